// Finds what a search has matched in a value, so that it can be marked.

import { fold, foldWithPlaces } from "./fold.js";
import { readAddress, readSearch } from "./terms.js";

/** @typedef {[start: number, end: number]} Span */

const IN_WORD = String.raw`\p{L}\p{M}\p{N}`;

/** @type {(text: string) => string} */
const escaped = (text) => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");

export class Matches {
  /**
   * @param {string} search
   * @param {string} q which looks only in the headline
   */
  constructor(search, q) {
    const terms = readSearch(search).terms.filter((term) => !term.isNegated);
    const texts = terms.filter((term) => !term.name).map((term) => fold(term.values.flat().join("")).trim());
    const phrases = texts.flatMap(
      (text) => text.match(new RegExp(`[${IN_WORD}]+`, "gu"))?.join(`[^${IN_WORD}]+`) ?? [],
    );
    this.words = phrases.map((phrase) => new RegExp(`(?<![${IN_WORD}])${phrase}(?![${IN_WORD}])`, "gu"));
    this.parts = [...texts, fold(q).trim()].filter(Boolean).map((text) => new RegExp(escaped(text), "g"));
    this.named = terms.flatMap(({ name, values }) => values.map((parts) => ({ name, parts: parts.map(fold) })));
  }

  /**
   * @param {string} text
   * @param {boolean} isHeadline whether part of a word matches in it
   * @returns {Span[]} where plain terms match, in order and apart
   */
  spansIn(text, isHeadline) {
    const patterns = isHeadline ? [...this.words, ...this.parts] : this.words;
    if (patterns.length === 0) return [];
    const { folded, placeOf } = foldWithPlaces(text);
    const found = patterns.flatMap((pattern) => [...folded.matchAll(pattern)]).sort((a, b) => a.index - b.index);
    /** @type {Span[]} */
    const spans = [];
    for (const match of found) {
      const [start, end] = [placeOf(match.index), placeOf(match.index + match[0].length)];
      const last = spans.at(-1);
      if (last && start <= last[1]) last[1] = Math.max(last[1], end);
      else spans.push([start, end]);
    }
    return spans;
  }

  /**
   * @param {string} name
   * @param {string} value
   * @returns {boolean} whether a named term asks for it
   */
  isNamed(name, value) {
    // `actor:` also finds impersonators.
    const names = name === "impersonator" ? [name, "actor"] : [readSearch(`${name}:`).terms[0]?.name];
    return this.named.some((term) => term.name && names.includes(term.name) && fits(name, term.parts, fold(value)));
  }
}

/**
 * @param {string} name
 * @param {string[]} parts between the stars
 * @param {string} value
 * @returns {boolean}
 */
function fits(name, parts, value) {
  const [first = "", ...others] = parts;
  const last = others.pop();
  if (last === undefined) {
    if (name === "ip") return isWithin(value, first);
    return value === first || (name === "changed" && value.startsWith(`${first}.`));
  }
  let at = first.length;
  for (const part of others) {
    const found = value.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return value.startsWith(first) && value.endsWith(last) && at <= value.length - last.length;
}

/**
 * @param {string} text
 * @param {string} network an address, or a CIDR range
 * @returns {boolean}
 */
function isWithin(text, network) {
  const [base = "", prefix = ""] = network.split("/");
  const [address, start] = [readAddress(text), readAddress(base)];
  const freeBits = /^\d{1,3}$/.test(prefix)
    ? BigInt((base.includes("::") || !base.includes(".") ? 128 : 32) - Number(prefix))
    : 0n;
  return address !== undefined && start !== undefined && address >> freeBits === start >> freeBits;
}
