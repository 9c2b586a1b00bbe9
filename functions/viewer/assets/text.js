// Users' text on the page: apart from its neighbours, with nothing hidden in it, and with the search's matches marked.

import { parameter } from "./address.js";
import { h } from "./dom.js";
import { Matches } from "./matches.js";

/** @import {Span} from "./matches.js" */

/**
 * @typedef {object} Role what a text is to a search
 * @property {string} [name] of the term that asks for it
 * @property {(string | undefined)[]} [values] that the term is compared with, if not the text itself
 * @property {boolean} [isHeadline] whether part of a word matches in it
 */

/** Control characters, and those that hide in text or turn it around. */
const MISLEADING = String.raw`(?![\n\t]|\r\n)\p{Cc}|[\u00ad\u200b\u202a-\u202e\u2060-\u2069\ufeff\u{e0001}]`;
/** Emoji and many scripts need these, but ASCII never does. */
const JOINERS_BESIDE_ASCII = String.raw`(?<=^|[ -~])[\u061c\u200c-\u200f\u{e0020}-\u{e007f}]+(?=$|[ -~])`;
const HIDDEN = new RegExp(`(${MISLEADING}|${JOINERS_BESIDE_ASCII})`, "u");
const ALL_HIDDEN = /((?![\n ])[\p{Default_Ignorable_Code_Point}\p{Cc}\p{Z}])/u;
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/;

let known = { key: "", matches: new Matches("", "") };

/** @returns {Matches} of the search in the address */
function currentMatches() {
  if (known.key !== location.search) {
    known = { key: location.search, matches: new Matches(parameter("search"), parameter("q")) };
  }
  return known.matches;
}

/** @type {(text: string) => string} as in U+202E */
export const codePoints = (text) =>
  [...text].map((one) => `U+${one.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}`).join(" ");

/** @type {(text: string) => string} for a place that takes no elements, such as a tooltip */
export const spelledOut = (text) =>
  text
    .split(HIDDEN)
    .map((piece, at) => (at % 2 ? `<${codePoints(piece)}>` : piece))
    .join("");

/**
 * @param {string} text
 * @param {{showsAll?: boolean}} [options] also tabs, odd spaces and joiners, for comparing two texts
 * @returns {(Node | string)[]} the text, with a sign in place of each character that cannot be seen
 */
export function revealed(text, { showsAll = false } = {}) {
  const pieces = text.split(showsAll ? ALL_HIDDEN : HIDDEN);
  return pieces.map((piece, at) => (at % 2 ? h("bdi", "hidden-character", codePoints(piece)) : piece));
}

/**
 * @param {string} text
 * @param {Role} role
 * @returns {Span[]}
 */
export function matchedSpans(text, { name, values = [text], isHeadline = false }) {
  const matches = currentMatches();
  const isNamed = name && matches.named.length > 0 && values.some((value) => value && matches.isNamed(name, value));
  return isNamed ? [[0, text.length]] : matches.spansIn(text, isHeadline);
}

/**
 * @param {string} text
 * @param {Span[]} spans to mark
 * @param {Span} part of `text` to give
 * @param {{showsAll?: boolean}} [options]
 * @returns {(Node | string)[]}
 */
export function marked(text, spans, [from, to], options) {
  const nodes = [];
  let at = from;
  for (const [start, end] of spans.filter(([start, end]) => start < to && end > from)) {
    const matched = text.slice(Math.max(start, from), Math.min(end, to));
    nodes.push(...revealed(text.slice(at, Math.max(start, from)), options));
    nodes.push(h("mark", "", ...revealed(matched, options)));
    at = Math.min(end, to);
  }
  return [...nodes, ...revealed(text.slice(at, to), options)];
}

/** @type {(text: string) => HTMLElement} users' text that is no part of a result */
export const isolated = (text) => h("bdi", "", ...revealed(text));

/** @type {(text: string, role?: Role) => HTMLElement} a value of an entry */
export const entryText = (text, role = {}) => h("bdi", "", ...marked(text, matchedSpans(text, role), [0, text.length]));

/**
 * A summary of changes reads from left to right whatever its values' scripts, or its arrows would point backwards.
 * @param {string} summary
 * @returns {HTMLElement}
 */
export function summaryText(summary) {
  const role = { isHeadline: true };
  if (!summary.includes(" → ") || !RIGHT_TO_LEFT.test(summary)) return entryText(summary, role);
  const spans = matchedSpans(summary, role);
  const pieces = [...summary.matchAll(/"(?:\\.|[^"\\])*"| → |[;:,] |(?:(?!"| → |[;:,] ).)+|./gs)];
  const parts = pieces.map(({ index, 0: piece }) =>
    h("bdi", "", ...marked(summary, spans, [index, index + piece.length])),
  );
  return h("bdi", { dir: "ltr" }, ...parts);
}
