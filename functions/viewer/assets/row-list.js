// The rows under their days' headings and their requests, and moving among them.

import { clock, FILTERS, isPlainClick, openEntry, parameter } from "./address.js";
import { byId, fill, h, hasSelection } from "./dom.js";
import { firstWhere, isNewer } from "./order.js";
import { rowView } from "./rows.js";
import { belongsUnder } from "./story.js";

/** @import {Entry} from "./api.js" */
/** @typedef {{entry: Entry, item: HTMLElement}} Row */

/** Rows come in batches, which the browser lays out only near the window. That keeps thousands of them smooth. */
const BATCH_ROWS = 25;

export const list = /** @type {HTMLElement} */ (byId("entries").shadowRoot?.getElementById("rows"));
/** @type {Row[]} from the top down */
let rows = [];

/** Fires `change` when rows have come or gone. */
export const rowList = new EventTarget();

/** @type {() => Entry[]} */
export const shownEntries = () => rows.map(({ entry }) => entry);

/** @type {(id: string) => HTMLElement | null | undefined} */
export const linkTo = (id) => rows.find(({ entry }) => entry.id === id)?.item.querySelector("a");

export function focusFirstRow() {
  (list.querySelector("a") ?? byId("timeline")).focus();
}

/**
 * @param {number} height in the window
 * @returns {Entry | undefined} that of the first row which reaches below it
 */
export function rowAtHeight(height) {
  // Only the batch is asked first, since the rows of one that is far away have no layout yet.
  /** @type {(parent: Element | undefined) => Element | undefined} */
  const childAt = (parent) => [...(parent?.children ?? [])].find((one) => one.getBoundingClientRect().bottom > height);
  const found = childAt(childAt(list));
  return rows.find(({ item }) => item === found)?.entry;
}

/**
 * @param {HTMLElement[]} items
 * @returns {HTMLElement[]}
 */
function inBatches(items) {
  const batches = [];
  for (let start = 0; start < items.length; start += BATCH_ROWS) {
    const batch = h("ol", "batch", ...items.slice(start, start + BATCH_ROWS));
    batch.style.setProperty("--rows", String(batch.children.length));
    batches.push(batch);
  }
  return batches;
}

/**
 * Indents the changes that directly follow their request, from `start` to past `end` as far as one request goes on.
 * @param {number} start
 * @param {number} end
 */
function placeStories(start, end) {
  // Such a filter can hide a row's request, and show another that has the same id.
  if (FILTERS.some((name) => parameter(name) && !["actor", "correlation_id"].includes(name))) return;
  for (let at = start; at < rows.length; at++) {
    const [above, row] = [rows[at - 1], /** @type {Row} */ (rows[at])];
    const isUnder = Boolean(above && belongsUnder(row.entry, above.entry, above.item.classList.contains("is-under")));
    if (at >= end && isUnder === row.item.classList.contains("is-under")) return;
    row.item.classList.toggle("is-under", isUnder);
  }
}

/**
 * Gives a heading to each of these rows that starts another day.
 * @param {number} start
 * @param {number} end
 */
function placeHeadings(start, end) {
  const above = rows[start - 1];
  let lastDay = above && clock().dayOf(above.entry.occurred_at);
  for (const { entry, item } of rows.slice(start, end)) {
    item.querySelector(".day")?.remove();
    const day = clock().dayOf(entry.occurred_at);
    if (day !== lastDay) {
      const ago = h("time", { dateTime: entry.occurred_at }, clock().daysAgo(entry.occurred_at));
      item.prepend(h("h2", "day", `${clock().show("weekday", entry.occurred_at)} `, ago));
    }
    lastDay = day;
  }
  byId("columns").hidden = rows.length === 0;
  if (!list.querySelector("[tabindex='0']")) list.querySelector("a")?.setAttribute("tabindex", "0");
}

/**
 * @param {Row[]} added
 * @param {number} at
 */
function insert(added, at) {
  const items = added.map(({ item }) => item);
  if (at === 0) list.prepend(...inBatches(items));
  else if (at === rows.length) list.append(...inBatches(items));
  else rows[at - 1]?.item.after(...items);
  rows = rows.slice(0, at).concat(added, rows.slice(at));
  placeHeadings(at, at + added.length + 1);
  placeStories(at, at + added.length);
}

/**
 * Puts each where its time has it.
 * @param {Entry[]} entries the newest first
 * @param {string} className
 */
export function addRows(entries, className) {
  /** @type {Map<number, Row[]>} */
  const byPlace = new Map();
  for (const entry of entries) {
    const at = firstWhere(rows, (row) => isNewer(entry, row.entry));
    if (!byPlace.has(at)) byPlace.set(at, []);
    byPlace.get(at)?.push({ entry, item: h("li", className, rowView(entry)) });
  }
  for (const [at, added] of [...byPlace].reverse()) insert(added, at);
  rowList.dispatchEvent(new Event("change"));
}

export function clearRows() {
  // Or the keyboard would start again from the top of the page.
  if (document.activeElement === byId("entries")) byId("timeline").focus({ preventScroll: true });
  rows = [];
  fill(list);
  byId("columns").hidden = true;
  rowList.dispatchEvent(new Event("change"));
}

export function redrawRows() {
  const entries = shownEntries();
  clearRows();
  addRows(entries, "");
}

/** @param {KeyboardEvent} event */
function moveFocus(event) {
  const from = /** @type {HTMLElement} */ (event.target);
  const at = rows.findIndex(({ item }) => item.contains(from));
  const stops = [...(rows[at]?.item.querySelectorAll("a, .value") ?? [])];
  /** @type {(step: number) => Element | null | undefined} */
  const rowLink = (step) => rows[at + step]?.item.querySelector("a");
  const next = {
    ArrowDown: rowLink(1),
    j: rowLink(1),
    ArrowUp: rowLink(-1),
    k: rowLink(-1),
    ArrowRight: stops[stops.indexOf(from) + 1],
    ArrowLeft: stops[stops.indexOf(from) - 1],
  }[event.key];
  if (!(next instanceof HTMLElement) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  next.focus();
}

export function startRowList() {
  list.onkeydown = moveFocus;
  addEventListener("keydown", ({ key, target, ctrlKey, metaKey }) => {
    const isIdle = target === document.body && !document.querySelector("dialog[open]");
    if (isIdle && !ctrlKey && !metaKey && ["j", "k"].includes(key)) linkTo(rowAtHeight(0)?.id ?? "")?.focus();
  });
  list.addEventListener("focusin", ({ target }) => {
    list.querySelector("[tabindex='0']")?.setAttribute("tabindex", "-1");
    /** @type {HTMLElement} */ (target).tabIndex = 0;
  });
  list.onclick = (event) => {
    const target = /** @type {Element} */ (event.target);
    const row = target.closest(".row") && rows.find(({ item }) => item.contains(target));
    const isSelecting = !target.closest("a") && hasSelection();
    if (!row || target.closest(".value, .history") || isSelecting || !isPlainClick(event)) return;
    event.preventDefault();
    openEntry(row.entry.id);
  };
  // "Today" becomes "yesterday".
  setInterval(() => {
    for (const ago of list.querySelectorAll("h2 time")) fill(ago, clock().daysAgo(ago.getAttribute("datetime") ?? ""));
  }, 60_000);
}
