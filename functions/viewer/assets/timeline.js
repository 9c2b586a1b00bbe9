// The list of entries, its states, and how new entries join it.

import { address, addressWith, apiFilter, clock, currentRange, go, parameter, viewLink } from "./address.js";
import { ApiError, complaint, get } from "./api.js";
import { rangeAround } from "./around.js";
import { setFollowing } from "./connection.js";
import { button, byId, fill, h } from "./dom.js";
import { noteEntries } from "./known.js";
import { counted } from "./names.js";
import { recount } from "./overview.js";
import { appendRows, clearRows, linkTo, list, prependRows, redrawRows, shownEntries } from "./row-list.js";
import { showMistake } from "./search-box.js";
import { signedOut } from "./session.js";
import { showState } from "./state.js";
import { Stream } from "./stream.js";
import { isolated } from "./text.js";

/** @import {Entry} from "./api.js" */

/** Many entries can share the time of the one that is to stand out. */
const PAGES_FOR_AROUND = 4;

const olderButton = byId("load-older");
const newButton = byId("new-entries");

let controller = new AbortController();
/** @type {Entry[]} arrived, and not shown yet */
let held = [];

/** @type {(label: string) => HTMLElement} */
const allTimeLink = (label) => viewLink("link", addressWith({ from: "" }), label);

function stop() {
  controller.abort();
  held = [];
  olderButton.hidden = true;
  newButton.hidden = true;
  clearRows();
}

/** Starts over with the filters in the address. */
async function restart() {
  stop();
  controller = new AbortController();
  const { signal } = controller;
  const { mistake } = currentRange();
  if (mistake)
    return showState("The range cannot be used", h("p", "", isolated(mistake)), allTimeLink("Show all time"));
  fill(
    byId("state"),
    h("span", "visually-hidden", "Loading"),
    ...Array.from({ length: 6 }, () => h("span", "skeleton")),
  );
  scrollTo(0, 0);
  try {
    const around = parameter("around");
    if (around && !parameter("to")) {
      const range = await rangeAround(around, signal);
      return go(addressWith({ ...range, around, entry: parameter("entry") }), { replace: true });
    }
    const stream = new Stream(apiFilter(), signal);
    setFollowing(stream.isLive);
    olderButton.onclick = () => loadOlder(stream).catch(showFailure);
    await stream.open();
    await Promise.all([loadFirst(stream), stream.follow(arrive)]);
  } catch (error) {
    showFailure(error);
  }
}

/** @param {unknown} error */
function showFailure(error) {
  const message = complaint(error);
  if (!message) return;
  if (showMistake(error))
    return showState("The search cannot be run", h("p", "", "The note below the search box says why."));
  const isFinal = error instanceof ApiError && error.status < 500 && error.code !== "ledger_changed";
  const wayOut = isFinal
    ? viewLink("button", addressWith({}, { alone: true }), "Reset the filters")
    : button("button", restart, "Try again");
  showState("These entries cannot be shown", h("p", "", isolated(message)), wayOut);
}

/** @param {Stream} stream */
async function loadFirst(stream) {
  await loadPage(stream);
  const around = parameter("around");
  if (!around) return;
  for (let pages = 1; !linkTo(around) && stream.hasOlder && pages < PAGES_FOR_AROUND; pages++) await loadPage(stream);
  linkTo(around)?.scrollIntoView({ block: "center" });
  linkTo(around)?.focus({ preventScroll: true });
}

/** @param {Stream} stream */
async function loadOlder(stream) {
  const last = shownEntries().at(-1);
  fill(byId("state"), h("p", "busy", "Loading older entries…"));
  await loadPage(stream);
  // The button that had the focus has moved far down.
  const entries = shownEntries();
  const next = last && entries[entries.indexOf(last) + 1];
  if (next && document.activeElement === document.body) linkTo(next.id)?.focus({ preventScroll: true });
}

/** @param {Stream} stream */
async function loadPage(stream) {
  olderButton.blur();
  olderButton.hidden = true;
  await stream.loadOlder((entries, searchedTo) => {
    noteEntries(entries);
    appendRows(entries);
    if (searchedTo)
      fill(byId("state"), h("p", "busy", `Still looking. Searched back to ${clock().show("day", searchedTo)}…`));
  });
  olderButton.hidden = !stream.hasOlder;
  if (stream.hasOlder) {
    fill(byId("state"));
  } else if (!list.firstChild) {
    await explainEmptiness(stream);
  } else if (stream.filter.since) {
    fill(byId("state"), h("p", "", "That is everything in this range. ", allTimeLink("Show all time")));
  } else {
    fill(byId("state"), h("p", "", stream.filter.until ? "That is everything in this range." : "That is everything."));
  }
}

/**
 * Looks beyond the range, so as not to say "nothing" of entries that are merely old.
 * @param {Stream} stream
 */
async function explainEmptiness({ filter, signal }) {
  const { since, until, ...others } = filter;
  const isFiltered = Object.keys(others).length > 0;
  const beyond = (since || until) && (await get("v1/entries", { ...others, limit: "1" }, { signal }));
  if (list.firstChild) return fill(byId("state"));
  if (beyond?.items?.length || beyond?.next_cursor) {
    const time = beyond.items[0]?.occurred_at;
    const latest = time && `The latest ${isFiltered ? "match" : "entry"} is from ${clock().show("day", time)}. `;
    showState("Nothing in this range", h("p", "", latest, allTimeLink("Show all time")));
  } else if (isFiltered) {
    showState("No entries match", h("p", "", "There are none at any time. Try fewer terms or filters."));
  } else {
    showState("No activity yet", h("p", "", "New entries appear here as they happen."));
  }
}

/**
 * New rows push the others down, so they wait behind a button while any of those is being read.
 * @param {Entry[]} entries
 */
function arrive(entries) {
  held = held.concat(entries);
  noteEntries(entries);
  recount();
  const label = counted(held.length, "new entry", "new entries");
  fill(byId("announcer"), label);
  const isPointedAt = matchMedia("(hover: hover)").matches && list.matches(":hover");
  const isInUse =
    list.querySelector(":focus-visible") || document.querySelector("dialog[open], #value-menu:popover-open");
  if (scrollY > 0 || isPointedAt || isInUse) {
    fill(newButton, `↑ ${label}`);
    newButton.hidden = false;
  } else {
    release();
  }
}

function release() {
  if (!list.firstChild && !byId("state").querySelector(".busy")) fill(byId("state"));
  prependRows(held);
  held = [];
  newButton.hidden = true;
}

export function startTimeline() {
  const focusFirstRow = () => (list.querySelector("a") ?? byId("timeline")).focus();
  byId("skip").onclick = focusFirstRow;
  newButton.onclick = () => {
    scrollTo(0, 0);
    release();
    focusFirstRow();
  };
  address.addEventListener("view", restart);
  address.addEventListener("zone", redrawRows);
  signedOut.addEventListener("abort", stop);
}
