// Says in the details that an erasure has amended an entry, and leads to that erasure.

import { addressWith, viewLink } from "./address.js";
import { complaint, get } from "./api.js";
import { h } from "./dom.js";
import { reader } from "./session.js";
import { isolated } from "./text.js";

/** @import {Entry} from "./api.js" */

/**
 * The link leads to all of the erasure's entries, which say who asked and why. Only its listing knows its id.
 * @param {HTMLElement} note
 * @param {string} listingId
 * @param {AbortSignal} signal
 */
async function addLink(note, listingId, signal) {
  try {
    const { target } = await get(`v1/entries/${encodeURIComponent(listingId)}`, {}, { signal });
    const href = addressWith({ from: "", target_type: target.type, target_id: target.id }, { alone: true });
    note.append(" ", viewLink("link", href, "Show the erasure"));
  } catch (error) {
    const message = complaint(error);
    if (message) note.append(` The erasure cannot be shown: ${message}`);
  }
}

/**
 * @param {Entry} entry
 * @param {AbortSignal} signal
 * @returns {HTMLElement | undefined}
 */
export function erasureNote({ erased, erased_by }, signal) {
  if (!erased) return undefined;
  const paths = erased.flatMap((path, at) => [at > 0 && ", ", isolated(path)]);
  const note = h("p", "cut-note", "An erasure has amended ", ...paths, ".");
  // An erasure's entries have no project, so members cannot see them.
  if (reader.isAdmin && erased_by) addLink(note, erased_by, signal);
  return note;
}
