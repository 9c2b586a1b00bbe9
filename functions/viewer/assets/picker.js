// A filter that is chosen from a list, which can be searched.

import { address, change, parameter } from "./address.js";
import { complaint } from "./api.js";
import { button, debounced, fill, h, removeButton, tryAgainLink } from "./dom.js";
import { erasures } from "./erasures.js";
import { expire, hasFacet, isComplete, known, lookUp, readMore } from "./known.js";
import { attach } from "./popover.js";
import { isolated } from "./text.js";

/** @typedef {{id: string, label: string, detail?: string, picture?: HTMLElement}} Choice */

/**
 * @template T
 * @typedef {object} Source
 * @property {string} title
 * @property {string} filter its name in the address
 * @property {string} [facet] the name of the known values that it lists; without one, the list is fixed
 * @property {(text: string) => T[]} find
 * @property {(found: T) => Choice} describe
 * @property {(id: string) => string} labelOf
 */

const AT_A_TIME = 100;

/** @template T */
export class Picker {
  #opener = h("button", { type: "button" });
  #clear;
  #field = h("input", { type: "search", placeholder: "Find…", autocomplete: "off" });
  #list = h("ul", "");
  #note = h("p", { className: "hint", role: "status" });
  #popover = h("div", { className: "menu choices", popover: "auto", role: "dialog" });
  #shown = AT_A_TIME;

  /** @param {Source<T>} source */
  constructor(source) {
    this.source = source;
    const { title, facet } = source;
    this.#clear = removeButton(`Remove the filter ${title}`, () => this.#choose(""));
    this.element = h("span", "picker", this.#opener, this.#clear, this.#popover);
    this.#popover.ariaLabel = title;
    this.#field.ariaLabel = `Find: ${title}`;
    fill(this.#popover, facet && this.#field, this.#list, this.#note);

    const askServer = debounced(() => this.#load(() => lookUp(facet ?? "", this.#field.value)));
    this.#field.oninput = () => {
      this.#shown = AT_A_TIME;
      this.#renderList();
      askServer();
    };
    this.#field.onkeydown = (event) => {
      if (event.key !== "Enter" || event.isComposing) return;
      // Or the same key would go on to press the opener, which gets the focus.
      event.preventDefault();
      this.#list.querySelector("button")?.click();
    };
    attach(this.#opener, this.#popover, () => this.#prepare());
    this.#popover.ontoggle = () => this.#load(() => this.#readWhileOpen());
    known.addEventListener("change", () => (this.#isOpen() ? this.#renderList() : fill(this.#list)));
    erasures.addEventListener("erasure", () => this.#load(() => this.#readWhileOpen()));
    address.addEventListener("view", () => this.renderOpener());
  }

  renderOpener() {
    const { title, filter, labelOf } = this.source;
    const chosen = parameter(filter);
    fill(this.#opener, chosen ? `${title}: ` : title, chosen && h("b", "", isolated(labelOf(chosen))));
    this.#clear.hidden = !chosen;
    this.element.classList.toggle("is-chosen", Boolean(chosen));
  }

  #isOpen() {
    return this.#popover.matches(":popover-open");
  }

  #prepare() {
    this.#field.value = "";
    // Only now, since a frame of another site logs an error for each such field that it loads with.
    this.#field.autofocus = true;
    this.#shown = AT_A_TIME;
    expire(this.source.facet ?? "");
    this.#renderList();
  }

  async #readWhileOpen() {
    const { facet = "" } = this.source;
    while (this.#isOpen() && !isComplete(facet)) await readMore(facet);
  }

  /** @param {() => Promise<void>} read */
  #load(read) {
    const again = tryAgainLink(() => this.#load(read));
    read().catch(
      (error) => complaint(error) && fill(this.#note, `The list cannot be read. ${complaint(error)}`, again),
    );
  }

  /** @param {string} id */
  #choose(id) {
    if (this.#isOpen()) this.#popover.hidePopover();
    this.#opener.focus();
    change({ [this.source.filter]: id });
  }

  #renderList() {
    const { find, describe, facet = "" } = this.source;
    const focused = [...this.#list.children].findIndex((item) => item.contains(document.activeElement));
    const found = find(this.#field.value);
    const items = found.slice(0, this.#shown).map((one) => this.#item(describe(one)));
    const showMore = () => {
      this.#shown += AT_A_TIME;
      this.#renderList();
    };
    const rest = found.length - items.length;
    fill(
      this.#list,
      ...items,
      rest > 0 && h("li", "", button("link", showMore, `Show more (${rest.toLocaleString()})`)),
    );
    this.#list.children[focused]?.querySelector("button")?.focus();
    const isPartial = facet && !hasFacet(facet);
    const note = isPartial ? "Only from the entries that this page has shown." : found.length === 0 && "Nothing found.";
    fill(this.#note, isComplete(facet) ? note : "Still loading…");
  }

  /**
   * @param {Choice} choice
   * @returns {HTMLElement}
   */
  #item({ id, label, detail, picture }) {
    const isChosen = parameter(this.source.filter) === id;
    const text = h("span", "stack", h("b", "", isolated(label)), detail && h("span", "", isolated(detail)));
    const choice = button("choice", () => this.#choose(isChosen ? "" : id), picture, text);
    choice.ariaPressed = String(isChosen);
    return h("li", "", choice);
  }
}
