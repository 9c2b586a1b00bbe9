// Reads and writes the terms of a search. Whether a search is right, and what it finds, is the server's to say.

/**
 * @typedef {object} Term
 * @property {number} start its place in the search, with its dash
 * @property {number} end
 * @property {string} written without the dash
 * @property {boolean} isNegated by its own dash or a bracket's
 * @property {boolean} isInBrackets
 * @property {string} name empty for a plain term
 * @property {number} valueStart the place of its last value
 * @property {string[][]} values the alternatives, each as the parts between its stars
 */

/** The names before a colon, with what they mean. */
export const NAMES = new Map(
  Object.entries({
    actor: "Who did it: id, name or email",
    action: "What was done",
    target: "What it was done to: id or name",
    result: "success, failure or denied",
    ip: "An IP address or a CIDR range",
    changed: "A field that changed",
    project: "The project",
    impersonator: "Who was signed in as somebody else",
    actor_type: "The kind of actor",
    target_type: "The kind of target",
    correlation_id: "The request",
    recorded_by: "The key or source that recorded it",
    id: "The entry's id",
  }),
);

const QUOTED = String.raw`"(?:\\["\\]|[^"])*"?|[“„](?:\\["\\]|[^"”“])*["”“]?`;
/** @type {(stops: string) => string} text that may start in quotes, and may hold pairs of brackets */
const textUpTo = (stops) => String.raw`(?:${QUOTED})?(?:[^\s()${stops}]|\([^\s()${stops}]*\))*`;
const SEGMENT = textUpTo(".:");
const NAME = new RegExp(String.raw`(${[...NAMES.keys()].join("|")}|metadata(?:\.${SEGMENT})+):`, "iy");
const VALUE_PART = new RegExp(`(?:=(?="))?${textUpTo(",*")}`, "y");
const PLAIN = new RegExp(`${QUOTED}|${textUpTo("")}`, "y");

/** A search has 4 KiB, so a longer value is asked for by its start. */
const LONGEST_VALUE = 200;
const LONGEST_ID = 1024;
/** The names whose values are ids, in which letter case counts. An actor and a target also have names. */
const IDS = ["action", "project", "target_type", "correlation_id"];

/** @type {(pattern: RegExp, text: string, at: number) => string} */
function matchAt(pattern, text, at) {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? "";
}

