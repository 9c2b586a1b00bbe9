// The histogram's steps of time.

import { DAY, HOUR, MINUTE } from "./time.js";

/** @import {Clock, Style} from "./time.js" */

/** @typedef {keyof typeof INTERVALS} Interval */
/** @typedef {{count: number, failure: number, denied: number}} Counts */
/** @typedef {Counts & {start: number, end: number}} Bucket */

/** @satisfies {Record<string, {length: number, step?: {days?: number, months?: number}, style: Style}>} */
const INTERVALS = {
  minute: { length: MINUTE, style: "dayAndMinute" },
  hour: { length: HOUR, style: "dayAndMinute" },
  day: { length: DAY, step: { days: 1 }, style: "day" },
  week: { length: 7 * DAY, step: { days: 7 }, style: "day" },
  month: { length: 30 * DAY, step: { months: 1 }, style: "month" },
  year: { length: 365 * DAY, step: { months: 12 }, style: "year" },
};
const MOST_BUCKETS = 200;
/** The server's rules for a zone can be newer or older than the browser's, and its days then start a little apart. */
const SKEW = 3 * HOUR;

/**
 * @param {number} milliseconds
 * @returns {string} the shortest interval that suits a range of this length; empty if none does
 */
export function intervalFor(milliseconds) {
  return Object.entries(INTERVALS).find(([, { length }]) => milliseconds / length < MOST_BUCKETS)?.[0] ?? "";
}

/**
 * @param {{interval: Interval, buckets: (Counts & {start: string})[]}} stats
 * @param {number} reach the server's buckets end at the last match, and empty ones are added up to here
 * @param {Clock} clock
 * @returns {Bucket[]}
 */
export function bucketsOf({ interval, buckets }, reach, clock) {
  const size = INTERVALS[interval];
  /** @type {(start: number) => number} */
  const lengthFrom = (start) =>
    "step" in size ? clock.startOfDay(start + SKEW, size.step) - clock.startOfDay(start + SKEW) : size.length;
  /** @type {(start: number, counts: Counts) => Bucket} */
  const bucket = (start, counts) => ({ ...counts, start, end: start + lengthFrom(start) });
  const all = buckets.map((counts) => bucket(Date.parse(counts.start), counts));
  // The server's own edges come first. It leaves out empty buckets only if they span centuries.
  for (const [at, one] of all.entries()) {
    const next = all[at + 1]?.start ?? Infinity;
    if (next <= one.end + SKEW) one.end = next;
  }
  for (let last = all.at(-1); last && last.end <= reach && all.length <= MOST_BUCKETS; last = all.at(-1)) {
    all.push(bucket(last.end, { count: 0, failure: 0, denied: 0 }));
  }
  return all;
}

/**
 * @param {Interval} interval
 * @param {number} start
 * @param {number} end just past the last bucket
 * @param {Clock} clock
 * @returns {string}
 */
export function describeSpan(interval, start, end, clock) {
  const margin = "step" in INTERVALS[interval] ? SKEW : 0;
  return clock.showRange(INTERVALS[interval].style, start + margin, end - 1 - margin);
}

/**
 * @param {Interval} interval
 * @param {Bucket[]} buckets
 * @param {number} most
 * @param {Clock} clock
 * @returns {{at: number, label: string}[]} labels for the axis, at round times
 */
export function ticksOf(interval, buckets, most, clock) {
  const isWithinDays = interval === "minute" || interval === "hour";
  const steps = interval === "minute" ? [1, 2, 5, 10, 15, 30, 60, 120] : [1, 2, 3, 6, 12, 24, 48, 96];
  const least = Math.ceil(buckets.length / most);
  const step = (isWithinDays && steps.find((one) => one >= least)) || least;
  const { length, style } = INTERVALS[interval];
  return buckets.flatMap(({ start }, at) => {
    const wallTime = clock.toWallTime(start);
    const number = isWithinDays ? Math.floor(Date.parse(`${wallTime}Z`) / length) : at;
    if (number % step !== 0) return [];
    const isDay = interval === "day" || (isWithinDays && wallTime.endsWith("T00:00"));
    return [
      {
        at,
        label: clock.show(isDay ? "shortDay" : isWithinDays ? "minute" : style, isWithinDays ? start : start + SKEW),
      },
    ];
  });
}
