// The entries of one filter: pages of history going back, and the live feed going forward.

import { get } from "./api.js";
import { sleep } from "./budget.js";
import { MINUTE } from "./time.js";

/** @import {Entry, Query} from "./api.js" */
/** @import {Urgency} from "./budget.js" */

const FIRST_PAGE = 50;
const LATER_PAGES = 200;
/** A range that ended longer ago than this is not followed. */
const SETTLED_MILLISECONDS = 10 * MINUTE;
const POLL_SECONDS = 5;

/** @type {(entry: Entry) => string} */
const position = (entry) => `${entry.occurred_at}#${entry.id}`;

/** @type {(a: Entry, b: Entry) => number} */
const newestFirst = (a, b) => (position(a) < position(b) ? 1 : -1);

export class Stream {
  /** A key used again after its entry expired has the same id, so the time is part of what was seen. */
  #seen = new Set();
  #feedCursor = "";
  #historyCursor = "";
  /** @type {Entry[]} */
  #recent = [];
  hasOlder = true;

  /**
   * @param {Query} filter
   * @param {AbortSignal} signal ends everything that the stream is doing
   */
  constructor(filter, signal) {
    this.filter = filter;
    this.signal = signal;
    this.isLive = !filter.until || Date.parse(filter.until) > Date.now() - SETTLED_MILLISECONDS;
  }

  /**
   * Takes a place in the feed before history is read, so that nothing falls between the two. History
   * comes from an index that can lag, so the feed's last entries are kept to fill in for it.
   */
  async open() {
    if (this.isLive) this.#recent = await this.#readFeed("asked");
  }

  /**
   * The next page back in time, however many requests a rare filter takes.
   * @param {(entries: Entry[], searchedTo: string | undefined) => void} show called after each request
   */
  async loadOlder(show) {
    const size = this.#historyCursor ? LATER_PAGES : FIRST_PAGE;
    for (let found = 0; found < size && this.hasOlder; ) {
      const query = { ...this.filter, limit: String(size - found), cursor: this.#historyCursor };
      const page = await get("v1/entries", query, { signal: this.signal });
      this.#historyCursor = page.next_cursor ?? "";
      this.hasOlder = Boolean(page.next_cursor);
      const reached = this.#recent.filter((entry) => !this.hasOlder || entry.occurred_at > page.searched_to);
      const entries = this.#unseen([...page.items, ...reached]).sort(newestFirst);
      found += entries.length;
      show(entries, page.searched_to);
    }
  }

  /**
   * Polls until the signal ends it, resting while the tab is hidden.
   * @param {(entries: Entry[]) => void} show gets new entries in the order they arrived
   */
  async follow(show) {
    while (this.isLive) {
      await sleep(POLL_SECONDS, this.signal);
      while (document.hidden) {
        await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
      }
      const entries = this.#unseen(await this.#readFeed("background"));
      if (entries.length) show(entries);
    }
  }

  /**
   * @param {Urgency} urgency
   * @returns {Promise<Entry[]>}
   */
  async #readFeed(urgency) {
    const entries = [];
    for (let hasMore = true; hasMore; ) {
      /** @type {Query} */
      const start = this.#feedCursor ? { cursor: this.#feedCursor } : { rewind: String(FIRST_PAGE) };
      const page = await get("v1/feed", { ...this.filter, ...start, limit: "200" }, { signal: this.signal, urgency });
      entries.push(...page.items);
      this.#feedCursor = page.cursor;
      hasMore = page.has_more;
    }
    return entries;
  }

  /**
   * @param {Entry[]} entries
   * @returns {Entry[]}
   */
  #unseen(entries) {
    return entries.filter((entry) => {
      const key = entry.id + entry.recorded_at;
      return !this.#seen.has(key) && this.#seen.add(key);
    });
  }
}
