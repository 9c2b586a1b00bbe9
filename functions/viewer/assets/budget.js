// Keeps all of a reader's tabs within the rate limit, by holding back the requests that nobody waits for.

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

/** @param {number} limit the server's */
export function setReadsPerMinute(limit) {
  readsPerMinute = limit;
}

/**
 * @param {number} seconds
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
export async function sleep(seconds, signal) {
  await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  signal?.throwIfAborted();
}

/** @returns {number[]} the times of all tabs' requests in the last minute */
function recentRequests() {
  const times = recall("localStorage", ITEM).split(",").map(Number);
  return times.filter((time) => Math.abs(Date.now() - time) < 60_000);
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
  while (Date.now() < latest && recentRequests().length >= share * readsPerMinute) await sleep(0.5, signal);
  keep("localStorage", ITEM, [...recentRequests(), Date.now()].join());
}
