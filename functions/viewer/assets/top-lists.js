// The most frequent actors, actions and addresses. A click narrows the search to one, and a second click undoes that.

import { change, parameter, typedSearch } from "./address.js";
import { button, byId, fill, h } from "./dom.js";
import { fold } from "./fold.js";
import { actionName, unsuccessful } from "./names.js";
import { hasTerm, namedTerm, withoutTerms, withTerm } from "./terms.js";
import { isolated, spelledOut } from "./text.js";

/** @import {RESULTS} from "./names.js" */

/**
 * @typedef {object} TopValue
 * @property {string} [id]
 * @property {string} [label]
 * @property {number} count
 * @property {number} [failure]
 * @property {number} [denied]
 * @property {number} [impersonated]
 * @property {number} [unknown]
 */

const TITLES = { actor: "Top actors", action: "Top actions", ip: "Top IP addresses" };

/**
 * @param {string} name
 * @param {TopValue} value
 * @returns {string}
 */
function textOf(name, { id = "", label, failure, denied }) {
  return name === "action" ? actionName(id, !failure && !denied) : (label ?? id);
}

/**
 * @param {string} name
 * @param {TopValue} value
 * @returns {string[]} the terms that together find just its entries
 */
function termsOf(name, { id, label = "" }) {
  if (id === undefined) return [namedTerm(name, label), namedTerm(name, "", true)];
  return [namedTerm(name, id, name !== "ip")];
}

/**
 * @param {string} name
 * @param {TopValue} value
 * @param {TopValue[]} all of its list, the most frequent first
 * @param {typeof RESULTS} resultNames
 * @returns {HTMLElement}
 */
function item(name, value, all, resultNames) {
  const { id, count, impersonated } = value;
  const [text, terms] = [textOf(name, value), termsOf(name, value)];
  const hasNamesake = all.some((other) => other !== value && fold(textOf(name, other)) === fold(text));
  const notes = [
    ...(hasNamesake && id !== text ? [id ?? "no id"] : []),
    ...unsuccessful(value, resultNames),
    ...(impersonated ? [`${impersonated.toLocaleString()} by an impersonator`] : []),
  ];
  const isChosen = terms.every((term) => hasTerm(parameter("search"), term));
  const toggle = () => {
    const without = withoutTerms(typedSearch(), ({ written }) => terms.includes(written));
    change({ search: isChosen ? without : terms.reduce((search, term) => withTerm(search, term), without) });
  };
  const note = notes.length > 0 && h("small", "", isolated(notes.join(", ")));
  const add = button("top-value", toggle, isolated(text), h("span", "count", count.toLocaleString()), note);
  const term = terms.length > 1 ? `(${terms.join(" ")})` : terms.join("");
  Object.assign(add, { value: term, title: spelledOut(term), ariaPressed: String(isChosen) });
  add.style.setProperty("--share", `${(100 * count) / (all[0]?.count ?? 1)}%`);
  const exclude = button("remove", () => change({ search: withTerm(typedSearch(), term, { isNegated: true }) }), "−");
  const ariaLabel = spelledOut(`Exclude ${text}${hasNamesake ? ` (${id ?? "no id"})` : ""}`);
  Object.assign(exclude, { ariaLabel, title: "Exclude from search" });
  return h("li", "", add, exclude);
}

/**
 * @param {Record<string, TopValue[]>} top
 * @param {typeof RESULTS} resultNames
 */
export function showTopLists(top, resultNames) {
  const lists = byId("top-lists");
  const focused = lists.contains(document.activeElement) && document.activeElement?.getAttribute("value");
  const sections = Object.entries(TITLES).map(([name, title]) => {
    const values = top[name];
    const items = values?.map((value) => item(name, value, values, resultNames));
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
