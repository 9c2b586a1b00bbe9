// The rows under their days' headings, and moving among them.

import { clock, isPlainClick } from "./address.js";
import { byId, fill, h, hasSelection } from "./dom.js";
import { rowView } from "./rows.js";

/** @import {Entry} from "./api.js" */
/** @typedef {{entry: Entry, item: HTMLElement}} Row */

/** Rows come in batches, which the browser lays out only near the window. That keeps thousands of them smooth. */
const BATCH_ROWS = 25;

export const list = /** @type {HTMLElement} */ (byId("entries").shadowRoot?.getElementById("rows"));
/** @type {Row[]} from the top down */
let rows = [];

/** @type {() => Entry[]} */
export const shownEntries = () => rows.map(({ entry }) => entry);

/** @type {(id: string) => HTMLElement | null | undefined} */
export const linkTo = (id) => rows.find(({ entry }) => entry.id === id)?.item.querySelector("a");

/**
 * @param {Entry[]} entries
 * @param {string} className
 * @returns {{added: Row[], batches: HTMLElement[]}}
 */
function build(entries, className) {
  const added = entries.map((entry) => ({ entry, item: h("li", className, rowView(entry)) }));
  const batches = [];
  for (let start = 0; start < added.length; start += BATCH_ROWS) {
    const batch = h("ol", "batch", ...added.slice(start, start + BATCH_ROWS).map(({ item }) => item));
    batch.style.setProperty("--rows", String(batch.children.length));
    batches.push(batch);
  }
  return { added, batches };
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

/** @param {Entry[]} entries the newest first */
export function appendRows(entries) {
  const { added, batches } = build(entries, "");
  rows = rows.concat(added);
  list.append(...batches);
  placeHeadings(rows.length - added.length, rows.length);
}

/** @param {Entry[]} entries in the order that they arrived */
export function prependRows(entries) {
  const { added, batches } = build(entries.toReversed(), "is-new");
  rows = added.concat(rows);
  list.prepend(...batches);
  placeHeadings(0, added.length + 1);
}

export function clearRows() {
  // Or the keyboard would start again from the top of the page.
  if (document.activeElement === byId("entries")) byId("timeline").focus({ preventScroll: true });
  rows = [];
  fill(list);
  byId("columns").hidden = true;
}

export function redrawRows() {
  const entries = shownEntries();
  clearRows();
  appendRows(entries);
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

/** @param {(id: string) => void} open shows an entry's details */
export function startRowList(open) {
  list.onkeydown = moveFocus;
  list.addEventListener("focusin", ({ target }) => {
    list.querySelector("[tabindex='0']")?.setAttribute("tabindex", "-1");
    /** @type {HTMLElement} */ (target).tabIndex = 0;
  });
  list.onclick = (event) => {
    const target = /** @type {Element} */ (event.target);
    const row = target.closest(".row") && rows.find(({ item }) => item.contains(target));
    const isSelecting = !target.closest("a") && hasSelection();
    if (!row || target.closest(".value") || isSelecting || !isPlainClick(event)) return;
    event.preventDefault();
    open(row.entry.id);
  };
  // "Today" becomes "yesterday".
  setInterval(() => {
    for (const ago of list.querySelectorAll("h2 time")) fill(ago, clock().daysAgo(ago.getAttribute("datetime") ?? ""));
  }, 60_000);
}
