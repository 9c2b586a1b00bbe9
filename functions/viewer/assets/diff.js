// Which parts of two texts differ.

import { differingStretches } from "./alignment.js";

/** @import {Span} from "./matches.js" */
/** @typedef {{removed: Span, added: Span}} Edit its place in the old text and in the new. One can be empty */

/** Scripts without spaces between words, which are compared letter by letter. */
const UNSPACED = String.raw`[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]`;
/** An emoji that is made of several stays whole. */
const SIGN = String.raw`\p{RI}{2}|\p{Extended_Pictographic}(?:[\p{M}\p{Emoji_Modifier}]|\u200d\p{Extended_Pictographic})*`;
const WORD = new RegExp(String.raw`${SIGN}|(?:(?!${UNSPACED})[\p{L}\p{M}\p{N}])+|\s+|.\p{M}*`, "gsu");

/**
 * @param {string} text
 * @param {Map<string, number>} numbers of the words met so far
 * @returns {{words: number[], starts: number[]}} `starts` ends with the text's end
 */
function numbered(text, numbers) {
  const words = [];
  const starts = [0];
  for (const word of text.match(WORD) ?? []) {
    if (!numbers.has(word)) numbers.set(word, numbers.size);
    words.push(numbers.get(word) ?? 0);
    starts.push((starts.at(-1) ?? 0) + word.length);
  }
  return { words, starts };
}

/**
 * Joining can leave an edit with a space at one end of both its sides.
 * @param {Edit} edit
 * @param {string} before
 * @param {string} after
 */
function trim({ removed, added }, before, after) {
  /** @type {(x: number, y: number) => boolean} */
  const sharesSpace = (x, y) => removed[0] < removed[1] && added[0] < added[1] && before[x] === " " && after[y] === " ";
  while (sharesSpace(removed[0], added[0])) [removed[0], added[0]] = [removed[0] + 1, added[0] + 1];
  while (sharesSpace(removed[1] - 1, added[1] - 1)) [removed[1], added[1]] = [removed[1] - 1, added[1] - 1];
}

/**
 * @param {string} before
 * @param {string} after
 * @returns {Edit[]} of whole words, in order
 */
export function editsBetween(before, after) {
  const numbers = new Map();
  const [a, b] = [numbered(before, numbers), numbered(after, numbers)];
  /** @type {Edit[]} */
  const edits = [];
  for (const [aStart, aEnd, bStart, bEnd] of differingStretches(a.words, b.words)) {
    /** @type {Edit} */
    const edit = {
      removed: [a.starts[aStart] ?? 0, a.starts[aEnd] ?? 0],
      added: [b.starts[bStart] ?? 0, b.starts[bEnd] ?? 0],
    };
    const last = edits.at(-1);
    // Edits with no more than a space between them are one, so that a phrase reads as one.
    if (last && ["", " "].includes(before.slice(last.removed[1], edit.removed[0]))) {
      [last.removed[1], last.added[1]] = [edit.removed[1], edit.added[1]];
    } else {
      edits.push(edit);
    }
  }
  for (const edit of edits) trim(edit, before, after);
  return edits;
}

/**
 * @param {string} before
 * @param {string} after
 * @returns {[string, string] | undefined} the few characters in which they differ, if those could look the same
 */
export function lookAlikes(before, after) {
  const [a, b] = [[...before], [...after]];
  const shared = a.findIndex((character, at) => character !== b[at]);
  const [restA, restB] = [a.slice(shared), b.slice(shared)];
  while (restA.length > 0 && restA.at(-1) === restB.at(-1)) {
    restA.pop();
    restB.pop();
  }
  const [gone, come] = [restA.join(""), restB.join("")];
  if (shared < 0 || !gone || !come || Math.max(restA.length, restB.length) > 4) return undefined;
  /** @type {(one: string, other: string) => boolean} */
  const isImitated = (one, other) => /^[a-z]+$/i.test(one) && /^[\p{sc=Cyrillic}\p{sc=Greek}]+$/u.test(other);
  const areAlike =
    gone.normalize("NFKC") === come.normalize("NFKC") || isImitated(gone, come) || isImitated(come, gone);
  return areAlike ? [gone, come] : undefined;
}
