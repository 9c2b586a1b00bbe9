// Tells the page's parts when an erasure has ended, so that none keeps what was erased.

/** Fires `erasure`. What was read before that must be dropped, and read again. */
export const erasures = new EventTarget();

/** @type {string | undefined} when the last one ended that the page has followed; empty if there was none */
let followed;

export function announceErasure() {
  erasures.dispatchEvent(new Event("erasure"));
}

/** @type {(headers: Headers) => string} */
const lastErasureIn = (headers) => headers.get("annal-last-erasure") ?? "";

/** @param {Headers} headers of an answer from before any entry was read */
export function startFromErasure(headers) {
  followed ??= lastErasureIn(headers);
}

/** @param {Headers} headers of any later answer */
export function noteLastErasure(headers) {
  // One instance of the server can know of an erasure some seconds before another.
  if (followed === undefined || lastErasureIn(headers) <= followed) return;
  followed = lastErasureIn(headers);
  announceErasure();
}
