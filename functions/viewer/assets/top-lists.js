// The most frequent actors, actions and addresses. A click narrows the search to one, and a second click undoes that.

import { change, parameter } from "./address.js";
import { button, byId, fill, h } from "./dom.js";
import { actionName } from "./names.js";
import { hasTerm, namedTerm, withoutTerms, withTerm } from "./terms.js";
import { isolated, spelledOut } from "./text.js";

/** @typedef {{id?: string, label?: string, count: number}} TopValue */

const TITLES = { actor: "Top actors", action: "Top actions", ip: "Top IP addresses" };

/**
 * @param {string} name
 * @param {TopValue} value
 * @param {number} most the greatest count in its list
 * @returns {HTMLElement}
 */
function item(name, { id, label, count }, most) {
  const key = id ?? label ?? "";
  const text = name === "action" ? actionName(key, true) : (label ?? key);
  const term = namedTerm(name, key);
  const search = () => parameter("search");
  const toggle = () => {
    const without = withoutTerms(search(), ({ written }) => written === term);
    change({ search: hasTerm(search(), term) ? without : withTerm(search(), term) });
  };
  const add = button("top-value", toggle, isolated(text), h("span", "count", count.toLocaleString()));
  Object.assign(add, { value: term, title: spelledOut(term), ariaPressed: String(hasTerm(search(), term)) });
  add.style.setProperty("--share", `${(100 * count) / most}%`);
  const exclude = button("remove", () => change({ search: withTerm(search(), term, { isNegated: true }) }), "−");
  Object.assign(exclude, { ariaLabel: `Exclude ${spelledOut(text)}`, title: "Exclude from search" });
  return h("li", "", add, exclude);
}

/** @param {Record<string, TopValue[]>} top */
export function showTopLists(top) {
  const lists = byId("top-lists");
  const focused = lists.contains(document.activeElement) && document.activeElement?.getAttribute("value");
  const sections = Object.entries(TITLES).map(([name, title]) => {
    const values = top[name];
    const items = values?.map((value) => item(name, value, values[0]?.count ?? 1));
    const list = items?.length ? h("ul", { onkeydown: moveFocus }, ...items) : h("p", "hint", "None");
    return items && h("section", { ariaLabel: title }, h("h2", "", title), list);
  });
  fill(lists, ...sections);
  for (const one of lists.querySelectorAll("button")) {
    // Each list is one stop of the Tab key.
    one.tabIndex = one.matches("li:first-child > .top-value") ? 0 : -1;
    if (one.value === focused) one.focus({ preventScroll: true });
  }
}

/** @param {KeyboardEvent} event */
function moveFocus(event) {
  const current = /** @type {HTMLElement} */ (event.target).closest("li");
  const next = {
    ArrowDown: current?.nextElementSibling?.firstElementChild,
    ArrowUp: current?.previousElementSibling?.firstElementChild,
    ArrowLeft: current?.firstElementChild,
    ArrowRight: current?.lastElementChild,
  }[event.key];
  if (!(next instanceof HTMLElement) || event.altKey) return;
  event.preventDefault();
  next.focus();
}
