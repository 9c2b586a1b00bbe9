// Which parts of two texts differ.

/** @import {Span} from "./matches.js" */

/** The comparison's table has a cell for each pair of words. Past this, all between the ends is marked. */
const MOST_CELLS = 4_000_000;

/** Scripts without spaces between words, which are compared letter by letter. */
const UNSPACED = String.raw`[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]`;
/** An emoji that is made of several stays whole. */
const SIGN = String.raw`\p{RI}{2}|\p{Extended_Pictographic}(?:[\p{M}\p{Emoji_Modifier}]|\u200d\p{Extended_Pictographic})*`;
const WORD = new RegExp(String.raw`${SIGN}|(?:(?!${UNSPACED})[\p{L}\p{M}\p{N}])+|\s+|.\p{M}*`, "gsu");

/**
 * Which words of each text are not in their longest common subsequence.
 * @param {string[]} a
 * @param {string[]} b
 * @returns {[boolean[], boolean[]]}
 */
function differing(a, b) {
  let start = 0;
  let end = 0;
  while (start < Math.min(a.length, b.length) && a[start] === b[start]) start++;
  while (start + end < Math.min(a.length, b.length) && a.at(-1 - end) === b.at(-1 - end)) end++;
  const inA = a.map((_, at) => at >= start && at < a.length - end);
  const inB = b.map((_, at) => at >= start && at < b.length - end);
  const [rows, columns] = [a.length - start - end, b.length - start - end];
  if (rows * columns > MOST_CELLS) return [inA, inB];

  const lengths = new Uint16Array((rows + 1) * (columns + 1));
  /** @type {(i: number, j: number) => number} the common length of what follows */
  const common = (i, j) => lengths[i * (columns + 1) + j] ?? 0;
  for (let i = rows - 1; i >= 0; i--) {
    for (let j = columns - 1; j >= 0; j--) {
      const isSame = a[start + i] === b[start + j];
      lengths[i * (columns + 1) + j] = isSame ? common(i + 1, j + 1) + 1 : Math.max(common(i + 1, j), common(i, j + 1));
    }
  }
  for (let i = 0, j = 0; i < rows && j < columns; ) {
    if (a[start + i] === b[start + j]) {
      inA[start + i++] = false;
      inB[start + j++] = false;
    } else if (common(i + 1, j) >= common(i, j + 1)) i++;
    else j++;
  }
  return [inA, inB];
}

/**
 * @param {string[]} words
 * @param {boolean[]} isMarked
 * @returns {Span[]}
 */
function spansOf(words, isMarked) {
  /** @type {Span[]} */
  const spans = [];
  let start = 0;
  for (const [at, word] of words.entries()) {
    // A space between two marked words is marked too, so that a phrase reads as one.
    const joins = !word.trim() && isMarked[at - 1] && isMarked[at + 1];
    const last = spans.at(-1);
    if ((isMarked[at] || joins) && last?.[1] === start) last[1] += word.length;
    else if (isMarked[at] || joins) spans.push([start, start + word.length]);
    start += word.length;
  }
  return spans;
}

/**
 * @param {string} before
 * @param {string} after
 * @returns {[Span[], Span[]]} what was taken out of the first, and put into the second
 */
export function differences(before, after) {
  const [a, b] = [before.match(WORD) ?? [], after.match(WORD) ?? []];
  const [inA, inB] = differing(a, b);
  return [spansOf(a, inA), spansOf(b, inB)];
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
