// The bars over time. Dragging across them, or choosing with the keyboard, narrows the range.

import { change, clock, currentRange } from "./address.js";
import { describeSpan, ticksOf } from "./buckets.js";
import { byId, fill, h } from "./dom.js";
import { counted, RESULTS, unsuccessful } from "./names.js";
import { endBefore, rangeInAddress, startAt } from "./range.js";

/** @import {Bucket, Interval} from "./buckets.js" */

const PIXELS_PER_TICK = 90;

const chart = byId("histogram");
const axis = byId("axis");
const highlight = byId("highlight");

/** @type {Bucket[]} */
let buckets = [];
/** @type {Interval} */
let interval = "day";
/** @type {{anchor: number, end: number} | undefined} the bars that are pointed at or chosen */
let selection;
let isDragging = false;
let resultNames = RESULTS;

/** @type {(part: number, whole: number) => string} */
const percent = (part, whole) => `${(100 * part) / whole}%`;

/**
 * @param {Bucket} bucket
 * @param {number} most
 * @returns {HTMLElement}
 */
function bar({ count, failure, denied }, most) {
  const parts = Object.entries({ denied, failure, success: count - failure - denied }).filter(([, size]) => size > 0);
  const pieces = parts.map(([result, size]) => {
    const piece = h("i", result);
    piece.style.height = percent(size, most);
    return piece;
  });
  return h("span", "", ...pieces);
}

/**
 * @param {Bucket[]} shown
 * @param {Interval} length
 * @param {typeof RESULTS} names
 */
export function showHistogram(shown, length, names) {
  const keepsSelection = shown[0]?.start === buckets[0]?.start && length === interval && shown.length >= buckets.length;
  [buckets, interval, resultNames] = [shown, length, names];
  const most = Math.max(1, ...buckets.map(({ count }) => count));
  fill(byId("bars"), ...buckets.map((bucket) => bar(bucket, most)));
  byId("bars").classList.toggle("is-dense", buckets.length * 5 > chart.clientWidth);
  fill(byId("scale"), buckets.length > 0 && `${most.toLocaleString()} per ${interval}`);
  chart.ariaValueMax = String(Math.max(buckets.length - 1, 0));
  renderAxis();
  select(keepsSelection ? selection : undefined);
}

function renderAxis() {
  const ticks = ticksOf(interval, buckets, Math.max(2, Math.floor(chart.clientWidth / PIXELS_PER_TICK)), clock());
  const labels = ticks.map(({ at, label }) => {
    const tick = h("span", "", label);
    tick.style.left = percent(at, buckets.length);
    const fits = (1 - at / buckets.length) * chart.clientWidth > PIXELS_PER_TICK / 2;
    return fits && tick;
  });
  fill(axis, ...labels);
}

/** @returns {Bucket[]} */
function selectedBuckets() {
  if (!selection) return [];
  return buckets.slice(Math.min(selection.anchor, selection.end), Math.max(selection.anchor, selection.end) + 1);
}

/** @param {typeof selection} chosen */
function select(chosen) {
  selection = chosen;
  const selected = selectedBuckets();
  const [first, last] = [selected[0], selected.at(-1)];
  highlight.hidden = !first;
  let text = "Drag across the bars to narrow the time";
  if (first && last) {
    highlight.style.left = percent(buckets.indexOf(first), buckets.length);
    highlight.style.width = percent(selected.length, buckets.length);
    /** @type {(name: keyof Bucket) => number} */
    const sum = (name) => selected.reduce((total, bucket) => total + bucket[name], 0);
    const counts = [
      counted(sum("count"), "entry", "entries"),
      ...unsuccessful({ failure: sum("failure"), denied: sum("denied") }, resultNames),
    ];
    text = `${describeSpan(interval, first.start, last.end, clock())}: ${counts.join(", ")}`;
  }
  fill(byId("readout"), buckets.length > 0 && text);
  chart.ariaValueNow = String(selection?.end ?? 0);
  chart.ariaValueText = first ? text : "Nothing chosen";
}

function narrow() {
  const selected = selectedBuckets();
  const [first, last] = [selected[0], selected.at(-1)];
  if (!first || !last) return;
  // The first and the last bar can reach beyond the range, but count only what is in it.
  const { since, until } = currentRange();
  const start = first.start <= Date.parse(since) ? since : startAt(first.start);
  const end = last.end > Date.parse(until) ? until : endBefore(last.end);
  select(undefined);
  change(rangeInAddress(start, end));
}

/** @type {(at: number) => number} */
const clamped = (at) => Math.max(0, Math.min(buckets.length - 1, at));

/** @param {PointerEvent} event */
function follow(event) {
  const { left, width } = chart.getBoundingClientRect();
  const end = clamped(Math.floor(((event.clientX - left) / width) * buckets.length));
  select({ anchor: isDragging && selection ? selection.anchor : end, end });
}

function cancel() {
  isDragging = false;
  select(undefined);
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const from = selection?.end ?? buckets.length - 1;
  const to = { ArrowLeft: from - 1, ArrowRight: from + 1, Home: 0, End: buckets.length - 1 }[event.key];
  if (to !== undefined && !event.altKey) {
    select({ anchor: event.shiftKey ? (selection?.anchor ?? from) : clamped(to), end: clamped(to) });
  } else if (event.key === "Enter") {
    narrow();
  } else if (event.key === "Escape") {
    cancel();
  } else {
    return;
  }
  event.preventDefault();
}

export function startHistogram() {
  chart.onpointerdown = (event) => {
    if (event.button !== 0) return;
    follow(event);
    isDragging = true;
    chart.setPointerCapture(event.pointerId);
  };
  chart.onpointermove = follow;
  chart.onpointerup = () => {
    if (isDragging) narrow();
    isDragging = false;
  };
  chart.onpointerleave = () => {
    if (!isDragging) cancel();
  };
  chart.onpointercancel = cancel;
  chart.onblur = cancel;
  chart.onfocus = () => {
    if (!selection) select({ anchor: buckets.length - 1, end: buckets.length - 1 });
  };
  chart.onkeydown = onKey;
  new ResizeObserver(renderAxis).observe(chart);
}
