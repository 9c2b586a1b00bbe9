// What a search may have been meant to be. Whether such a search finds anything is the server's to say.

import { fold } from "./fold.js";
import { NAMES, namedTerm, readAddress, readSearch, writeValue } from "./terms.js";

/** @import {Known} from "./known.js" */
/** @import {Term} from "./terms.js" */
/** @typedef {(name: string) => Known[]} Vocabulary the values that occur, by the name of their term */

/** What people call the fields, in an entry's own JSON and in other products. */
const OTHER_NAMES = new Map(
  Object.entries({
    actor: "user who by person email actor_id actor.id actor.label actor.email",
    action: "event operation",
    target: "resource object what target_id target.id target.label",
    target_type: "type target.type",
    result: "status outcome",
    ip: "address ip_address context.ip",
    changed: "field changes",
    correlation_id: "request request_id",
  }).flatMap(([name, others]) => others.split(" ").map((other) => [other, name])),
);
const NAMES_OF_WORDS = ["actor", "action", "target", "project", "changed"];
/** Comparing takes the product of two lengths, and nobody mistypes a paragraph. */
const LONGEST_COMPARED = 60;

/**
 * @param {string} a
 * @param {string} b
 * @returns {number} how many letters must be added, dropped, changed or swapped with their neighbour
 */
function distance(a, b) {
  /** @type {number[]} */
  let older = [];
  let last = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (let x = 1; x <= a.length; x++) {
    const row = [x];
    for (let y = 1; y <= b.length; y++) {
      const isSwap = a[x - 1] === b[y - 2] && a[x - 2] === b[y - 1];
      const bySwap = isSwap ? (older[y - 2] ?? Infinity) : Infinity;
      const byChange = (last[y - 1] ?? 0) - Number(a[x - 1] === b[y - 1]);
      row.push(1 + Math.min(last[y] ?? 0, row[y - 1] ?? 0, byChange, bySwap));
    }
    [older, last] = [last, row];
  }
  return last.at(-1) ?? 0;
}

/**
 * @template T
 * @param {string} typed
 * @param {T[]} choices
 * @param {(choice: T) => string[]} spellingsOf
 * @returns {T | undefined} the one that is the fewest slips away, if that is few
 */
function nearest(typed, choices, spellingsOf) {
  if (typed.length > LONGEST_COMPARED) return undefined;
  let [best, allowed] = [-1, Math.min(2, Math.floor(typed.length / 3))];
  for (const [at, choice] of choices.entries()) {
    for (const spelling of spellingsOf(choice)) {
      const slips = Math.abs(spelling.length - typed.length) > allowed ? Infinity : distance(typed, spelling);
      if (slips <= allowed) [best, allowed] = [at, slips - 1];
    }
  }
  return choices[best];
}

/**
 * @param {string} search
 * @param {(term: Term, at: number, terms: Term[]) => string | undefined} rewrite gives what takes a term's place
 * @returns {string}
 */
function rewritten(search, rewrite) {
  const { terms } = readSearch(search);
  return terms.reduceRight((text, term, at) => {
    const start = term.end - term.written.length;
    return text.slice(0, start) + (rewrite(term, at, terms) ?? term.written) + text.slice(term.end);
  }, search);
}

/**
 * @param {string} search
 * @param {string[]} metadataNames as in `metadata.ticket`
 * @returns {string} with its operators and the names of its fields spelled as the server takes them
 */
export function respelled(search, metadataNames) {
  const NOT = "\0";
  const text = rewritten(search, ({ name, written, start, end }, at, terms) => {
    if (name) return undefined;
    const joins = end - start === written.length && at < terms.length - 1;
    if (joins && at > 0 && /^(or|and|\|\|?|&&)$/i.test(written)) return /^[o|]/i.test(written) ? "OR" : "AND";
    if (joins && written === "NOT") return NOT;
    const [, label = "", value] = written.match(/^([\w.]+)[:=](?!\/\/)(.+)$/) ?? [];
    const typed = label.toLowerCase();
    const meant =
      metadataNames.find((one) => one.toLowerCase().endsWith(`.${typed}`)) ??
      OTHER_NAMES.get(typed) ??
      nearest(typed, [...NAMES.keys()], (one) => [one]);
    return value && meant && `${meant}:${value}`;
  });
  return text.replaceAll(`${NOT} `, "-").replaceAll(NOT, "NOT");
}

