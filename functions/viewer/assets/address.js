// The page's address, which is the one place where filters and the open entry are kept.

import { byId, h } from "./dom.js";
import { readRange } from "./range.js";
import { withRowWords } from "./row-words.js";
import { reader } from "./session.js";
import { Clock } from "./time.js";
import { dropOthersView, newVisit, noteInVisit, noteView, visit } from "./visit.js";

/** @import {Query} from "./api.js" */
/** @import {Child} from "./dom.js" */
/** @import {Range} from "./range.js" */

/** The API's filters of these names. */
export const FILTERS = [
  "search",
  "q",
  "project",
  "action_prefix",
  "result",
  "target_type",
  "actor",
  "target_id",
  "correlation_id",
];
const RANGE = ["last", "from", "to"];
/** What decides the list. `around` names an entry that stands out in it, and `show` a table above it. */
const VIEW = [...FILTERS, ...RANGE, "around", "show"];

/** Fires `view`, `zone`, `entry` and `panel` when that part of the address has changed, and `leaving` before that. */
export const address = new EventTarget();

const clocks = { local: new Clock(false), utc: new Clock(true) };
let announced = new URLSearchParams();
/** @type {Range} read once for each view, so that its rows, counts and exports all have the same "last hour" */
let range = { since: "", until: "" };

/** @type {(name: string) => string} */
export const parameter = (name) => new URLSearchParams(location.search).get(name) ?? "";

/** @type {() => Clock} */
export const clock = () => (parameter("zone") === "utc" ? clocks.utc : clocks.local);

/** @type {() => Range} */
export const currentRange = () => range;

/** @type {() => string} the search as it stands in the box, where it may not have been sent yet */
export const typedSearch = () => /** @type {HTMLInputElement} */ (byId("search")).value.trim();

/**
 * @param {Query} [changes] to the filters in the address
 * @returns {Query} the filters and the range, as the API takes them
 */
export function apiFilter(changes = {}) {
  const filter = { ...Object.fromEntries(FILTERS.map((name) => [name, parameter(name)])), ...changes };
  const search = withRowWords(filter.search ?? "", reader.isAdmin).text;
  const all = { since: range.since, until: range.until, ...filter, search };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value));
}

/** @type {() => boolean} */
export const isNarrowed = () => VIEW.some((name) => new URLSearchParams(location.search).has(name));

/**
 * @param {Query} changes an empty value removes a parameter, but an empty `from` is a range with no start
 * @param {{alone?: boolean}} [options] `alone` drops the other filters
 * @returns {string} this page's address with the changes, and with no token
 */
export function addressWith(changes, { alone = false } = {}) {
  const url = new URL(location.pathname + location.search, location.origin);
  /** @type {(names: string[]) => boolean} */
  const changesAnyOf = (names) => names.some((name) => name in changes);
  const outdated = [
    ...(alone ? VIEW : []),
    ...(changesAnyOf(RANGE) ? [...RANGE, "around"] : []),
    ...(FILTERS.some((name) => name in changes && changes[name] !== parameter(name)) ? ["show"] : []),
    ...(alone || changesAnyOf(VIEW) ? ["entry"] : []),
  ];
  for (const name of outdated) url.searchParams.delete(name);
  for (const [name, value] of Object.entries(changes)) {
    if (value || name === "from") url.searchParams.set(name, value);
    else url.searchParams.delete(name);
  }
  return url.href;
}

/**
 * @param {string} href from {@link addressWith}
 * @param {{replace?: boolean, opensEntry?: boolean, isNewView?: boolean}} [options] `isNewView` reads the entries
 *   anew, even if the address stays the same
 */
export function go(href, { replace = false, opensEntry = false, isNewView = false } = {}) {
  address.dispatchEvent(new Event("leaving"));
  const next = new URL(href).searchParams;
  const keepsList = !isNewView && VIEW.every((name) => next.get(name) === announced.get(name));
  const { place, draft } = visit();
  const state = newVisit({ opensEntry, ...(keepsList && { place, draft }) });
  // A token stays in the fragment where storage is denied.
  const target = href + location.hash;
  history[replace || target === location.href ? "replaceState" : "pushState"](state, "", target);
  announce(isNewView);
}

/**
 * Changes the filters or the range. What the reader has typed into the search box goes along.
 * @param {Query} changes
 * @param {{alone?: boolean}} [options] `alone` drops the other filters, and that text
 */
export function change(changes, { alone = false } = {}) {
  noteInVisit({ draft: undefined });
  go(addressWith(alone ? changes : { search: typedSearch(), ...changes }, { alone }), { isNewView: true });
}

/** @param {string} id */
export function openEntry(id) {
  const isOpen = Boolean(parameter("entry"));
  go(addressWith({ entry: id }), { replace: isOpen, opensEntry: !isOpen || visit().opensEntry });
}

/** @type {(event: MouseEvent) => boolean} whether a click on a link is meant for this tab */
export const isPlainClick = (event) => !event.ctrlKey && !event.metaKey && !event.shiftKey && !event.altKey;

/**
 * @param {string} className
 * @param {Child} label
 * @param {string} href for another tab
 * @param {() => void} follow for this one
 * @returns {HTMLAnchorElement}
 */
function link(className, label, href, follow) {
  /** @param {MouseEvent} event */
  const onclick = (event) => {
    if (!isPlainClick(event)) return;
    event.preventDefault();
    follow();
  };
  return h("a", { className, href, onclick }, label);
}

/** @type {(className: string, label: Child, changes: Query, options?: {alone?: boolean}) => HTMLAnchorElement} */
export const viewLink = (className, label, changes, options) =>
  link(className, label, addressWith(changes, options), () => change(changes, options));

/** @type {(className: string, label: Child, id: string) => HTMLAnchorElement} */
export const entryLink = (className, label, id) =>
  link(className, label, addressWith({ entry: id }), () => openEntry(id));

/** @param {boolean} isNewView */
function announce(isNewView) {
  const [before, now] = [announced, new URLSearchParams(location.search)];
  announced = now;
  noteView();
  /** @type {(name: string) => boolean} */
  const differs = (name) => before.get(name) !== now.get(name);
  const hasWallTime = ["from", "to"].some((name) => /^[^Z]+$/.test(parameter(name)));
  // A new view is drawn in the new zone anyway.
  if (isNewView || VIEW.some(differs) || (differs("zone") && hasWallTime)) {
    range = readRange(now, clock(), Date.now());
    address.dispatchEvent(new Event("view"));
  } else if (differs("zone")) {
    address.dispatchEvent(new Event("zone"));
  }
  if (differs("entry")) address.dispatchEvent(new Event("entry"));
  if (differs("panel")) address.dispatchEvent(new Event("panel"));
}

/**
 * Announces the address as it is, and then each change.
 * @param {AbortSignal} signal
 */
export function startAddress(signal) {
  const followHistory = () => {
    dropOthersView();
    announce(false);
  };
  addEventListener("popstate", followHistory, { signal });
  announce(true);
}
