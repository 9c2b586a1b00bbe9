// Loads the list of entries, and says what state it is in.

import { address, addressWith, apiFilter, clock, currentRange, go, parameter, viewLink } from "./address.js";
import { ApiError, complaint } from "./api.js";
import { rangeAround } from "./around.js";
import { arrive, forgetArrivals, isListInUse, offerNewEntries } from "./arrivals.js";
import { setFollowing } from "./connection.js";
import { button, byId, fill, h, tryAgainLink } from "./dom.js";
import { explainEmptiness } from "./emptiness.js";
import { erasures } from "./erasures.js";
import { noteEntries } from "./known.js";
import { recount } from "./overview.js";
import { isLoaded, notePlace, settleList, unsettleList } from "./place.js";
import { addRows, clearRows, focusFirstRow, linkTo, redrawRows, rowList, shownEntries } from "./row-list.js";
import { showMistake } from "./search-box.js";
import { signedOut } from "./session.js";
import { showState } from "./state.js";
import { Stream } from "./stream.js";
import { isTargetHistory, showTargetHistory } from "./target-history.js";
import { isolated } from "./text.js";
import { visit } from "./visit.js";

/** Many entries can share the time of the one that is to stand out. */
const ROWS_FOR_AROUND = 650;
const ROWS_FOR_TARGET = 1000;

const olderButton = byId("load-older");

let controller = new AbortController();
/** @type {Stream | undefined} */
let current;
/** @type {Promise<void> | undefined} the pages that are being loaded */
let loading;

/** @type {() => HTMLElement} */
const allTimeLink = () => viewLink("link", "Show all time", { from: "" });

/** @type {() => boolean} */
const isEmpty = () => shownEntries().length === 0;

/** @type {() => boolean} whether there may be entries below the last row */
export const hasOlder = () => Boolean(current?.hasOlder);

function stop() {
  controller.abort();
  current = loading = undefined;
  olderButton.hidden = byId("stopped").hidden = true;
  unsettleList();
  forgetArrivals();
  clearRows();
}

/** Starts over with the filters in the address, at the place that this step of the history has. */
async function restart() {
  stop();
  controller = new AbortController();
  const { signal } = controller;
  const { mistake } = currentRange();
  setFollowing(mistake ? "stopped" : "loading");
  if (mistake) return showState("The range cannot be used", h("p", "", isolated(mistake)), allTimeLink());
  const skeleton = Array.from({ length: 6 }, () => h("span", "skeleton"));
  fill(byId("state"), h("span", "visually-hidden", "Loading"), ...skeleton);
  scrollTo(0, 0);
  try {
    const around = parameter("around");
    if (around && !parameter("to")) {
      const range = await rangeAround(around, signal);
      return go(addressWith({ ...range, around, entry: parameter("entry") }), { replace: true });
    }
    const stream = new Stream(apiFilter(), signal);
    await stream.open();
    current = stream;
    if (stream.isLive) follow(stream);
    await load(() => loadFirst(stream));
  } catch (error) {
    if (signal.aborted) return;
    // Nothing may join a list that could not be read.
    stop();
    setFollowing("stopped");
    showFailure(error, restart);
  }
}

function restartInPlace() {
  notePlace();
  restart();
}

/**
 * @param {unknown} error
 * @param {() => void} tryAgain
 */
function showFailure(error, tryAgain) {
  const message = complaint(error);
  if (!message) return;
  if (showMistake(error)) {
    return showState("The search cannot be run", h("p", "", "The note below the search box says why."));
  }
  const isAboutFilters = error instanceof ApiError && (error.field || error.code === "not_found");
  const wayOut = isAboutFilters
    ? viewLink("button", "Reset the filters", {}, { alone: true })
    : button("button", tryAgain, "Try again");
  showState(`${isEmpty() ? "These" : "Older"} entries cannot be shown`, h("p", "", isolated(message)), wayOut);
}

/** @param {Stream} stream */
async function follow(stream) {
  try {
    await stream.follow(arrive);
  } catch (error) {
    const message = complaint(error);
    if (!message) return;
    setFollowing("stopped");
    const notice = byId("stopped");
    fill(notice, "New entries cannot be shown. ", isolated(message), " ", tryAgainLink(restartInPlace));
    notice.hidden = false;
    return;
  }
  recount();
  if (!isListInUse()) return restart();
  setFollowing("stopped");
  offerNewEntries("Too many new entries to follow. Show the latest", restartInPlace);
}

/**
 * @param {() => Promise<void>} pages
 * @returns {Promise<void>}
 */
function load(pages) {
  const { signal } = controller;
  loading ??= pages().finally(() => {
    if (!signal.aborted) loading = undefined;
  });
  return loading;
}

/** @param {Stream} stream */
async function loadFirst(stream) {
  const [{ place }, around] = [visit(), parameter("around")];
  const needsMore = () =>
    (place && !isLoaded(place)) ||
    (around && !linkTo(around) && shownEntries().length < ROWS_FOR_AROUND) ||
    (isTargetHistory() && shownEntries().length < ROWS_FOR_TARGET);
  do await loadPage(stream);
  while (stream.hasOlder && needsMore());
  await settleList(place, stream.signal);
  if (around && !place) {
    linkTo(around)?.scrollIntoView({ block: "center" });
    linkTo(around)?.focus({ preventScroll: true });
  }
  if (isEmpty()) await explainEmptiness(isEmpty, stream.signal);
}

/** @returns {Promise<string | undefined>} why the next page could not be loaded, if it could not */
export async function loadOlder() {
  const stream = current;
  if (!stream) return undefined;
  const last = shownEntries().at(-1);
  fill(byId("state"), h("p", "busy", "Loading older entries…"));
  try {
    await load(() => loadPage(stream));
  } catch (error) {
    showFailure(error, loadOlder);
    return complaint(error);
  }
  // The button that had the focus has moved far down.
  const entries = shownEntries();
  const next = last && entries[entries.indexOf(last) + 1];
  if (next && document.activeElement === document.body) linkTo(next.id)?.focus({ preventScroll: true });
  return undefined;
}

/** @param {Stream} stream */
async function loadPage(stream) {
  olderButton.blur();
  olderButton.hidden = true;
  await stream.loadOlder((entries, searchedTo) => {
    noteEntries(entries);
    addRows(entries, "");
    const progress = searchedTo && `Still looking. Searched back to ${clock().show("day", searchedTo)}…`;
    if (progress) fill(byId("state"), h("p", "busy", progress));
  });
  olderButton.hidden = !stream.hasOlder;
  if (stream.hasOlder) fill(byId("state"));
}

function followRows() {
  showTargetHistory(!hasOlder());
  if (!current || current.hasOlder || isEmpty()) return;
  const { since, until } = current.filter;
  const text = since || until ? "That is everything in this range. " : "That is everything.";
  fill(byId("state"), h("p", "", text, since && allTimeLink()));
}

export function startTimeline() {
  byId("skip").onclick = focusFirstRow;
  olderButton.onclick = loadOlder;
  rowList.addEventListener("change", followRows);
  address.addEventListener("view", restart);
  address.addEventListener("zone", redrawRows);
  erasures.addEventListener("erasure", restartInPlace, { signal: signedOut });
  signedOut.addEventListener("abort", stop);
}
