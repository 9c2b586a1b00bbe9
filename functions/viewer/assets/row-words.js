// Lets a search find the words that the page puts into a row, and that the entry itself does not have.

import { VERBS_BY_PAST } from "./names.js";
import { readSearch } from "./terms.js";

/** @import {Term} from "./terms.js" */

const NAMES_NOBODY = "-actor:* OR actor_type:anonymous";
/** The server's terms for each of the page's own labels. */
const LABELS = new Map(
  Object.entries({
    failed: "result:failure -metadata.outcome:unknown",
    succeeded: "result:success",
    as: "impersonator:*",
    impersonation: "impersonator:*",
    amended: '"[erased]"',
    submitted: "metadata.submitted:*",
    "unknown person": NAMES_NOBODY,
    "no actor": NAMES_NOBODY,
  }),
);
const SYSTEM = "-actor:* -ip:* -result:denied";

/** A larger search goes as it is, since the additions could take it past the server's limits. */
const MOST = { terms: 12, words: 7, brackets: 6, bytes: 4096 };

/**
 * @param {string[]} words of a phrase
 * @returns {string} a term for actions that run them together, as `DeleteBucket` and `s3:PutObject` do
 */
function runTogether(words) {
  const gaps = words.length > 2 ? [...words.keys()].slice(1) : [];
  const withOneSign = gaps.flatMap((at) => [...".:"].map((sign) => words.toSpliced(at, 0, sign).join("")));
  return `action:${[words.join(""), ...withOneSign].map((text) => `*${text}*`)}`;
}

/**
 * @param {string} text in lower case
 * @param {boolean} seesAddresses
 * @returns {string | undefined} a search for the entries whose rows the page gives this text
 */
function meaningOf(text, seesAddresses) {
  const label = text === "system" && seesAddresses ? SYSTEM : LABELS.get(text);
  const words = text.split(" ");
  if (label || words.length > MOST.words || !words.every((word) => /^[a-z\d]+$/.test(word))) return label;
  const verb = VERBS_BY_PAST.get(words.at(-1) ?? "");
  const asPhrase = words.length > 1 ? runTogether(words) : undefined;
  if (!verb) return asPhrase;
  // As `actionName` finds the verb.
  const isDone = `result:success (action:*.${verb},*:${verb} OR action:*_${verb},*-${verb} -action:*.*,*:*)`;
  const stored = words.with(-1, verb);
  return asPhrase ? `${asPhrase} OR ("${stored.join(" ")}" OR ${runTogether(stored)}) ${isDone}` : isDone;
}

/** @type {(term: Term) => string} nothing for a named term, or a quote that is never closed */
const wordsOf = ({ name, written, values }) =>
  name || /^["“„][^"”“]*$/.test(written) ? "" : values.flat().join("").trim().toLowerCase();

/**
 * @param {string} search as it was typed
 * @param {boolean} seesAddresses
 * @returns {{text: string, typedPlace: (at: number) => number}} the search for the server, and where each place in it
 *   was in the typed one
 */
export function withRowWords(search, seesAddresses) {
  const { terms } = readSearch(search);
  let addedUpTo = 0;
  /** @type {[at: number, text: string][]} */
  const insertions = [];
  for (let at = 0; at < terms.length; at++) {
    const [term, next] = [/** @type {Term} */ (terms[at]), terms[at + 1]];
    const start = term.end - term.written.length;
    const isPair = next && start === term.start && !search.slice(term.end, next.end - next.written.length).trim();
    const ofPair = isPair && LABELS.get(`${wordsOf(term)} ${wordsOf(next)}`);
    const meaning = ofPair || meaningOf(wordsOf(term), seesAddresses);
    const [end, addition] = [ofPair ? next.end : term.end, ` OR ${meaning})`];
    // A stream's search comes back with what was added to it.
    if (search.startsWith(addition, end)) addedUpTo = end + addition.length;
    if (meaning && start >= addedUpTo) insertions.push([start, "("], [end, addition]);
    if (ofPair) at++;
  }
  const text = insertions.reduceRight((text, [at, added]) => text.slice(0, at) + added + text.slice(at), search);
  const fits =
    terms.length <= MOST.terms &&
    search.split("(").length <= MOST.brackets &&
    new TextEncoder().encode(text).length <= MOST.bytes;
  if (!fits) return { text: search, typedPlace: (at) => at };
  /** @type {(place: number) => number} */
  const typedPlace = (place) =>
    insertions.reduce((left, [at, added]) => (left > at ? Math.max(at, left - added.length) : left), place);
  return { text, typedPlace };
}
