// The change of a long value, as one text: each edit in its place, and what lies between them folded away.

import { editsBetween } from "./diff.js";
import { button, fill, h } from "./dom.js";
import { counted } from "./names.js";
import { copy } from "./notices.js";
import { marked, matchedSpans } from "./text.js";

/** @import {Child} from "./dom.js" */
/** @import {Span} from "./matches.js" */

/** How many characters stay in sight: beside an edit, and at each end of a long one. */
const CONTEXT_CHARS = 50;
const EDIT_END_CHARS = 250;
const SHORTEST_FOLD = 100;
/** How far a fold's end moves so as not to cut a word. */
const WORD_CHARS = 20;

/** One side of the change, with the search's matches in it. */
class Side {
  /** @param {string} text */
  constructor(text) {
    this.text = text;
    this.matches = matchedSpans(text, {});
  }

  /**
   * @param {number} at
   * @returns {number} the next place where the text can be cut
   */
  #cutFrom(at) {
    const toSpace = this.text.slice(at, at + WORD_CHARS).search(/\s/);
    const isInPair = /[\udc00-\udfff]/.test(this.text.charAt(at));
    return at + (toSpace >= 0 ? toSpace + 1 : Number(isInPair));
  }

  /**
   * @param {Span} span
   * @param {[atStart: number, atEnd: number]} kept how many of its characters stay in sight
   * @param {{showsAll?: boolean}} [options]
   * @returns {Child[]}
   */
  folded([start, end], [atStart, atEnd], options) {
    /** @type {(part: Span) => (Node | string)[]} */
    const nodesOf = (part) => marked(this.text, this.matches, part, options);
    if (end - start < atStart + atEnd + SHORTEST_FOLD) return nodesOf([start, end]);
    const from = atStart ? this.#cutFrom(start + atStart) : start;
    const to = atEnd ? this.#cutFrom(end - atEnd) : end;
    const matches = this.matches.filter((match) => match[0] < to && match[1] > from).length;
    const unfold = () => {
      const shown = h("span", { tabIndex: -1 }, ...nodesOf([from, to]));
      fold.replaceWith(shown);
      shown.focus({ preventScroll: true });
    };
    const fold = button(
      "fold",
      unfold,
      `Show ${counted([...this.text.slice(from, to)].length, "character", "characters")}`,
      matches > 0 && h("mark", "", `, with ${counted(matches, "match", "matches")}`),
    );
    return [...nodesOf([start, from]), fold, ...nodesOf([to, end])];
  }

  /**
   * @param {"del" | "ins"} tag
   * @param {Span} span
   * @returns {Child}
   */
  edited(tag, span) {
    return span[0] < span[1] && h(tag, "", ...this.folded(span, [EDIT_END_CHARS, EDIT_END_CHARS], { showsAll: true }));
  }
}

/**
 * @param {HTMLElement[]} edits
 * @returns {HTMLElement} says how many there are, and leads from one to the next
 */
function stepper(edits) {
  const status = h("span", { role: "status" }, counted(edits.length, "edit", "edits"));
  let current = -1;
  /** @param {number} step */
  const move = (step) => {
    edits[current]?.removeAttribute("aria-current");
    current = (Math.max(current, step < 0 ? 0 : -1) + step + edits.length) % edits.length;
    edits[current]?.setAttribute("aria-current", "true");
    edits[current]?.scrollIntoView({ block: "nearest" });
    fill(status, `Edit ${current + 1} of ${edits.length}`);
  };
  /** @type {(step: number, sign: string, label: string) => Child} */
  const arrow = (step, sign, label) =>
    edits.length > 1 &&
    Object.assign(
      button("remove", () => move(step), sign),
      { ariaLabel: label, title: label },
    );
  return h("span", "stepper", status, arrow(-1, "↑", "Previous edit"), arrow(1, "↓", "Next edit"));
}

/**
 * @param {string} text
 * @returns {"LF" | "CRLF" | undefined} nothing if it has no line ends, or both kinds
 */
function lineEndsOf(text) {
  const [hasLf, hasCrlf] = [/(?<!\r)\n/.test(text), text.includes("\r\n")];
  if (hasLf === hasCrlf) return undefined;
  return hasLf ? "LF" : "CRLF";
}

/**
 * @param {string} before empty if there was no value
 * @param {string} after likewise
 * @returns {{tools: HTMLElement, body: Child[]}}
 */
export function longChange(before, after) {
  // A browser's form turns each line's end into CRLF, which would bury the edits that a person made.
  const [from, to] = [lineEndsOf(before), lineEndsOf(after)];
  const hasNewEnds = from && to && from !== to;
  /** @type {(text: string) => Side} */
  const sideOf = (text) => new Side(hasNewEnds ? text.replaceAll("\r\n", "\n") : text);
  const [old, current] = [sideOf(before), sideOf(after)];
  const text = h("bdi", "");
  const views = [];
  let at = 0;
  /** @type {(end: number, isLast: boolean) => Child[]} */
  const unchangedUpTo = (end, isLast) =>
    current.folded([at, end], [views.length > 0 ? CONTEXT_CHARS : 0, isLast ? 0 : CONTEXT_CHARS]);
  for (const { removed, added } of editsBetween(old.text, current.text)) {
    const view = h("span", "edit", old.edited("del", removed), current.edited("ins", added));
    text.append(h("span", "", ...unchangedUpTo(added[0], false)), view);
    views.push(view);
    at = added[1];
  }
  text.append(h("span", "", ...unchangedUpTo(current.text.length, true)));

  const copies = Object.entries({ before, after }).map(
    ([name, value]) => value && button("link", () => copy(value, "Copied"), `Copy ${name}`),
  );
  const remark = hasNewEnds && h("p", "remark", `Besides, all line ends changed from ${from} to ${to}.`);
  const body = [h("div", "text merged", text), remark, h("p", "remark copies", ...copies)];
  return { tools: stepper(views), body };
}
