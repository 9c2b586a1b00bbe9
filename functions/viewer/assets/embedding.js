// What a frame and the page around it say to each other.

import { isFramed } from "./dom.js";
import { keepNote, recallNote } from "./storage.js";

/** When the frame lately said that it has no token. The answer can be a new load of the page, so it is stored. */
const ASKED_ITEM = "annal-asked";
const REMEMBERED_MILLISECONDS = 10 * 60_000;
const SECONDS = { withoutStorage: 3, forAnswer: 10, longest: 60 };

let timer = 0;

/** @param {string} type of a message that asks for a token. It holds nothing private. */
export function tellParent(type) {
  if (isFramed) parent.postMessage({ type }, "*");
}

/** @returns {number[]} */
function recentQuestions() {
  const times = recallNote(ASKED_ITEM).split(",").map(Number);
  return times.filter((time) => Math.abs(Date.now() - time) < REMEMBERED_MILLISECONDS);
}

/**
 * Asks until {@link stopAsking}. The pauses grow, since each answer may be another token that is refused.
 * @param {number} [leastSeconds] before the first time
 */
export function askForToken(leastSeconds = 0) {
  if (!isFramed) return;
  const asked = recentQuestions();
  const isRemembered = keepNote(ASKED_ITEM, asked.join());
  const seconds = Math.max(2 ** asked.length - 1, leastSeconds, isRemembered ? 0 : SECONDS.withoutStorage);
  const ask = () => {
    keepNote(ASKED_ITEM, [...asked, Date.now()].join());
    tellParent("annal:token-expired");
    askForToken(SECONDS.forAnswer);
  };
  stopAsking();
  timer = setTimeout(ask, Math.min(seconds, SECONDS.longest) * 1000);
}

export function stopAsking() {
  clearTimeout(timer);
}

/** @param {(token: string) => void} take */
export function listenToParent(take) {
  // Only the origins of `FrameAncestors` can be the parent.
  addEventListener("message", ({ source, data }) => {
    const isFromParent = isFramed && source === parent;
    if (isFromParent && data?.type === "annal:token" && typeof data.token === "string") take(data.token);
  });
}
