// Times as the page shows them, in the reader's zone or in UTC.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** @typedef {string | number} Time in ISO 8601, or in milliseconds */
/** @typedef {number} WallTime what a clock shows, as the milliseconds at which one in UTC shows the same */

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

/** @type {Style[]} those that show a time of day, and do not name its zone */
const WITHOUT_ZONE = ["clock", "minute", "dayAndMinute"];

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

  /**
   * @param {Style} style
   * @param {Time} time
   * @returns {string} with the offset, if the clocks show this time twice
   */
  show(style, time) {
    const text = this.#format(style).format(new Date(time));
    return this.#isAmbiguous(style, time) ? `${text} ${this.offsetName(time)}` : text;
  }

  /**
   * @param {Style} style
   * @param {Time} start
   * @param {Time} end
   * @returns {string}
   */
  showRange(style, start, end) {
    if (this.#isAmbiguous(style, start) || this.#isAmbiguous(style, end)) {
      return `${this.show(style, start)} – ${this.show(style, end)}`;
    }
    return this.#format(style).formatRange(new Date(start), new Date(end));
  }

  /** @type {(style: Style, time: Time) => boolean} */
  #isAmbiguous = (style, time) => WITHOUT_ZONE.includes(style) && this.instantsOf(this.#wall(time)).length > 1;

  /** @type {(time: Time) => number} how far the clocks are ahead of UTC, in milliseconds */
  #offset = (time) => (this.isUtc ? 0 : -new Date(time).getTimezoneOffset() * MINUTE);

  /** @type {(time: Time) => WallTime} */
  #wall = (time) => new Date(time).getTime() + this.#offset(time);

  /**
   * @param {Time} time
   * @returns {string} as in UTC−3 or UTC+10:30
   */
  offsetName(time) {
    const minutes = Math.round(this.#offset(time) / MINUTE);
    const [hours, rest] = [Math.trunc(Math.abs(minutes) / 60), Math.abs(minutes) % 60];
    return `UTC${minutes < 0 ? "−" : "+"}${hours}${rest ? `:${rest}` : ""}`;
  }

  /**
   * @param {WallTime} wall
   * @returns {number[]} when the clocks show it, earliest first. That is never or twice where they are changed
   */
  instantsOf(wall) {
    const tried = new Set([wall - this.#offset(wall - DAY), wall - this.#offset(wall + DAY)]);
    return [...tried].filter((time) => this.#wall(time) === wall);
  }

  /**
   * @param {WallTime} wall
   * @returns {number} the first time at which the clocks show it, or at which they have skipped it
   */
  firstFrom(wall) {
    for (let minutes = 0; minutes <= DAY / MINUTE; minutes++) {
      const [time] = this.instantsOf(wall + minutes * MINUTE);
      if (time !== undefined) return time;
    }
    return Number.NaN;
  }

  /**
   * @param {Time} time
   * @returns {string} as in 2026-05-12T14:00
   */
  toWallTime(time) {
    return new Date(this.#wall(time)).toISOString().slice(0, -":00.000Z".length);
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
   * @param {Time} time
   * @param {{days?: number, months?: number}} [step]
   * @returns {number} the start of its day, or of the day that much later
   */
  startOfDay(time, { days = 0, months = 0 } = {}) {
    const date = new Date(this.dayOf(time));
    return this.firstFrom(date.setUTCMonth(date.getUTCMonth() + months, date.getUTCDate() + days));
  }
}