/** @type {(text: string) => boolean} */
export const isAddressOrRange = (text) => readAddress(text.replace(/\/\d{1,3}$/, "")) !== undefined;

/** @type {(known: Known) => string[]} each of its texts, whole */
const textsOf = ({ folded }) => folded.split("\n");

/** @type {(text: string) => string[]} */
const wordsIn = (text) => text.match(/[\p{L}\p{N}]+/gu) ?? [];

/** @type {(term: Term) => string} the one value that it asks for, folded; empty if it is not that simple */
export const soleValue = ({ values, isNegated }) =>
  !isNegated && values.flat().length === 1 ? fold(values.flat().join("")) : "";

/**
 * @param {Term} term
 * @param {Vocabulary} vocabulary
 * @returns {string | undefined} a term for the known value that is nearest
 */
function withNearestValue(term, vocabulary) {
  const [typed, values] = [soleValue(term), vocabulary(term.name)];
  if (!typed || term.name === "ip") return undefined;
  const meant =
    values.find((known) => textsOf(known).includes(typed)) ??
    values.find(({ folded }) => folded.includes(typed)) ??
    nearest(typed, values, (known) => [...textsOf(known), ...wordsIn(known.folded)]);
  return meant && namedTerm(term.name, meant.label ?? meant.id, false);
}

/**
 * @param {Term} term a plain one
 * @param {Vocabulary} vocabulary
 * @param {string[]} metadataNames
 * @returns {string | undefined}
 */
function withNearestWord(term, vocabulary, metadataNames) {
  const typed = soleValue(term);
  if (!typed) return undefined;
  if (isAddressOrRange(typed)) return `ip:${typed}`;
  const values = NAMES_OF_WORDS.flatMap(vocabulary);
  if (values.some(({ folded }) => folded.includes(typed))) return undefined;
  const member = metadataNames.find((name) => name.toLowerCase().endsWith(`.${typed.replace(/,$/, "")}`));
  if (member) return `${member}:*`;
  return nearest(typed, [...new Set(values.flatMap(({ folded }) => wordsIn(folded)))], (word) => [word]);
}

/**
 * @param {string} search
 * @param {Vocabulary} vocabulary
 * @returns {string} with `actor:Dana Ito` as `actor:"Dana Ito"`, if that is a part of a known value
 */
function withQuotes(search, vocabulary) {
  return search.replace(/\b(\w+):([\p{L}\p{M}]+(?: [\p{L}\p{M}]+)+)(?![^\s)])/gu, (written, name, text) => {
    const words = text.split(" ");
    for (let count = words.length; count > 1; count--) {
      const value = words.slice(0, count).join(" ");
      const isKnown = vocabulary(name).some(({ folded }) => folded.includes(fold(value)));
      if (isKnown) return [`${name}:"${value}"`, ...words.slice(count)].join(" ");
    }
    return written;
  });
}

/**
 * @param {string} search which has found nothing
 * @param {Vocabulary} vocabulary
 * @param {string[]} metadataNames
 * @returns {string[]} other searches, the likeliest first
 */
export function corrections(search, vocabulary, metadataNames) {
  const spelled = withQuotes(respelled(search, metadataNames), vocabulary);
  const byNearest = rewritten(spelled, (term) =>
    term.name ? withNearestValue(term, vocabulary) : withNearestWord(term, vocabulary, metadataNames),
  );
  const byParts = rewritten(spelled, (term) => {
    const isPart = term.name && soleValue(term) && !["ip", "result"].includes(term.name);
    const label = term.written.slice(0, term.valueStart - term.end);
    return isPart ? `${label}*${writeValue(term.name, term.values.flat().join(""), false)}*` : undefined;
  });
  return [...new Set([search, spelled, byNearest, byParts])].slice(1);
}
