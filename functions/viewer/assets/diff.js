// Which parts of two texts differ.

import { differingStretches } from "./alignment.js";

/** @import {Span} from "./matches.js" */
/** @typedef {{removed: Span, added: Span}} Edit its place in the old text and in the new. One can be empty */

const DEEPEST_INDENT = 200;

/** Scripts without spaces between words, which are compared letter by letter. */
const UNSPACED = String.raw`[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]`;
/** An emoji that is made of several stays whole. */
const SIGN = String.raw`\p{RI}{2}|\p{Extended_Pictographic}(?:[\p{M}\p{Emoji_Modifier}]|\u200d\p{Extended_Pictographic})*`;
const LETTER = String.raw`(?!${UNSPACED})[\p{L}\p{M}\p{N}]|(?<=\d)[.,](?=\d)`;
const WORD = new RegExp(String.raw`${SIGN}|(?:${LETTER})+|\r?\n|[^\S\r\n]+|.\p{M}*`, "gsu");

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
 * Text that was only put in or only taken out can often stand further up just as well. Of those places, whole lines
 * with the least indentation read best: a list's item, and not the end of one and the start of the next.
 * @param {Span} span
 * @param {string} text
 * @param {number} room how far up it may go
 * @returns {number} how far up it should go
 */
function shiftToLines([start, end], text, room) {
  let [best, leastIndent] = [0, Infinity];
  for (let shift = 0; shift <= room; shift++) {
    const isWholeLines = text[start - shift - 1] === "\n" && text[end - shift - 1] === "\n";
    const line = isWholeLines ? text.slice(start - shift, start - shift + DEEPEST_INDENT) : "";
    // A closing bracket is as far out as the opening one, and no place to start.
    const indent = line.search(/\S/) + Number(/^\s*[\]})]/.test(line));
    if (isWholeLines && indent < leastIndent) [best, leastIndent] = [shift, indent];
    if (text[start - shift - 1] !== text[end - shift - 1]) break;
  }
  return best;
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
  for (const [at, edit] of edits.entries()) {
    trim(edit, before, after);
    const { removed, added } = edit;
    const room = removed[0] - (edits[at - 1]?.removed[1] ?? 0);
    let shift = 0;
    if (added[0] === added[1]) shift = shiftToLines(removed, before, room);
    else if (removed[0] === removed[1]) shift = shiftToLines(added, after, room);
    for (const span of [removed, added]) [span[0], span[1]] = [span[0] - shift, span[1] - shift];
  }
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
