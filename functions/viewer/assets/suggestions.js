// What could be typed at the caret: the names of terms, and their values.

import { knownValues, metadataNames } from "./known.js";
import { actionName, personName, RESULTS } from "./names.js";
import { reader } from "./session.js";
import { NAMES, namedTerm, readSearch, writeValue } from "./terms.js";

/**
 * @typedef {object} Suggestion
 * @property {string} text takes the place of what is typed
 * @property {string} [detail]
 * @property {boolean} isWhole whether it ends a term
 *
 * @typedef {object} Place the part of a search that is being typed
 * @property {number} start
 * @property {number} end
 * @property {string} name of the term, if it has one yet
 * @property {string} typed
 */

const MOST = 8;
/** What a plain word may be the start of, with how many of each are offered. */
const NAMES_OF_WORDS = { actor: 3, action: 3, target: 2, ip: 2 };

/**
 * @param {string} search
 * @param {number} caret
 * @returns {Place}
 */
export function placeAt(search, caret) {
  const term = readSearch(search).terms.find(({ valueStart, end }) => valueStart <= caret && caret <= end);
  if (!term) return { start: caret, end: caret, name: "", typed: "" };
  return { start: term.valueStart, end: term.end, name: term.name, typed: term.values.at(-1)?.join("") ?? "" };
}

/**
 * @param {string} name
 * @param {string} typed
 * @returns {{id: string, detail?: string}[]}
 */
function valuesOf(name, typed) {
  if (name === "result") {
    const results = Object.entries(RESULTS).map(([id, detail]) => ({ id, detail }));
    return results.filter(({ id }) => id.startsWith(typed.toLowerCase()));
  }
  return knownValues(name, typed)
    .slice(0, MOST)
    .map(({ id, label, email }) => ({
      id,
      detail: name === "action" ? actionName(id, true) : personName({ label, email }),
    }));
}

/**
 * @param {Place} place
 * @returns {Suggestion[]}
 */
export function suggest({ name, typed }) {
  if (name) {
    return valuesOf(name, typed).map(({ id, detail }) => ({ text: writeValue(name, id), detail, isWhole: true }));
  }
  const start = typed.toLowerCase();
  const isInMetadata = start.startsWith("metadata.");
  const names = isInMetadata
    ? metadataNames().map((one) => ({ text: `${one}:`, detail: "", isWhole: false }))
    : [...NAMES].map(([one, detail]) => ({ text: `${one}:`, detail, isWhole: false }));
  if (!isInMetadata) names.push({ text: "metadata.", detail: "A value of the metadata", isWhole: false });
  const fitting = names.filter(
    ({ text }) => text.toLowerCase().startsWith(start) && (reader.isAdmin || text !== "ip:"),
  );
  if (typed.length < 2) return fitting;

  const values = Object.entries(NAMES_OF_WORDS).flatMap(([one, most]) =>
    valuesOf(one, typed)
      .slice(0, most)
      .map(({ id, detail }) => ({ text: namedTerm(one, id), detail, isWhole: true })),
  );
  return [...fitting, ...values].slice(0, MOST);
}
