// The entries of one filter: pages of history going back, and the live feed going forward.

import { get } from "./api.js";
import { restWhileHidden, sleep } from "./budget.js";
import { setFollowing } from "./connection.js";
import { isNewer, newestFirst } from "./order.js";
import { MINUTE } from "./time.js";

/** @import {Entry, Query} from "./api.js" */
/** @import {Urgency} from "./budget.js" */

const FIRST_PAGE = 50;
const LATER_PAGES = 200;
/** A range that ended longer ago than this is not followed. */
const SETTLED_MILLISECONDS = 10 * MINUTE;
const POLL_SECONDS = 5;
/** Further behind than this, history is the shorter way to the present. */
const MOST_FEED_PAGES = 5;

/** @type {(entry: Entry) => string} a key that is used again after its entry expired has the same id */
const identityOf = (entry) => entry.id + entry.recorded_at;

export class Stream {
  /** @type {Set<string>} */
  #given = new Set();
  #feedCursor = "";
  #historyCursor = "";
  /** @type {Entry[]} from the feed, and older than the pages so far. History's index can lag, and these fill in. */
  #waiting = [];
  /** @type {(entry: Entry) => boolean} whether the pages so far reach back to it */
  #isReached = () => false;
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

  /** Takes a place in the feed before history is read, so that nothing falls between the two. */
  async open() {
    if (this.isLive) this.#waiting = (await this.#readFeed("asked")).entries;
    setFollowing(this.isLive ? "live" : "past");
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
      const last = page.items.at(-1);
      this.#isReached = (entry) =>
        !page.next_cursor || entry.occurred_at > page.searched_to || (last && isNewer(entry, last));
      const entries = this.#give([...page.items, ...this.#takeReached()]);
      found += entries.length;
      show(entries, page.searched_to);
    }
  }

  /**
   * Polls, resting while the tab is hidden. It returns only if it has fallen too far behind.
   * @param {(entries: Entry[], earlier: Entry[]) => void} show gets the new entries that belong among those given so
   *   far, and those that later pages will have
   */
  async follow(show) {
    for (;;) {
      await sleep(POLL_SECONDS, this.signal);
      if (document.hidden) setFollowing("behind");
      await restWhileHidden();
      const { entries, hasMore } = await this.#readFeed("background");
      if (hasMore) return;
      setFollowing("live");
      const fresh = entries.filter((entry) => !this.#given.has(identityOf(entry)));
      this.#waiting = this.#waiting.concat(fresh);
      const earlier = this.#historyCursor ? fresh.filter((entry) => !this.#isReached(entry)) : [];
      if (fresh.length > 0) show(this.#give(this.#takeReached()), earlier);
    }
  }

  /**
   * @param {Urgency} urgency
   * @returns {Promise<{entries: Entry[], hasMore: boolean}>}
   */
  async #readFeed(urgency) {
    const entries = [];
    for (let pages = 0; pages < MOST_FEED_PAGES; pages++) {
      /** @type {Query} */
      const start = this.#feedCursor ? { cursor: this.#feedCursor } : { rewind: String(FIRST_PAGE) };
      const query = { ...this.filter, ...start, limit: "200", include: "last_erasure" };
      const page = await get("v1/feed", query, { signal: this.signal, urgency });
      entries.push(...page.items);
      this.#feedCursor = page.cursor;
      if (!page.has_more) return { entries, hasMore: false };
      setFollowing("behind");
    }
    return { entries, hasMore: true };
  }

  /** @returns {Entry[]} */
  #takeReached() {
    const reached = this.#waiting.filter(this.#isReached);
    this.#waiting = this.#waiting.filter((entry) => !this.#isReached(entry));
    return reached;
  }

  /**
   * @param {Entry[]} entries
   * @returns {Entry[]} those that were not given before, the newest first
   */
  #give(entries) {
    const fresh = entries.filter((entry) => !this.#given.has(identityOf(entry)) && this.#given.add(identityOf(entry)));
    return fresh.sort(newestFirst);
  }
}
