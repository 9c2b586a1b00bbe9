// The admins' panel of people, and the chips for a chosen person or target.

import { complaint, get } from "./api.js";
import { button, byId, debounced, fill, h } from "./dom.js";
import { startExport } from "./exports.js";
import { addressWith, current, go } from "./filters.js";
import { avatar, nameOf } from "./format.js";

/** @import {Entry, Person} from "./api.js" */

/** @type {Map<string, string>} names for the ids in chips */
const names = new Map();

/** @param {Entry[]} entries */
export function noteNames(entries) {
  for (const { actor, target } of entries) {
    if (actor?.id && !names.has(`actor ${actor.id}`)) names.set(`actor ${actor.id}`, nameOf(actor));
    if (target?.id && target.label) names.set(`target ${target.type ?? ""} ${target.id}`, target.label);
  }
}

/** @param {boolean} isAdmin */
export function renderChips(isAdmin) {
  const { actor, target_id: target, target_type: type } = current();
  /** @type {(label: string, filter: string) => HTMLElement} */
  const chip = (label, filter) => {
    const remove = button("remove", () => go(addressWith({ [filter]: "" })), "×");
    remove.ariaLabel = `Remove the filter ${label}`;
    return h("span", "chip", h("span", "", label), remove);
  };
  const person = actor && `Person: ${names.get(`actor ${actor}`) ?? actor}`;
  const thing = target && `Target: ${names.get(`target ${type} ${target}`) ?? target}`;
  // Drawn again only when something differs, so that a focused button stays.
  if (byId("chips").dataset.shown !== JSON.stringify([actor, person, thing])) {
    byId("chips").dataset.shown = JSON.stringify([actor, person, thing]);
    const download =
      actor && isAdmin && button("link", () => startExport("csv", { actor }), "Download their full history (CSV)");
    fill(byId("chips"), person && chip(person, "actor"), thing && chip(thing, "target_id"), download);
  }
  for (const choice of byId("people-list").querySelectorAll("button"))
    choice.ariaPressed = String(choice.value === actor);
}

/**
 * @param {Person} person
 * @returns {HTMLElement}
 */
function personItem(person) {
  const id = person.id ?? "";
  names.set(`actor ${id}`, nameOf(person));
  const toggle = () => go(addressWith({ actor: current().actor === id ? "" : id }));
  const choice = button(
    "person",
    toggle,
    avatar(person),
    h("span", "stack", h("b", "", nameOf(person)), person.label && h("span", "", person.email)),
  );
  choice.value = id;
  return h("li", "", choice);
}

export function startPeople() {
  const search = /** @type {HTMLInputElement} */ (byId("people-search"));
  let controller = new AbortController();

  /** @param {string} cursor empty to start over */
  async function load(cursor) {
    controller.abort();
    controller = new AbortController();
    try {
      const page = await get("v1/facets/actors", { q: search.value, cursor, limit: "100" }, controller.signal);
      /** @type {Person[]} */
      const people = page.items;
      if (!cursor) fill(byId("people-list"));
      byId("people-list").append(...people.sort((a, b) => nameOf(a).localeCompare(nameOf(b))).map(personItem));
      const more = page.next_cursor && button("link", () => load(page.next_cursor), "Show more");
      fill(byId("people-note"), more || (!byId("people-list").firstChild && "Nobody found."));
      renderChips(true);
    } catch (error) {
      fill(byId("people-note"), complaint(error));
    }
  }

  search.oninput = debounced(() => load(""));
  const isWide = matchMedia("(min-width: 1000px)");
  isWide.onchange = () => byId("people-fold").toggleAttribute("open", isWide.matches);
  byId("people-fold").toggleAttribute("open", isWide.matches);
  byId("people").hidden = false;
  load("");
}
