// "What changed": side by side, or stacked for long text, with the difference marked.

import { differences, lookAlikes } from "./diff.js";
import { h } from "./dom.js";
import { isScalar, kindOf } from "./json.js";
import { codePoints, marked, matchedSpans } from "./text.js";
import { valueView } from "./values.js";

/** @import {Change} from "./api.js" */
/** @import {Child} from "./dom.js" */
/** @import {Span} from "./matches.js" */

const LONG_CHARS = 60;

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
  for (const [start, end] of differing) {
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
 * @param {Child} cutTag if a value was too long to keep whole
 * @returns {HTMLElement}
 */
export function changeView({ field, before, after }, cutTag) {
  const hasBoth = before !== undefined && after !== undefined;
  const kindsDiffer = hasBoth && kindOf(before) !== kindOf(after);
  const [old, current] = [written(before, kindsDiffer), written(after, kindsDiffer)];
  const [removed, added] = hasBoth ? differences(old, current) : [[], []];
  const alike = lookAlikes(old, current);
  /** @type {(title: string, value: unknown) => HTMLElement} */
  const heading = (title, value) => h("span", "", kindsDiffer && value !== null ? `${title}: ${kindOf(value)}` : title);
  return h(
    "div",
    Math.max(old.length, current.length) > LONG_CHARS ? "change is-stacked" : "change",
    h("div", "field", h("code", "", valueView({ text: field, name: "changed" })), cutTag),
    h("div", "side before", heading("Before", before), sideValue(before, withDifference(old, removed, "del"))),
    h("div", "side after", heading("After", after), sideValue(after, withDifference(current, added, "ins"))),
    alike && h("p", "remark", `They look alike, but ${codePoints(alike[0])} became ${codePoints(alike[1])}.`),
    hasBoth && old === current && h("p", "remark", "It changed in a part that is not stored, such as a secret."),
  );
}
