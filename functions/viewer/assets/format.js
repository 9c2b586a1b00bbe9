// Times, names and colours as the page shows them.

import { h } from "./dom.js";

/** @import {Entry, Person} from "./api.js" */

const HUES = 8;
/** Common categories keep a colour that suits them; any other gets one from its name. */
const CATEGORY_HUES = new Map(
  Object.entries({ task: 0, user: 1, member: 1, invoice: 2, billing: 2, auth: 3, policy: 4, webhook: 5, annal: 7 }),
);

const relative = new Intl.RelativeTimeFormat("en", { numeric: "auto" });
const full = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });
const day = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

/** @type {(time: string) => string} */
export const fullTime = (time) => full.format(new Date(time));

/** @type {(time: string) => string} */
export const dayOf = (time) => day.format(new Date(time));

/** @type {(count: number, one: string, many: string) => string} */
export const counted = (count, one, many) => `${count.toLocaleString()} ${count === 1 ? one : many}`;

/**
 * @param {string} time
 * @returns {string}
 */
export function relativeTime(time) {
  const minutes = Math.trunc((Date.parse(time) - Date.now()) / 60_000);
  if (minutes === 0) return "just now";
  if (Math.abs(minutes) < 60) return relative.format(minutes, "minute");
  if (Math.abs(minutes) < 48 * 60) return relative.format(Math.trunc(minutes / 60), "hour");
  if (Math.abs(minutes) < 30 * 24 * 60) return relative.format(Math.trunc(minutes / (24 * 60)), "day");
  return dayOf(time);
}

/**
 * @param {string} text
 * @returns {number}
 */
function hueOf(text) {
  return [...text].reduce((hash, character) => (hash * 31 + (character.codePointAt(0) ?? 0)) % 9973, 7) % HUES;
}

/** @type {(person: Person | undefined) => string} */
export const nameOf = (person) => person?.label ?? person?.email ?? person?.id ?? "System";

/**
 * @param {Person | undefined} person
 * @returns {HTMLElement}
 */
export function avatar(person) {
  const words = nameOf(person)
    .replace(/@.*/s, "")
    .match(/[\p{L}\p{N}]+/gu) ?? ["?"];
  const initials = words.slice(0, 2).map((word) => [...word][0]);
  const className = person ? `avatar hue-${hueOf(person.id ?? nameOf(person))}` : "avatar system";
  return h("span", { className, ariaHidden: "true" }, person && initials.join("").toUpperCase());
}

/**
 * @param {string} action
 * @returns {HTMLElement}
 */
export function actionBadge(action) {
  const category = action.toLowerCase().split(/[._:]/)[0] ?? "";
  return h("span", { className: `badge hue-${CATEGORY_HUES.get(category) ?? hueOf(category)}`, title: action }, action);
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement | false} nothing for a success, which is the usual case
 */
export function resultBadge({ result }) {
  return result !== "success" && h("span", `result ${result}`, result === "denied" ? "Denied" : "Failed");
}
