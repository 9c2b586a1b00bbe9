// The range of time, from the address's `last`, `from` and `to`.

import { DAY, HOUR, MINUTE } from "./time.js";

/** @import {Query} from "./api.js" */
/** @import {Clock} from "./time.js" */

/**
 * @typedef {object} Range
 * @property {string} since as the API takes it; empty if the range has no start
 * @property {string} until likewise; it is included
 * @property {string} label
 * @property {string} [mistake] what is wrong with it
 */

export const PRESETS = ["15m", "1h", "24h", "7d", "30d", "90d"];
export const BACKWARDS = "The range ends before it starts.";
const DEFAULT = "30d";
const UNITS = {
  m: { length: MINUTE, name: "minute" },
  h: { length: HOUR, name: "hour" },
  d: { length: DAY, name: "day" },
};

/**
 * @param {string} last such as 24h
 * @returns {{length: number, label: string} | undefined}
 */
export function readPeriod(last) {
  const [, count, letter] = last.match(/^([1-9]\d{0,3})([mhd])$/) ?? [];
  if (!count) return undefined;
  const { length, name } = UNITS[/** @type {keyof typeof UNITS} */ (letter)];
  return { length: Number(count) * length, label: count === "1" ? `Last ${name}` : `Last ${count} ${name}s` };
}

/**
 * A day or a minute stands for all of itself, so as an end it means its last microsecond.
 * @param {string} text a day, or a time with or without an offset
 * @param {boolean} isEnd
 * @param {Clock} clock
 * @returns {string | undefined} in UTC, or nothing if `text` is no time
 */
function readBound(text, isEnd, clock) {
  const pattern = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?(Z|[+-]\d\d:\d\d)?)?$/;
  const [, day, minute, second, fraction, offset] = text.match(pattern) ?? [];
  // Browsers read 30 February as a day in March.
  if (!day || !new Date(day).toJSON()?.startsWith(day)) return undefined;
  const wallTime = `${day}T${minute ?? (isEnd ? "23:59" : "00:00")}:${second ?? (isEnd ? "59" : "00")}`;
  const utc = new Date(offset ? Date.parse(wallTime + offset) : clock.fromWallTime(wallTime)).toJSON();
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
  const wrong = (mistake) => ({ since: "", until: "", label: "Choose a range", mistake });
  if (!address.has("from") && !address.get("to")) {
    const last = address.get("last") || DEFAULT;
    const period = readPeriod(last);
    if (!period) return wrong(`“${last}” is no length of time. Write it as 15m, 24h or 7d.`);
    return { since: new Date(now - period.length).toISOString(), until: "", label: period.label };
  }
  const [from, to] = [address.get("from") ?? "", address.get("to") ?? ""];
  const [since, until] = [from && readBound(from, false, clock), to && readBound(to, true, clock)];
  if (since === undefined) return wrong(`The range starts at “${from}”, which is no date.`);
  if (until === undefined) return wrong(`The range ends at “${to}”, which is no date.`);
  if (since && until && since > until) return wrong(BACKWARDS);
  return { since, until, label: describe(since, until, clock) };
}

/**
 * @param {string} since
 * @param {string} until
 * @param {Clock} clock
 * @returns {string}
 */
function describe(since, until, clock) {
  const startsWithDay = !since || clock.toWallTime(since).endsWith("T00:00");
  const endsWithDay = !until || clock.toWallTime(until).endsWith("T23:59");
  const style = startsWithDay && endsWithDay ? "day" : "dayAndMinute";
  if (since && until) return clock.showRange(style, since, until);
  if (since) return `Since ${clock.show(style, since)}`;
  return until ? `Until ${clock.show(style, until)}` : "All time";
}

/**
 * The address's parameters for a range. They are in UTC, so that a colleague elsewhere sees the same entries.
 * @param {number | undefined} first a time in the first minute
 * @param {number | undefined} last a time in the last minute
 * @returns {Query}
 */
export function rangeOfMinutes(first, last) {
  /** @type {(time: number | undefined) => string} */
  const minute = (time) => (time === undefined ? "" : `${new Date(time).toISOString().slice(0, 16)}Z`);
  return { from: minute(first), to: minute(last) };
}
