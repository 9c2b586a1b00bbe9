// The page's address, which is the one place where filters and the open entry are kept.

import { h } from "./dom.js";
import { readRange } from "./range.js";
import { Clock } from "./time.js";

/** @import {Query} from "./api.js" */
/** @import {Child} from "./dom.js" */
/** @import {Range} from "./range.js" */

/** These go to the API as they are. */
const FILTERS = ["search", "q", "project", "action_prefix", "result", "target_type", "actor", "target_id"];
const RANGE = ["last", "from", "to"];
/** What decides the list. `around` names an entry that stands out in it. */
const VIEW = [...FILTERS, ...RANGE, "around"];

/** Fires `view`, `zone`, `entry` and `panel` when that part of the address has changed. */
export const address = new EventTarget();

const clocks = { local: new Clock(false), utc: new Clock(true) };
let announced = new URLSearchParams();

/** @type {(name: string) => string} */
export const parameter = (name) => new URLSearchParams(location.search).get(name) ?? "";

/** @type {() => Clock} */
export const clock = () => (parameter("zone") === "utc" ? clocks.utc : clocks.local);

/** @type {() => Range} */
export const currentRange = () => readRange(new URLSearchParams(location.search), clock(), Date.now());

/** @returns {Query} the filters and the range, as the API takes them */
export function apiFilter() {
  const { since, until } = currentRange();
  const pairs = [...FILTERS.map((name) => [name, parameter(name)]), ["since", since], ["until", until]];
  return Object.fromEntries(pairs.filter(([, value]) => value));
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
 * @param {{replace?: boolean, state?: unknown}} [options] for the browser's history
 */
export function go(href, { replace = false, state = null } = {}) {
  // A token stays in the fragment where storage is denied.
  const target = href + location.hash;
  if (target !== location.href) history[replace ? "replaceState" : "pushState"](state, "", target);
  announce();
}

/** @type {(changes: Query) => void} */
export const change = (changes) => go(addressWith(changes));

/** @type {(event: MouseEvent) => boolean} whether a click on a link is meant for this tab */
export const isPlainClick = (event) => !event.ctrlKey && !event.metaKey && !event.shiftKey && !event.altKey;

/**
 * @param {string} className
 * @param {string} href from {@link addressWith}
 * @param {...Child} children
 * @returns {HTMLAnchorElement} a link that changes the view without loading the page
 */
export function viewLink(className, href, ...children) {
  /** @param {MouseEvent} event */
  const onclick = (event) => {
    if (!isPlainClick(event)) return;
    event.preventDefault();
    go(href);
  };
  return h("a", { className, href, onclick }, ...children);
}

function announce() {
  const [before, now] = [announced, new URLSearchParams(location.search)];
  announced = now;
  /** @type {(name: string) => boolean} */
  const differs = (name) => before.get(name) !== now.get(name);
  const hasWallTime = ["from", "to"].some((name) => /^[^Z]+$/.test(parameter(name)));
  // A new view is drawn in the new zone anyway.
  if (VIEW.some(differs) || (differs("zone") && hasWallTime)) address.dispatchEvent(new Event("view"));
  else if (differs("zone")) address.dispatchEvent(new Event("zone"));
  if (differs("entry")) address.dispatchEvent(new Event("entry"));
  if (differs("panel")) address.dispatchEvent(new Event("panel"));
}

/**
 * Announces the address as it is, and then each change.
 * @param {AbortSignal} signal
 */
export function startAddress(signal) {
  announced = new URLSearchParams(location.search);
  addEventListener("popstate", announce, { signal });
  for (const type of ["view", "entry", "panel"]) address.dispatchEvent(new Event(type));
}
