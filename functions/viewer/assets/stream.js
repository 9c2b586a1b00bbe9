// The entries of one filter: pages of history going back, and the live feed going forward.

import { get, sleep } from "./api.js";

/** @import {Entry, Query} from "./api.js" */

const PAGE = 50;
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
  }

  /**
   * Takes a place in the feed before history is read, so that nothing falls between the two. History
   * comes from an index that can lag, so the feed's last entries are kept to fill in for it.
   */
  async open() {
    this.#recent = await this.#readFeed();
  }

  /**
   * The next 50 entries back in time, however many requests a rare filter takes.
   * @param {(entries: Entry[], searchedTo: string | undefined) => void} show called after each request
   */
  async loadOlder(show) {
    for (let found = 0; found < PAGE && this.hasOlder; ) {
      const query = { ...this.filter, limit: String(PAGE - found), cursor: this.#historyCursor };
      const page = await get("v1/entries", query, this.signal);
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
    for (;;) {
      await sleep(POLL_SECONDS, this.signal);
      while (document.hidden) {
        await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
      }
      const entries = this.#unseen(await this.#readFeed());
      if (entries.length) show(entries);
    }
  }

  /** @returns {Promise<Entry[]>} */
  async #readFeed() {
    const entries = [];
    for (let hasMore = true; hasMore; ) {
      /** @type {Query} */
      const start = this.#feedCursor ? { cursor: this.#feedCursor } : { rewind: String(PAGE) };
      const page = await get("v1/feed", { ...this.filter, ...start, limit: "200" }, this.signal);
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
