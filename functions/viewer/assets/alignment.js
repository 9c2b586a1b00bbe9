// Where two sequences differ. Myers' algorithm finds the fewest edits, in a time that grows with their square. Past a
// bound, the sequences are first cut at parts that each has only once, as in the patience algorithm.

import { firstWhere } from "./order.js";

/** @typedef {[aStart: number, aEnd: number, bStart: number, bEnd: number]} Stretch a part of each sequence */
/** @typedef {[inA: number, inB: number]} Anchor */

/** Items taken out or put in. */
const MOST_STEPS = 1000;
/** The lengths of the parts to cut at. Long ones come first, since they seldom agree by chance. */
const ANCHOR_LENGTHS = [8, 3, 1];

/** @type {(reach: Int32Array | undefined, at: number) => boolean} whether the way to `at` is from the diagonal above */
const comesByInsertion = (reach, at) => (reach?.[at - 1] ?? -1) < (reach?.[at] ?? -1);

/**
 * @param {number[]} a
 * @param {number[]} b
 * @returns {Stretch[] | undefined} one for each item that is taken out or put in; nothing if they are too many
 */
function fewestSteps(a, b) {
  /** @type {Int32Array[]} for each number of steps, how far into `a` they lead on each diagonal */
  const reaches = [];
  for (let steps = 0; steps <= MOST_STEPS; steps++) {
    const [last, reach] = [reaches.at(-1), new Int32Array(steps + 1)];
    reaches.push(reach);
    for (let at = 0; at <= steps; at++) {
      let x = comesByInsertion(last, at) ? (last?.[at] ?? 0) : (last?.[at - 1] ?? -1) + 1;
      let y = x - (2 * at - steps);
      while (x < a.length && y < b.length && a[x] === b[y]) {
        x++;
        y++;
      }
      reach[at] = x;
      if (x >= a.length && y >= b.length) return traceBack(reaches, at);
    }
  }
  return undefined;
}

/**
 * @param {Int32Array[]} reaches
 * @param {number} end the diagonal on which the last of them has reached the end
 * @returns {Stretch[]}
 */
function traceBack(reaches, end) {
  /** @type {Stretch[]} */
  const found = [];
  for (let steps = reaches.length - 2, at = end; steps >= 0; steps--) {
    const isInsertion = comesByInsertion(reaches[steps], at);
    if (!isInsertion) at--;
    const x = reaches[steps]?.[at] ?? 0;
    const y = x - (2 * at - steps);
    found.push(isInsertion ? [x, x, y, y + 1] : [x, x + 1, y, y]);
  }
  return found.reverse();
}

/**
 * @param {number[]} items
 * @param {number} length
 * @returns {Map<string, number>} the place of each part of this length, or -1 if it occurs twice
 */
function placesOfParts(items, length) {
  const places = new Map();
  for (let at = 0; at + length <= items.length; at++) {
    const part = items.slice(at, at + length).join();
    places.set(part, places.has(part) ? -1 : at);
  }
  return places;
}

/**
 * @param {number[]} a
 * @param {number[]} b
 * @param {number} length
 * @returns {Anchor[]} the starts of the most parts that each has once, and both have in the same order
 */
function anchorsOf(a, b, length) {
  const inB = placesOfParts(b, length);
  /** @typedef {{anchor: Anchor, earlier?: Chain}} Chain */
  /** @type {Chain[]} for each length of a chain, the one that ends first in `b` */
  const chains = [];
  for (const [part, x] of placesOfParts(a, length)) {
    const y = inB.get(part) ?? -1;
    if (x < 0 || y < 0) continue;
    const at = firstWhere(chains, ({ anchor }) => anchor[1] > y);
    chains[at] = { anchor: [x, y], earlier: chains[at - 1] };
  }
  const anchors = [];
  for (let chain = chains.at(-1); chain; chain = chain.earlier) anchors.push(chain.anchor);
  return anchors.reverse();
}

/**
 * @param {number[]} a
 * @param {number[]} b
 * @param {number[]} [anchorLengths]
 * @returns {Stretch[]} in order. Outside them the sequences are equal
 */
export function differingStretches(a, b, anchorLengths = ANCHOR_LENGTHS) {
  /** @type {Stretch[]} */
  const whole = a.length + b.length > 0 ? [[0, a.length, 0, b.length]] : [];
  if (a.length === 0 || b.length === 0) return whole;
  const steps = fewestSteps(a, b);
  const [length, ...shorter] = anchorLengths;
  if (steps || !length) return steps ?? whole;

  let [x, y] = [0, 0];
  return [...anchorsOf(a, b, length), [a.length, b.length]].flatMap(([endX = 0, endY = 0]) => {
    const between = differingStretches(a.slice(x, endX), b.slice(y, endY), shorter);
    const moved = between.map(([x1, x2, y1, y2]) => /** @type {Stretch} */ ([x + x1, x + x2, y + y1, y + y2]));
    [x, y] = [endX + 1, endY + 1];
    return moved;
  });
}