/** @type {(written: string) => string} */
function unquote(written) {
  const quoted = matchAt(new RegExp(QUOTED, "y"), written, 0);
  const inner = quoted.slice(1).replace(/["”“]$/, "");
  return inner.replace(/\\(["\\])/g, "$1") + written.slice(quoted.length);
}

/**
 * @param {string} search
 * @param {number} start after any dash
 * @returns {Pick<Term, "end" | "name" | "valueStart" | "values">}
 */
function readTerm(search, start) {
  const label = matchAt(NAME, search, start);
  if (!label) {
    const text = matchAt(PLAIN, search, start);
    const values = [[unquote(text.replace(/^\*+|\*+$/g, ""))]];
    return { end: start + Math.max(text.length, 1), name: "", valueStart: start, values };
  }
  const path = label.slice(0, -1).replace(new RegExp(QUOTED, "g"), unquote);
  /** @type {string[][]} */
  const values = [[]];
  let valueStart = start + label.length;
  for (let end = valueStart; ; end++) {
    const part = matchAt(VALUE_PART, search, end);
    values.at(-1)?.push(unquote(part.replace(/^=(?=")/, "")));
    end += part.length;
    if (search[end] === ",") {
      values.push([]);
      valueStart = end + 1;
    } else if (search[end] !== "*") {
      return { end, name: path.toLowerCase(), valueStart, values };
    }
  }
}

/**
 * @param {string} search which may be half typed
 * @returns {{terms: Term[], hasAlternatives: boolean}} the latter, if there is an `OR` outside brackets
 */
export function readSearch(search) {
  const terms = [];
  /** @type {boolean[]} whether each open bracket is negated, by its own dash or one around it */
  const brackets = [];
  let hasAlternatives = false;
  for (let at = 0; at < search.length; ) {
    const hasDash = Boolean(matchAt(/-[^\s)]/y, search, at));
    const isNegated = hasDash !== (brackets.at(-1) ?? false);
    const start = at + Number(hasDash);
    const skipped = matchAt(/\s+|[()]|(OR|AND)(?=[\s()]|$)/y, search, start);
    if (skipped === "(") brackets.push(isNegated);
    if (skipped === ")") brackets.pop();
    if (skipped === "OR" && brackets.length === 0) hasAlternatives = true;
    if (skipped) {
      at = start + skipped.length;
      continue;
    }
    const term = readTerm(search, start);
    const written = search.slice(start, term.end);
    terms.push({ ...term, start: at, written, isNegated, isInBrackets: brackets.length > 0 });
    at = term.end;
  }
  return { terms, hasAlternatives };
}

/**
 * @param {string} search
 * @returns {Term[]} those that hold for every result, and so can be taken out or added to
 */
function requiredTerms(search) {
  const { terms, hasAlternatives } = readSearch(search);
  return hasAlternatives ? [] : terms.filter((term) => !term.isInBrackets);
}

/** @type {(search: string, term: string) => boolean} */
export const hasTerm = (search, term) => requiredTerms(search).some((one) => !one.isNegated && one.written === term);

/**
 * @param {string} search
 * @param {(term: Term) => boolean} isUnwanted
 * @returns {string}
 */
export function withoutTerms(search, isUnwanted) {
  let rest = search;
  for (const { start, end } of requiredTerms(search).filter(isUnwanted).reverse()) {
    const before = rest.slice(0, start).replace(/\sAND\s*$/, "");
    const after = rest.slice(end).replace(/^\s+AND(?=[\s(])/, "");
    rest = `${before.trimEnd()} ${after.trimStart()}`.trim();
  }
  return rest;
}

/**
 * @param {string} search
 * @param {string} term which takes the place of its opposite
 * @param {{isNegated?: boolean}} [options]
 * @returns {string}
 */
export function withTerm(search, term, { isNegated = false } = {}) {
  const others = readSearch(search).hasAlternatives
    ? `(${search.trim()})`
    : withoutTerms(search, ({ written }) => written === term);
  return `${others.trim()} ${isNegated ? "-" : ""}${term}`.trim();
}

/** The server ignores these, and in the search box they would turn the text around. */
const IGNORED = /[\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]/g;

/** @type {(text: string) => string} */
const quote = (text) => `"${text.replace(/["\\]/g, "\\$&")}"`;

/** @type {(text: string, bare: RegExp) => string} */
const quoteUnless = (text, bare) => (bare.test(text) ? text : quote(text));

/**
 * @param {string} name
 * @param {string} value
 * @param {boolean} [isId] whether to ask for it letter for letter, if the box can hold it
 * @returns {string} what follows the colon, in a term that finds `value`
 */
export function writeValue(name, value, isId = IDS.includes(name)) {
  const fitsBox = value.length <= LONGEST_ID && value.replace(IGNORED, "").replace(/\p{Cc}/u, "") === value;
  if (isId && fitsBox) return `=${quote(value)}`;
  const characters = [...value.replace(IGNORED, "")];
  // A one-line box cannot hold a line break, so a star stands for it.
  const parts = characters
    .slice(0, LONGEST_VALUE)
    .join("")
    .split(/\p{Cc}+/u);
  const written = parts.map((part) => quoteUnless(part, /^[\p{L}\p{M}\p{N}_.:@/+=-]+$/u)).join("*");
  // Without a star, `ip:` takes only addresses.
  const needsStar = characters.length > LONGEST_VALUE || (name === "ip" && !readAddress(value));
  return needsStar ? `${written}*` : written;
}

/** @type {(name: string, value: string, isId?: boolean) => string} */
export const namedTerm = (name, value, isId) => `${name}:${writeValue(name, value, isId)}`;

/**
 * @param {string} search
 * @returns {boolean} whether its quotes and brackets are closed, and no operator lacks its term
 */
export function isFinished(search) {
  const { terms } = readSearch(search);
  const between = terms.reduceRight((rest, { start, end }) => `${rest.slice(0, start)}t${rest.slice(end)}`, search);
  const hasOpenEnd = terms.some(({ written }) => /^[^"]*"(?:\\.|[^"\\])*$|[:,]$/.test(written));
  const hasOperands = terms.length > 0 && !/(?:OR|AND|\()\s*(?:\)|$)/.test(between);
  return hasOperands && !hasOpenEnd && between.split("(").length === between.split(")").length;
}

/**
 * @param {string[]} path the names that lead to a value of the metadata
 * @returns {string} for {@link namedTerm}
 */
export function metadataName(path) {
  const segments = path.map((name) => name.replace(IGNORED, "").replaceAll("\\", "\\\\"));
  return ["metadata", ...segments.map((segment) => quoteUnless(segment, /^[\p{L}\p{M}\p{N}_-]+$/u))].join(".");
}

/**
 * @param {string} text
 * @returns {string} a term that finds `text` in any field; empty if it has no word to look for
 */
export function plainTerm(text) {
  let phrase = text.replace(IGNORED, "").replace(/\p{Cc}+/gu, " ");
  const characters = [...phrase];
  if (characters.length > LONGEST_VALUE) {
    // Only whole words are found.
    phrase = characters
      .slice(0, LONGEST_VALUE)
      .join("")
      .replace(/[\p{L}\p{M}\p{N}]+$/u, "");
  }
  return /[\p{L}\p{N}]/u.test(phrase) ? quoteUnless(phrase.trim(), /^(?!OR$|AND$)[\p{L}\p{M}\p{N}]+$/u) : "";
}

/**
 * @param {string} text an IP address, perhaps with a port
 * @returns {bigint | undefined} as IPv6, into which IPv4 is mapped
 */
export function readAddress(text) {
  const four = text.match(/^(\d+\.\d+\.\d+\.\d+)(?::\d{1,4}|:[1-5]\d{4})?$/)?.[1];
  const url = `http://[${four ? `::ffff:${four}` : text}]`;
  if (!/^[\da-f:.]+$/i.test(text) || !URL.canParse(url)) return undefined;
  const halves = new URL(url).hostname.slice(1, -1).split("::");
  const [head = [], tail = []] = halves.map((half) => half.split(":").filter(Boolean));
  const groups = [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail];
  return BigInt(`0x${groups.map((group) => group.padStart(4, "0")).join("")}`);
}
