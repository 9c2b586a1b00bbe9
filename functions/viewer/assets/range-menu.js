// Choosing the range of time, and the zone in which times are shown.

import { address, addressWith, change, clock, currentRange, go } from "./address.js";
import { button, byId, fill } from "./dom.js";
import { attach } from "./popover.js";
import { BACKWARDS, PRESETS, rangeOfMinutes, readPeriod } from "./range.js";
import { localZone } from "./time.js";

/** @import {Query} from "./api.js" */

const menu = byId("range-menu");
const from = /** @type {HTMLInputElement} */ (byId("range-from"));
const to = /** @type {HTMLInputElement} */ (byId("range-to"));

/** @param {Query} range */
function choose(range) {
  menu.hidePopover();
  change(range);
}

function prepare() {
  const { since, until, label } = currentRange();
  from.value = since && clock().toWallTime(since);
  to.value = until && clock().toWallTime(until);
  fill(byId("range-mistake"));
  for (const preset of byId("range-presets").children) preset.ariaPressed = String(preset.textContent === label);
}

/** @param {Event} event */
function applyFields(event) {
  event.preventDefault();
  const [first, last] = [from, to].map(({ value }) => (value ? clock().fromWallTime(value) : undefined));
  if (first !== undefined && last !== undefined && first > last) {
    fill(byId("range-mistake"), BACKWARDS);
  } else {
    choose(rangeOfMinutes(first, last));
  }
}

function render() {
  fill(byId("range-label"), currentRange().label);
  byId("zone-local").ariaPressed = String(!clock().isUtc);
  byId("zone-utc").ariaPressed = String(clock().isUtc);
  fill(byId("range-zone"), `Times are in ${clock().zone.replaceAll("_", " ")}.`);
}

export function startRangeMenu() {
  fill(
    byId("range-presets"),
    ...PRESETS.map((last) => button("choice", () => choose({ last }), readPeriod(last)?.label)),
    button("choice", () => choose({ from: "" }), "All time"),
  );
  attach(byId("range-button"), menu, prepare);
  byId("range-form").onsubmit = applyFields;
  byId("zone-local").title = localZone;
  byId("zone-local").onclick = () => go(addressWith({ zone: "" }), { replace: true });
  byId("zone-utc").onclick = () => go(addressWith({ zone: "utc" }), { replace: true });
  for (const type of ["view", "zone"]) address.addEventListener(type, render);
}
