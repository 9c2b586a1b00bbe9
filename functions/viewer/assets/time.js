// Times as the page shows them, in the reader's zone or in UTC.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** @typedef {string | number} Time in ISO 8601, or in milliseconds */

export const localZone = new Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @satisfies {Record<string, Intl.DateTimeFormatOptions>} */
const STYLES = {
  clock: { timeStyle: "medium" },
  minute: { timeStyle: "short" },
  shortDay: { day: "numeric", month: "short" },
  day: { dateStyle: "medium" },
  weekday: { weekday: "long", day: "numeric", month: "long", year: "numeric" },
  month: { month: "short", year: "numeric" },
  year: { year: "numeric" },
  dayAndMinute: { dateStyle: "medium", timeStyle: "short" },
  full: { dateStyle: "medium", timeStyle: "long" },
};
/** @typedef {keyof typeof STYLES} Style */

const relative = new Intl.RelativeTimeFormat("en", { numeric: "auto" });

export class Clock {
  /** @type {Map<Style, Intl.DateTimeFormat>} */
  #formats = new Map();

  /** @param {boolean} isUtc */
  constructor(isUtc) {
    this.isUtc = isUtc;
    /** For the API, which knows no zone by the name that a browser gives when it cannot tell. */
    this.zone = isUtc || !localZone || localZone === "Etc/Unknown" ? "UTC" : localZone;
  }

  /**
   * @param {Style} style
   * @returns {Intl.DateTimeFormat}
   */
  #format(style) {
    const timeZone = this.isUtc ? "UTC" : undefined;
    const format = this.#formats.get(style) ?? new Intl.DateTimeFormat(undefined, { ...STYLES[style], timeZone });
    this.#formats.set(style, format);
    return format;
  }

  /** @type {(style: Style, time: Time) => string} */
  show = (style, time) => this.#format(style).format(new Date(time));

  /** @type {(style: Style, start: Time, end: Time) => string} */
  showRange = (style, start, end) => this.#format(style).formatRange(new Date(start), new Date(end));

  /**
   * @param {Time} time
   * @returns {string} as in 2026-05-12T14:00, which a field for date and time takes
   */
  toWallTime(time) {
    const date = new Date(time);
    const offset = this.isUtc ? 0 : date.getTimezoneOffset() * MINUTE;
    return new Date(date.getTime() - offset).toISOString().slice(0, -":00.000Z".length);
  }

  /**
   * @param {string} wallTime a date and a time, without an offset
   * @returns {number}
   */
  fromWallTime(wallTime) {
    return Date.parse(this.isUtc ? `${wallTime}Z` : wallTime);
  }

  /** @type {(time: Time) => string} as in 2026-05-12 */
  dayOf = (time) => this.toWallTime(time).slice(0, -"T00:00".length);

  /**
   * @param {Time} time
   * @returns {string} in calendar days, so that all of one day reads the same; empty past a month
   */
  daysAgo(time) {
    const days = (Date.parse(this.dayOf(time)) - Date.parse(this.dayOf(Date.now()))) / DAY;
    return Math.abs(days) <= 31 ? relative.format(days, "day") : "";
  }

  /**
   * @param {number} start of a day
   * @param {{days?: number, months?: number}} step
   * @returns {number} the start of the day that much later
   */
  later(start, { days = 0, months = 0 }) {
    const date = new Date(this.dayOf(start));
    date.setUTCMonth(date.getUTCMonth() + months, date.getUTCDate() + days);
    return this.fromWallTime(date.toISOString().slice(0, -1));
  }
}
