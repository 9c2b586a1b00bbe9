// "What changed": side by side, stacked or as one text, by the values' length, with the difference marked.

import { editsBetween, lookAlikes } from "./diff.js";
import { h } from "./dom.js";
import { isScalar, kindOf } from "./json.js";
import { longChange } from "./long-change.js";
import { ERASED } from "./names.js";
import { codePoints, marked, matchedSpans, revealed } from "./text.js";
import { valueView } from "./values.js";

/** @import {Change} from "./api.js" */
/** @import {Child} from "./dom.js" */
/** @import {Span} from "./matches.js" */

/** Longer values are stacked. */
const LONG_CHARS = 60;
/** Longer ones are shown as one text. */
const MERGED_CHARS = 400;

/**
 * @param {unknown} value
 * @param {boolean} isQuoted so that text can be told from another kind of value
 * @returns {string} empty if there is none
 */
function written(value, isQuoted) {
  if (typeof value === "string") return isQuoted || !value ? `"${value}"` : value;
  const text = JSON.stringify(value) ?? "";
  return text.length > LONG_CHARS ? JSON.stringify(value, null, 2) : text;
}

/**
 * @param {string} text
 * @param {Span[]} differing
 * @param {"del" | "ins"} tag
 * @returns {HTMLElement}
 */
function withDifference(text, differing, tag) {
  const matches = matchedSpans(text, {});
  const view = h("bdi", "");
  let at = 0;
  for (const [start, end] of differing.filter(([start, end]) => start < end)) {
    const changed = h(tag, "", ...marked(text, matches, [start, end], { showsAll: true }));
    view.append(...marked(text, matches, [at, start]), changed);
    at = end;
  }
  view.append(...marked(text, matches, [at, text.length]));
  return view;
}

/**
 * @param {unknown} value
 * @param {HTMLElement} shown
 * @returns {HTMLElement}
 */
function sideValue(value, shown) {
  if (value === undefined) return h("div", "text absent", "not set");
  const text = typeof value === "string" ? value : JSON.stringify(value);
  // Quotes at the start must not take their direction from the text inside.
  if (typeof value !== "string") shown.dir = "ltr";
  return h("div", "text", valueView(isScalar(value) ? { text } : { text, term: "" }, shown));
}

/**
 * @param {Change} change
 * @returns {{old: string, current: string, hasBoth: boolean, kindsDiffer: boolean}}
 */
function textsOf({ before, after }) {
  const hasBoth = before !== undefined && after !== undefined;
  const kindsDiffer = hasBoth && kindOf(before) !== kindOf(after);
  return { old: written(before, kindsDiffer), current: written(after, kindsDiffer), hasBoth, kindsDiffer };
}

/**
 * @param {Change} change
 * @returns {HTMLElement[]}
 */
function sidesOf(change) {
  const { before, after } = change;
  const { old, current, hasBoth, kindsDiffer } = textsOf(change);
  const edits = hasBoth ? editsBetween(old, current) : [];
  const [removed, added] = [edits.map((edit) => edit.removed), edits.map((edit) => edit.added)];
  /** @type {(title: string, value: unknown) => HTMLElement} */
  const heading = (title, value) => h("span", "", kindsDiffer && value !== null ? `${title}: ${kindOf(value)}` : title);
  return [
    h("div", "side before", heading("Before", before), sideValue(before, withDifference(old, removed, "del"))),
    h("div", "side after", heading("After", after), sideValue(after, withDifference(current, added, "ins"))),
  ];
}

/**
 * @param {Change} change
 * @param {Child} cutTag if a value was too long to keep whole
 * @returns {HTMLElement}
 */
export function changeView(change, cutTag) {
  const { old, current, hasBoth } = textsOf(change);
  const length = Math.max(old.length, current.length);
  const merged = length > MERGED_CHARS ? longChange(old, current) : undefined;
  const alike = lookAlikes(old, current);
  const unseen = old.includes(ERASED) ? "has been erased" : "is not stored, such as a secret";
  const absence = change.before === undefined ? "It was not set before." : "It is not set afterwards.";
  return h(
    "div",
    length > LONG_CHARS ? "change is-stacked" : "change",
    h("div", "field", h("code", "", valueView({ text: change.field, name: "changed" })), cutTag, merged?.tools),
    merged && !hasBoth && h("p", "remark", absence),
    ...(merged?.body ?? sidesOf(change)),
    alike && h("p", "remark", `They look alike, but ${codePoints(alike[0])} became ${codePoints(alike[1])}.`),
    hasBoth && old === current && h("p", "remark", `It changed in a part that ${unseen}.`),
  );
}

/**
 * @param {unknown} value
 * @returns {HTMLElement} with text in quotes, and only the start of a long value
 */
export function briefValue(value) {
  if (value === undefined) return h("span", "absent", "not set");
  const characters = [...(typeof value === "string" ? `"${value}"` : JSON.stringify(value))];
  const text = characters.slice(0, LONG_CHARS).join("");
  return h("bdi", { dir: "ltr" }, ...revealed(text, { showsAll: true }), characters.length > LONG_CHARS && "…");
}

/**
 * For lists of changes.
 * @param {Change} change
 * @returns {HTMLElement} on one line. Long values open below it
 */
export function briefChange(change) {
  const { old, current } = textsOf(change);
  const sides = [h("span", "old", briefValue(change.before)), " → ", h("span", "new", briefValue(change.after))];
  if (Math.max(old.length, current.length) <= LONG_CHARS - '""'.length) return h("span", "brief-change", ...sides);
  const summary = h("summary", "", "A long value: show the difference");
  const view = h("details", "brief-change", summary);
  view.addEventListener("toggle", () => view.append(changeView(change, undefined)), { once: true });
  return view;
}
