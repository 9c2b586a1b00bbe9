// Choosing the range of time, and the zone in which times are shown.

import { address, addressWith, change, clock, currentRange, go } from "./address.js";
import { button, byId, fill } from "./dom.js";
import { attach } from "./popover.js";
import { calendarRanges, PRESETS, rangeLabel, readPeriod, readRange } from "./range.js";
import { BoundFields } from "./range-fields.js";
import { signedOut } from "./session.js";
import { localZone } from "./time.js";

/** @import {Query} from "./api.js" */

const RELABEL_MILLISECONDS = 15_000;

const menu = byId("range-menu");
const [from, to] = [new BoundFields("from"), new BoundFields("to")];

/** @type {() => string} */
export const currentRangeLabel = () => rangeLabel(currentRange(), clock(), Date.now());

/** @param {Query} range */
function choose(range) {
  menu.hidePopover();
  change(range);
}

/**
 * @param {string | undefined} label
 * @param {Query} range
 * @returns {HTMLElement}
 */
function preset(label, range) {
  const choice = button("choice", () => choose(range), label);
  choice.ariaPressed = String(label === currentRangeLabel());
  return choice;
}

function prepare() {
  const { since, until, period } = currentRange();
  from.show(since, { onlyDay: Boolean(period) });
  to.show(until, { onlyDay: false });
  fill(byId("range-mistake"));
  fill(byId("range-periods"), ...PRESETS.map((last) => preset(readPeriod(last)?.label, { last })));
  fill(
    byId("range-days"),
    ...calendarRanges(clock(), Date.now()).map(({ label, ...days }) => preset(label, days)),
    preset("All time", { from: "" }),
  );
}

/** @param {Event} event */
function applyFields(event) {
  event.preventDefault();
  const range = { from: from.read(), to: to.read() };
  const mistake = from.mistake() || to.mistake() || readRange(new URLSearchParams(range), clock(), Date.now()).mistake;
  if (mistake) fill(byId("range-mistake"), mistake);
  else choose(range);
}

function render() {
  fill(byId("range-label"), currentRangeLabel());
  byId("zone-local").ariaPressed = String(!clock().isUtc);
  byId("zone-utc").ariaPressed = String(clock().isUtc);
  fill(byId("range-zone"), `A day with no time counts whole. Times are in ${clock().zone.replaceAll("_", " ")}.`);
}

export function startRangeMenu() {
  attach(byId("range-button"), menu, prepare);
  byId("range-form").onsubmit = applyFields;
  byId("zone-local").title = localZone;
  byId("zone-local").onclick = () => go(addressWith({ zone: "" }), { replace: true });
  byId("zone-utc").onclick = () => go(addressWith({ zone: "utc" }), { replace: true });
  for (const type of ["view", "zone"]) address.addEventListener(type, render);
  const timer = setInterval(render, RELABEL_MILLISECONDS);
  signedOut.addEventListener("abort", () => clearInterval(timer));
}
