// Values that can be added to the search, excluded from it or copied.

import { change, typedSearch } from "./address.js";
import { button, byId, closestTo, fill, h, hasSelection } from "./dom.js";
import { erasures } from "./erasures.js";
import { copy } from "./notices.js";
import { moveThroughMenu, place, topLayer } from "./popover.js";
import { namedTerm, plainTerm, withTerm } from "./terms.js";
import { entryText, isolated } from "./text.js";

/** @import {Child} from "./dom.js" */

/**
 * @typedef {object} Value
 * @property {string} text what is copied
 * @property {string} [name] of the term that finds it; without one, a plain term does
 * @property {string} [term] in place of that; empty if no search finds it
 * @property {boolean} [isAbsence] whether it stands for what the term does not find
 */

/** @type {WeakMap<Element, Value>} */
const values = new WeakMap();
const menu = byId("value-menu");

/**
 * @param {Value} value
 * @param {Child} [shown] by default its text
 * @returns {HTMLElement}
 */
export function valueView(value, shown = entryText(value.text, { name: value.name })) {
  // Not a real button, whose text could neither wrap with its line nor be selected.
  const view = h("span", { className: "value", role: "button", tabIndex: 0, ariaHasPopup: "menu" }, shown);
  values.set(view, value);
  return view;
}

/**
 * @param {HTMLElement} view
 * @param {Value} value
 */
function openMenu(view, { text, name, term: given, isAbsence = false }) {
  const term = given ?? (name ? namedTerm(name, text) : plainTerm(text));
  /** @type {(label: string, action: () => void) => HTMLElement} */
  const item = (label, action) => {
    const choose = () => {
      menu.hidePopover();
      action();
    };
    return Object.assign(button("", choose, label), { role: "menuitem" });
  };
  /** @type {(search: string, isExcluded: boolean) => string} */
  const narrowed = (search, isExcluded) => withTerm(search, term, { isNegated: isExcluded !== isAbsence });
  const searches = [
    item("Add to search", () => change({ search: narrowed(typedSearch(), false) })),
    item("Exclude from search", () => change({ search: narrowed(typedSearch(), true) })),
    item("Search all time for this alone", () => change({ search: narrowed("", false), from: "" }, { alone: true })),
  ];
  const link = view.closest(".row")?.querySelector("a");
  fill(
    menu,
    term && h("code", { ariaHidden: "true" }, isolated(narrowed("", false))),
    ...(term ? searches : []),
    item("Copy", () => copy(text, "Copied")),
    link && item("Show details", () => link.click()),
  );
  topLayer().append(menu);
  view.focus({ preventScroll: true });
  menu.showPopover();
  place(menu, view);
  menu.querySelector("button")?.focus({ preventScroll: true });
}

/** @param {Event} event */
function activate(event) {
  const view = closestTo(event, ".value");
  const value = view && values.get(view);
  if (!view || !value) return;
  event.preventDefault();
  openMenu(view, value);
}

export function startValues() {
  erasures.addEventListener("erasure", () => {
    if (menu.matches(":popover-open")) menu.hidePopover();
    fill(menu);
  });
  document.addEventListener("click", (event) => {
    if (!hasSelection()) activate(event);
  });
  document.addEventListener("keydown", (event) => ["Enter", " "].includes(event.key) && activate(event));
  // The menu stands still while the page scrolls, and would end up beside another value.
  for (const type of ["wheel", "touchmove"]) {
    document.addEventListener(type, () => menu.matches(":popover-open") && menu.hidePopover(), { passive: true });
  }
  menu.onkeydown = (event) => {
    if (event.key === "Tab") menu.hidePopover();
    moveThroughMenu(event);
  };
}
