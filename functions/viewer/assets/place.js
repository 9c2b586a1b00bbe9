// The reader's place in the list, which each step of the browser's history keeps.

import { address } from "./address.js";
import { linkTo, rowAtHeight, shownEntries } from "./row-list.js";
import { noteInVisit } from "./visit.js";

/** @typedef {{id: string, time: string, top: number}} Place an entry, and how far down the window its row is */

/** Below the toolbar. */
const READING_PIXELS = 120;
const PAUSE_MILLISECONDS = 150;

/** While the list is being loaded, its scrolling says nothing of the reader. */
let isListSettled = false;

/** @type {(id: string) => number} */
const topOf = (id) => linkTo(id)?.getBoundingClientRect().top ?? 0;

export function notePlace() {
  if (!isListSettled) return;
  const entry = scrollY > 0 ? rowAtHeight(READING_PIXELS) : undefined;
  noteInVisit({ place: entry && { id: entry.id, time: entry.occurred_at, top: topOf(entry.id) } });
}

export function unsettleList() {
  isListSettled = false;
}

/** @type {(place: Place) => boolean} whether the rows reach back to it. Its entry may be gone */
export const isLoaded = ({ id, time }) => Boolean(linkTo(id)) || (shownEntries().at(-1)?.occurred_at ?? time) < time;

/**
 * @param {Place | undefined} place to scroll to
 * @param {AbortSignal} signal
 */
export async function settleList(place, signal) {
  const entries = shownEntries();
  const entry =
    entries.find(({ id }) => id === place?.id) ?? entries.find((one) => place && one.occurred_at < place.time);
  // Rows get their true height only once they are near the window, which moves them again.
  for (let frames = 0; place && entry && frames < 3; frames++) {
    scrollBy(0, topOf(entry.id) - place.top);
    await new Promise(requestAnimationFrame);
    signal.throwIfAborted();
  }
  isListSettled = true;
}

export function startPlace() {
  history.scrollRestoration = "manual";
  let timer = 0;
  addEventListener("scroll", () => {
    clearTimeout(timer);
    timer = setTimeout(notePlace, PAUSE_MILLISECONDS);
  });
  address.addEventListener("leaving", notePlace);
}
