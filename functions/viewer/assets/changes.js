// "What changed": side by side, or for long text stacked with the differing words marked.

import { h } from "./dom.js";

/** @import {Change} from "./api.js" */

const LONG_CHARS = 60;
/** The comparison's table has a cell for each pair of words. Past this, all between the ends is marked. */
const MOST_CELLS = 4_000_000;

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
 * @param {"del" | "ins"} tag
 * @returns {HTMLElement}
 */
function marked(words, isMarked, tag) {
  const text = h("div", "value");
  words.forEach((word, at) => {
    // A space between two marked words is marked too, so that a phrase reads as one.
    const joins = !word.trim() && isMarked[at - 1] && isMarked[at + 1];
    if (!isMarked[at] && !joins) text.append(word);
    else if (text.lastChild instanceof HTMLElement) text.lastChild.append(word);
    else text.append(h(tag, "", word));
  });
  return text;
}

/**
 * @param {unknown} value
 * @returns {string}
 */
function shown(value) {
  if (typeof value === "string") return value || '""';
  const text = JSON.stringify(value) ?? "";
  return text.length > LONG_CHARS ? JSON.stringify(value, null, 2) : text;
}

/**
 * @param {Change} change
 * @returns {HTMLElement}
 */
export function changeView({ field, before, after }) {
  const texts = [shown(before), shown(after)];
  const isLong = texts.some((text) => text.length > LONG_CHARS);
  const values = texts.map(
    (text) => /** @type {HTMLElement} */ (h("div", text ? "value" : "value absent", text || "not set")),
  );
  if (isLong && texts.every(Boolean)) {
    const [a = [], b = []] = texts.map((text) => text.match(/[\p{L}\p{M}\p{N}]+|\s+|./gsu) ?? []);
    const [inA, inB] = differing(a, b);
    values.splice(0, 2, marked(a, inA, "del"), marked(b, inB, "ins"));
  }
  return h(
    "div",
    isLong ? "change is-stacked" : "change",
    h("code", "", field),
    h("div", "side before", h("span", "", "Before"), values[0]),
    h("div", "side after", h("span", "", "After"), values[1]),
  );
}
