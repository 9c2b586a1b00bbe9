// How new entries join the list. They would push the rows down, so they wait while any of those is being read.

import { openEntry } from "./address.js";
import { byId, fill } from "./dom.js";
import { noteEntries } from "./known.js";
import { counted } from "./names.js";
import { newestFirst } from "./order.js";
import { recount } from "./overview.js";
import { addRows, focusFirstRow, list, shownEntries } from "./row-list.js";

/** @import {Entry} from "./api.js" */

/** A new row with more old ones than this above it could go unnoticed. */
const ROWS_IN_SIGHT = 8;

const newButton = byId("new-entries");
const earlierButton = byId("earlier-entries");

/** @type {Entry[]} arrived, and not shown yet */
let held = [];
/** @type {Entry[]} arrived with a date that puts them out of sight */
let backdated = [];

export function forgetArrivals() {
  [held, backdated] = [[], []];
  newButton.hidden = earlierButton.hidden = true;
}

/** @returns {boolean} */
export function isListInUse() {
  const isPointedAt = matchMedia("(hover: hover)").matches && list.matches(":hover");
  const hasFocus =
    list.querySelector(":focus-visible") || document.querySelector("dialog[open], #value-menu:popover-open");
  return shownEntries().length > 0 && (scrollY > 0 || isPointedAt || Boolean(hasFocus));
}

/**
 * @param {string} label
 * @param {() => void} show
 */
export function offerNewEntries(label, show) {
  fill(newButton, `↑ ${label}`);
  newButton.hidden = false;
  newButton.onclick = () => {
    scrollTo(0, 0);
    show();
    focusFirstRow();
  };
}

/** @param {Entry[]} entries */
function noteBackdated(entries) {
  backdated = backdated.concat(entries);
  fill(earlierButton, `↓ ${counted(backdated.length, "new entry is", "new entries are")} dated earlier`);
  earlierButton.hidden = backdated.length === 0;
  earlierButton.onclick = () => {
    const id = backdated.sort(newestFirst)[0]?.id ?? "";
    backdated = [];
    earlierButton.hidden = true;
    openEntry(id);
  };
}

function release() {
  const entries = held.sort(newestFirst);
  held = [];
  newButton.hidden = true;
  addRows(entries, "is-new");
  const inSight = new Set(shownEntries().slice(0, entries.length + ROWS_IN_SIGHT));
  noteBackdated(entries.filter((entry) => !inSight.has(entry)));
}

/**
 * @param {Entry[]} entries that belong among the rows
 * @param {Entry[]} earlier that belong to pages which are not loaded
 */
export function arrive(entries, earlier) {
  held = held.concat(entries);
  noteEntries([...entries, ...earlier]);
  noteBackdated(earlier);
  recount();
  if (entries.length === 0) return;
  const label = counted(held.length, "new entry", "new entries");
  fill(byId("announcer"), label);
  if (isListInUse()) offerNewEntries(label, release);
  else release();
}
