// The order of entries, and finding a place in a sorted list.

/** @import {Entry} from "./api.js" */

/**
 * As the server orders history. Entries of format 1 have no salt, and come before the others of their time.
 * @param {Entry} entry
 * @returns {string}
 */
function sortKey({ occurred_at, recorded_at, id, salt }) {
  if (!salt) return `${occurred_at}0${id}`;
  const lastBits = Number.parseInt(id.slice(-12), 16) % 2 ** 46;
  return `${occurred_at}1${recorded_at}${lastBits.toString(16).padStart(12, "0")}`;
}

/** @type {(one: Entry, other: Entry) => boolean} */
export const isNewer = (one, other) => sortKey(one) > sortKey(other);

/** @type {(a: Entry, b: Entry) => number} */
export const newestFirst = (a, b) => (isNewer(a, b) ? -1 : 1);

/**
 * @template T
 * @param {T[]} items
 * @param {(item: T) => boolean} holds for all items from some place on
 * @returns {number} that place
 */
export function firstWhere(items, holds) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(/** @type {T} */ (items[middle]))) high = middle;
    else low = middle + 1;
  }
  return low;
}
