// Says in the details that an erasure has amended an entry, and leads to that erasure.

import { viewLink } from "./address.js";
import { complaint, get } from "./api.js";
import { h, tryAgainLink } from "./dom.js";
import { reader } from "./session.js";
import { namedTerm } from "./terms.js";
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
    const search = `${namedTerm("target_type", target.type)} ${namedTerm("target", target.id, true)}`;
    note.append(" ", viewLink("link", "Show the erasure", { from: "", search }, { alone: true }));
  } catch (error) {
    const message = complaint(error);
    const tryAgain = () => {
      failure.remove();
      addLink(note, listingId, signal);
    };
    const failure = h("span", "", ` The erasure cannot be shown. ${message} `, tryAgainLink(tryAgain));
    if (message) note.append(failure);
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
