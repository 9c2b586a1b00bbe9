// The range of time, from the address's `last`, `from` and `to`.

import { DAY, HOUR, MINUTE } from "./time.js";

/** @import {Query} from "./api.js" */
/** @import {Clock} from "./time.js" */

/** @typedef {{length: number, label: string}} Period */

/**
 * @typedef {object} Range
 * @property {string} since as the API takes it; empty if the range has no start
 * @property {string} until likewise; it is included
 * @property {Period} [period] if it was the last so many minutes, hours or days when it was read
 * @property {string} [mistake] what is wrong with it
 */

export const PRESETS = ["15m", "1h", "24h", "7d", "30d", "90d"];
const BACKWARDS = "The range ends before it starts.";
const DEFAULT = "30d";
/** By how much of its length a period may have grown, and keep its name. */
const STALE_SHARE = 0.02;
const UNITS = {
  m: { length: MINUTE, name: "minute" },
  h: { length: HOUR, name: "hour" },
  d: { length: DAY, name: "day" },
};

/**
 * @param {string} last such as 24h
 * @returns {Period | undefined}
 */
export function readPeriod(last) {
  const [, count, letter] = last.match(/^([1-9]\d{0,3})([mhd])$/) ?? [];
  if (!count) return undefined;
  const { length, name } = UNITS[/** @type {keyof typeof UNITS} */ (letter)];
  return { length: Number(count) * length, label: count === "1" ? `Last ${name}` : `Last ${count} ${name}s` };
}

/**
 * @param {Clock} clock
 * @param {number} now
 * @returns {{label: string, from: string, to: string}[]} the ranges of whole days that have a name
 */
export function calendarRanges(clock, now) {
  const [year = 0, number = 0, day = 0] = clock.dayOf(now).split("-").map(Number);
  const month = number - 1;
  const quarter = month - (month % 3);
  /** @type {(month: number, day: number) => string} day 0 is the last of the month before */
  const date = (month, day) => new Date(Date.UTC(year, month, day)).toISOString().slice(0, 10);
  return [
    { label: "Today", from: date(month, day), to: date(month, day) },
    { label: "Yesterday", from: date(month, day - 1), to: date(month, day - 1) },
    { label: "This month", from: date(month, 1), to: date(month + 1, 0) },
    { label: "Last month", from: date(month - 1, 1), to: date(month, 0) },
    { label: "Last quarter", from: date(quarter - 3, 1), to: date(quarter, 0) },
  ];
}

/**
 * A day or a minute stands for all of itself, so as an end it means its last microsecond. A time that the clocks show
 * twice is the first as a start, and the second as an end.
 * @param {string} text a day, or a time with or without an offset
 * @param {boolean} isEnd
 * @param {Clock} clock
 * @returns {string | undefined} in UTC, or nothing if `text` is no time
 */
export function readBound(text, isEnd, clock) {
  // In an address that somebody has typed, the plus of an offset arrives as a space.
  const pattern = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?(Z|[-+ ]\d\d:\d\d)?)?$/;
  const [, day, minute, second, fraction, offset] = text.match(pattern) ?? [];
  // Browsers read 30 February as a day in March.
  if (!day || !new Date(day).toJSON()?.startsWith(day)) return undefined;
  const written = `${day}T${minute ?? "00:00"}:${second ?? "00"}`;
  const wall = Date.parse(`${written}Z`);
  let time = offset ? Date.parse(written + offset.replace(" ", "+")) : clock.firstFrom(wall);
  if (isEnd && !minute) time = clock.firstFrom(wall + DAY) - 1;
  else if (isEnd) time = ((!offset && clock.instantsOf(wall)[1]) || time) + (second ? 0 : MINUTE - 1);
  const utc = new Date(time).toJSON();
  const micros = fraction?.padEnd(6, "0") ?? (isEnd ? "999999" : "000000");
  return /^\d{4}-/.test(utc) ? `${utc.slice(0, 19)}.${micros}Z` : undefined;
}

/**
 * @param {URLSearchParams} address
 * @param {Clock} clock
 * @param {number} now
 * @returns {Range}
 */
export function readRange(address, clock, now) {
  /** @type {(mistake: string) => Range} */
  const wrong = (mistake) => ({ since: "", until: "", mistake });
  if (!address.has("from") && !address.get("to")) {
    const last = address.get("last") || DEFAULT;
    const period = readPeriod(last);
    if (!period) return wrong(`“${last}” is no length of time. Write it as 15m, 24h or 7d.`);
    return { since: startAt(now - period.length), until: "", period };
  }
  const [from, to] = [address.get("from") ?? "", address.get("to") ?? ""];
  const [since, until] = [from && readBound(from, false, clock), to && readBound(to, true, clock)];
  if (since === undefined) return wrong(`The range starts at “${from}”, which is no date.`);
  if (until === undefined) return wrong(`The range ends at “${to}”, which is no date.`);
  if (since && until && since > until) return wrong(BACKWARDS);
  return { since, until };
}

/** @type {(bound: string, isEnd: boolean, clock: Clock) => boolean} whether it leaves its day whole */
export const isEdgeOfDay = (bound, isEnd, clock) => bound === readBound(clock.dayOf(bound), isEnd, clock);

/**
 * The page's entries do not move on with the time, so "Last hour" and "Today" are true only for a while.
 * @param {Range} range
 * @param {Clock} clock
 * @param {number} now
 * @returns {string}
 */
export function rangeLabel({ since, until, period, mistake }, clock, now) {
  if (mistake) return "Choose a range";
  const slack = period && Math.max(MINUTE, period.length * STALE_SHARE);
  if (slack && now - Date.parse(since) < period.length + slack) return period.label;
  const named = calendarRanges(clock, now).find(
    ({ from, to }) => since === readBound(from, false, clock) && until === readBound(to, true, clock),
  );
  if (named) return named.label;
  const isWholeDays = (!since || isEdgeOfDay(since, false, clock)) && (!until || isEdgeOfDay(until, true, clock));
  const style = isWholeDays ? "day" : "dayAndMinute";
  if (since && until) return clock.showRange(style, since, until);
  if (since) return `Since ${clock.show(style, since)}`;
  return until ? `Until ${clock.show(style, until)}` : "All time";
}

/** @type {(time: number) => string} a range's `since` */
export const startAt = (time) => new Date(time).toISOString().replace("Z", "000Z");

/** @type {(time: number) => string} the `until` of a range that just leaves out `time` */
export const endBefore = (time) => new Date(time - 1).toISOString().replace("Z", "999Z");

/**
 * The address's parameters for just this range. They are in UTC, so that a colleague elsewhere sees the same entries.
 * @param {string} since
 * @param {string} until
 * @returns {Query}
 */
export function rangeInAddress(since, until) {
  return { from: since.replace(":00.000000Z", "Z"), to: until.replace(":59.999999Z", "Z") };
}
