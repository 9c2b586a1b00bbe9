// The list of entries, its states, and how new entries join it.

import { complaint } from "./api.js";
import { button, byId, fill, h } from "./dom.js";
import { addressWith, apiFilter, go, noteTargetTypes } from "./filters.js";
import { counted, dayOf } from "./format.js";
import { moveFocus, refreshTimes, row } from "./rows.js";
import { Stream } from "./stream.js";

/** @import {Entry} from "./api.js" */
/** @import {Child} from "./dom.js" */

const list = byId("entries");
const olderButton = byId("load-older");
const newButton = byId("new-entries");

/**
 * Replaces the list's footer with a message.
 * @param {string} title
 * @param {...Child} more
 */
export function showState(title, ...more) {
  fill(byId("state"), h("h2", "", title), ...more);
}

export class Timeline {
  #controller = new AbortController();
  /** @type {Entry[]} arrived, and not shown yet */
  #held = [];

  /**
   * @param {(entry: Entry) => void} open
   * @param {(entries: Entry[]) => void} onEntries told of every entry that is shown
   */
  constructor(open, onEntries) {
    this.open = open;
    this.onEntries = onEntries;
    list.onkeydown = moveFocus;
    setInterval(() => refreshTimes(list), 20_000);
    newButton.onclick = () => {
      scrollTo(0, 0);
      this.#release();
      list.querySelector("button")?.focus({ preventScroll: true });
    };
  }

  stop() {
    this.#controller.abort();
    this.#held = [];
    olderButton.hidden = newButton.hidden = byId("columns").hidden = true;
    fill(list);
  }

  /** Starts over with the filters in the URL. */
  async restart() {
    this.stop();
    this.#controller = new AbortController();
    const stream = new Stream(apiFilter(), this.#controller.signal);
    const skeleton = Array.from({ length: 6 }, () => h("span", "skeleton"));
    fill(byId("state"), h("span", "visually-hidden", "Loading"), ...skeleton);
    /** @param {unknown} error */
    const fail = (error) => {
      const message = complaint(error);
      if (message)
        showState(
          "These entries cannot be shown",
          h("p", "", message),
          button("button", () => this.restart(), "Try again"),
        );
    };
    olderButton.onclick = () => this.#loadOlder(stream, true).catch(fail);
    try {
      await stream.open();
      await Promise.all([this.#loadOlder(stream, false), stream.follow((entries) => this.#arrive(entries))]);
    } catch (error) {
      fail(error);
    }
  }

  /**
   * @param {Stream} stream
   * @param {boolean} takesFocus since the button that had it goes
   */
  async #loadOlder(stream, takesFocus) {
    const last = list.lastElementChild;
    olderButton.hidden = true;
    if (last) fill(byId("state"), h("p", "busy", "Loading older entries…"));
    await stream.loadOlder((entries, searchedTo) => {
      list.append(...this.#rows(entries));
      if (searchedTo) fill(byId("state"), h("p", "busy", `Still looking. Searched back to ${dayOf(searchedTo)}…`));
    });
    if (takesFocus) last?.nextElementSibling?.querySelector("button")?.focus({ preventScroll: true });
    olderButton.hidden = !stream.hasOlder;
    const { since, ...others } = stream.filter;
    const further = since && button("link", () => go(addressWith({ from: "" })), "Look further back");
    if (stream.hasOlder) {
      fill(byId("state"));
    } else if (list.firstChild) {
      fill(
        byId("state"),
        h("p", "", since ? `That is everything since ${dayOf(since)}. ` : "That is everything.", further),
      );
    } else if (Object.keys(others).length) {
      showState("No entries match", h("p", "", "Try fewer filters or other dates. ", further));
    } else {
      showState("No activity yet", h("p", "", "New entries appear here as they happen. ", further));
    }
  }

  /**
   * @param {Entry[]} entries
   * @returns {HTMLLIElement[]}
   */
  #rows(entries) {
    if (entries.length) byId("columns").hidden = false;
    noteTargetTypes(entries.map((entry) => entry.target?.type));
    this.onEntries(entries);
    return entries.map((entry) => row(entry, this.open));
  }

  /**
   * New rows push the others down, so they wait behind a button while any of those is being read.
   * @param {Entry[]} entries
   */
  #arrive(entries) {
    this.#held = this.#held.concat(entries);
    const label = counted(this.#held.length, "new entry", "new entries");
    byId("announcer").textContent = label;
    const isPointedAt = matchMedia("(hover: hover)").matches && list.matches(":hover");
    if (scrollY > 0 || isPointedAt || list.querySelector(":focus-visible") || document.querySelector("dialog[open]")) {
      newButton.textContent = `↑ ${label}`;
      newButton.hidden = false;
    } else {
      this.#release();
    }
  }

  #release() {
    if (!list.firstChild && !byId("state").querySelector(".busy")) fill(byId("state"));
    for (const item of this.#rows(this.#held)) {
      item.className = "is-new";
      list.prepend(item);
    }
    this.#held = [];
    newButton.hidden = true;
  }
}
