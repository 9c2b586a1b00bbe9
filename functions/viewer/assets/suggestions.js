// What could be typed at the caret: the names of terms, and their values.

import { knownValues, metadataNames } from "./known.js";
import { actionName, personName, RESULTS } from "./names.js";
import { reader } from "./session.js";
import { NAMES, readSearch, writeValue } from "./terms.js";

/**
 * @typedef {object} Place the part of a search that is being typed
 * @property {number} start
 * @property {number} end
 * @property {string} name of the term, if it has one yet
 * @property {string} typed
 *
 * @typedef {object} Suggestion
 * @property {string} text
 * @property {Place} place what the text replaces
 * @property {string} [detail]
 * @property {boolean} isWhole whether it ends a term
 */

const MOST = 8;
/** What a plain word may be the start of, with how many of each are offered. */
const NAMES_OF_WORDS = { actor: 3, action: 3, target: 2, ip: 2 };
const MOST_WORDS_IN_VALUE = 6;

/**
 * People type `actor:Dana Ok` without quotes, so the words before the caret may be one value.
 * @param {string} search
 * @param {number} caret
 * @returns {Place[]} the longest first; none where a suggestion would cut into a term
 */
export function placesAt(search, caret) {
  const { terms } = readSearch(search);
  let at = terms.findIndex(({ start, end }) => start < caret && caret <= end);
  const last = terms[at];
  const standsFree = /^[\s(-]?$/.test(search.charAt(caret - 1)) && /^[\s)]?$/.test(search.charAt(caret));
  if (!last) return standsFree ? [{ start: caret, end: caret, name: "", typed: "" }] : [];
  if (caret < last.valueStart) return [];
  // A quote that is not closed yet reaches over all that follows.
  const isQuoteOpen = /^=?"[^"]*$/.test(search.slice(last.valueStart, last.end));
  if (isQuoteOpen && caret < last.end) return placesAt(search.slice(0, caret), caret);

  const places = [];
  for (let typed = ""; places.length < MOST_WORDS_IN_VALUE; at--) {
    const [term, earlier] = [terms[at] ?? last, terms[at - 1]];
    typed = `${term.values.at(-1)?.join("") ?? ""}${places.length > 0 ? ` ${typed}` : ""}`;
    places.unshift({ start: term.valueStart, end: last.end, name: term.name, typed });
    if (term.name || !earlier || search.slice(earlier.end, term.valueStart).trim()) break;
  }
  return places;
}

/**
 * @param {string} name
 * @param {string} typed
 * @returns {{text: string, detail?: string}[]}
 */
function valuesOf(name, typed) {
  if (name === "result") {
    const results = Object.entries(RESULTS).map(([text, detail]) => ({ text, detail }));
    return results.filter(({ text }) => text.startsWith(typed.toLowerCase()));
  }
  return knownValues(name, typed)
    .slice(0, MOST)
    .map(({ id, label, email }) => ({
      text: name === "actor" ? writeValue(name, id, true) : writeValue(name, id),
      detail: name === "action" ? actionName(id, true) : personName({ label, email }),
    }));
}

/**
 * @param {Place} place
 * @returns {Suggestion[]}
 */
function suggestFor(place) {
  const { name, typed } = place;
  if (name) return valuesOf(name, typed).map((value) => ({ ...value, place, isWhole: true }));
  const start = typed.toLowerCase();
  const isInMetadata = start.startsWith("metadata.");
  const names = isInMetadata
    ? metadataNames().map((one) => ({ text: `${one}:`, detail: "" }))
    : [...NAMES].map(([one, detail]) => ({ text: `${one}:`, detail }));
  if (!isInMetadata) names.push({ text: "metadata.", detail: "A value of the metadata" });
  const fitting = names
    .filter(({ text }) => text.toLowerCase().startsWith(start) && (reader.isAdmin || text !== "ip:"))
    .map((one) => ({ ...one, place, isWhole: false }));
  if (typed.length < 2) return fitting;

  const values = Object.entries(NAMES_OF_WORDS).flatMap(([one, most]) =>
    valuesOf(one, typed)
      .slice(0, most)
      .map(({ text, detail }) => ({ text: `${one}:${text}`, detail, place, isWhole: true })),
  );
  return [...fitting, ...values].slice(0, MOST);
}

/**
 * @param {Place[]} places
 * @returns {Suggestion[]} for the longest that has any
 */
export function suggest(places) {
  for (const place of places) {
    const suggestions = suggestFor(place);
    if (suggestions.length > 0) return suggestions;
  }
  return [];
}
