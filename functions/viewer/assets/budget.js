// Keeps all of a reader's tabs within the rate limit, by holding back the requests that nobody waits for.

import { hashOf } from "./names.js";
import { keep, recall } from "./storage.js";

/** @typedef {keyof typeof URGENCIES} Urgency */

const ITEM = "annal-requests";

/** A request waits while `share` of the minute's allowance is used, but for `patience` seconds at most. */
const URGENCIES = {
  /** The reader has asked for it. */
  asked: { share: 1, patience: 0 },
  /** It adds to what the reader sees, as a proof or a suggestion does. */
  helpful: { share: 0.8, patience: Infinity },
  /** It looks for news. */
  background: { share: 0.5, patience: 15 },
};

let readsPerMinute = 60;
/** Tells this reader's requests from those of another in the same browser, and leaves no name in the storage. */
let mark = "";

/**
 * @param {number} limit the server's
 * @param {string} reader whom it counts for
 */
export function setReadsPerMinute(limit, reader) {
  readsPerMinute = limit;
  mark = String(hashOf(reader));
}

/**
 * @param {number} seconds
 * @param {AbortSignal} [signal]
 * @param {string} [wakingEvent] of the window, which ends it early
 * @returns {Promise<void>}
 */
export async function sleep(seconds, signal, wakingEvent) {
  const awake = new AbortController();
  await new Promise((resolve) => {
    setTimeout(resolve, signal?.aborted ? 0 : seconds * 1000);
    signal?.addEventListener("abort", resolve, { signal: awake.signal });
    if (wakingEvent) addEventListener(wakingEvent, resolve, { signal: awake.signal });
  });
  awake.abort();
  signal?.throwIfAborted();
}

/** @returns {Promise<void>} once the tab is in sight */
export async function restWhileHidden() {
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
}

/** @returns {string[]} all tabs' requests in the last minute, each as its time and its reader's mark */
function recentRequests() {
  const requests = recall("localStorage", ITEM).split(",");
  return requests.filter((request) => Math.abs(Date.now() - Number.parseInt(request, 10)) < 60_000);
}

/**
 * Waits until there is room for a request, and counts it.
 * @param {Urgency} urgency
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
export async function takeTurn(urgency, signal) {
  const { share, patience } = URGENCIES[urgency];
  const latest = Date.now() + patience * 1000;
  const used = () => recentRequests().filter((request) => request.endsWith(` ${mark}`)).length;
  while (Date.now() < latest && used() >= share * readsPerMinute) await sleep(0.5, signal);
  keep("localStorage", ITEM, [...recentRequests(), `${Date.now()} ${mark}`].join());
}
