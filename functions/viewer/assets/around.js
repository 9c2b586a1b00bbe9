// What happened just before and after one entry.

import { get } from "./api.js";

/** @import {Query} from "./api.js" */

const NEIGHBOURS = 20;

/**
 * A number of entries and not of minutes, so that it suits a quiet log as well as a busy one.
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {Promise<Query>} the range that holds the entry's neighbours on both sides
 */
export async function rangeAround(id, signal) {
  const { occurred_at: time } = await get(`v1/entries/${encodeURIComponent(id)}`, {}, { signal });
  /** @type {(query: Query) => Promise<string>} */
  const farthest = async (query) => {
    const page = await get("v1/entries", { ...query, limit: String(NEIGHBOURS + 1) }, { signal });
    return page.items.at(-1)?.occurred_at ?? time;
  };
  const [from, to] = await Promise.all([farthest({ until: time }), farthest({ since: time, order: "asc" })]);
  return { from, to };
}
