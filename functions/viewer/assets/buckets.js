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
  /** @type {(start: number, counts: Counts) => Bucket} */
  const bucket = (start, counts) => ({
    ...counts,
    start,
    end: "step" in size ? clock.later(start, size.step) : start + size.length,
  });
  const all = buckets.map((counts) => bucket(Date.parse(counts.start), counts));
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
  return clock.showRange(INTERVALS[interval].style, start, end - 1);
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
    const isDay = style === "day" || (isWithinDays && wallTime.endsWith("T00:00"));
    return [{ at, label: clock.show(isDay ? "shortDay" : isWithinDays ? "minute" : style, start) }];
  });
}
