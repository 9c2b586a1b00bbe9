// The values that the page knows of, for suggestions and lists: those in the entries shown, and those of the facets.

import { get } from "./api.js";
import { fold } from "./fold.js";
import { submittedOf } from "./json.js";
import { actionName, ERASED, personName } from "./names.js";
import { reader } from "./session.js";
import { metadataName } from "./terms.js";

/** @import {Actor, Entry, Query} from "./api.js" */
/** @typedef {{id: string, label?: string, email?: string, folded: string}} Known */

const FACETS = new Map(
  Object.entries({ actor: "actors", action: "actions", project: "projects", target_type: "target_types" }),
);
/** Of a name that has no facet. */
const MOST_VALUES = 1000;
const MOST_NAMES = 300;
/** A facet of several pages is not read again any sooner. */
const FRESH_MILLISECONDS = 5 * 60_000;

/** Fires `change` when there may be more values. */
export const known = new EventTarget();

/** @type {Map<string, Map<string, Known>>} by the name of the term that asks for them, and then by id */
const values = new Map();
/** @type {Map<string, {cursor: string, pages: number, completedAt: number, reading?: Promise<void>}>} */
const facets = new Map();
let reading = new AbortController();
const collator = new Intl.Collator(undefined, { numeric: true });

/** @type {(name: string, id: string, label?: string, email?: string) => string} all that a value is found by */
const foldedTexts = (name, id, label, email) =>
  fold([id, name === "action" ? actionName(id, true) : label, email].join("\n"));

/**
 * @param {string} name
 * @param {Actor | undefined} value
 * @param {{isLatest?: boolean}} [options] whether its label replaces a known one
 */
export function noteValue(name, { id, label, email } = {}, { isLatest = false } = {}) {
  if (!id || id === ERASED || (!values.has(name) && values.size >= MOST_NAMES && !FACETS.has(name))) return;
  const ofName = values.get(name) ?? new Map();
  values.set(name, ofName);
  const isNew = !ofName.has(id) && (FACETS.has(name) || ofName.size < MOST_VALUES);
  const isBetter = ofName.has(id) && (isLatest || (label && !ofName.get(id).label));
  if (isNew || isBetter) ofName.set(id, { id, label, email, folded: foldedTexts(name, id, label, email) });
}

/** @param {Entry[]} entries */
export function noteEntries(entries) {
  for (const entry of entries) {
    const { actor, target } = entry;
    noteValue("actor", actor);
    noteValue("impersonator", entry.impersonator);
    // Things of different types share ids, so an id has no one label.
    for (const one of [target, ...(entry.related ?? [])]) {
      for (const id of [one?.label, one?.id]) noteValue("target", { id });
    }
    const texts = {
      action: entry.action,
      project: entry.project,
      actor_type: actor?.type,
      target_type: target?.type,
      ip: entry.context?.ip,
      recorded_by: entry.recorded_by,
    };
    for (const [name, id] of Object.entries(texts)) noteValue(name, { id });
    for (const { field } of entry.changes ?? []) noteValue("changed", { id: field });
    for (const [name, value] of Object.entries(entry.metadata ?? {})) {
      if (typeof value !== "object") noteValue(metadataName([name]), { id: String(value) });
    }
    for (const [name, value] of Object.entries(submittedOf(entry) ?? {})) {
      if (typeof value !== "object") noteValue(metadataName(["submitted", name]), { id: String(value) });
    }
  }
  known.dispatchEvent(new Event("change"));
}

export function forgetValues() {
  reading.abort();
  reading = new AbortController();
  values.clear();
  facets.clear();
  known.dispatchEvent(new Event("change"));
}

/** @type {() => string[]} */
export const metadataNames = () => [...values.keys()].filter((name) => name.startsWith("metadata.")).sort();

/** @type {(name: string, id: string) => string} */
export const labelOf = (name, id) => personName(values.get(name)?.get(id)) ?? id;

/**
 * @param {string} name
 * @param {string} text
 * @returns {Known[]} those that contain `text`, in the order of their labels
 */
export function knownValues(name, text) {
  const wanted = fold(text).trim();
  const ofName = [...values].find(([one]) => one.toLowerCase() === name.toLowerCase())?.[1];
  const found = [...(ofName?.values() ?? [])].filter(({ folded }) => folded.includes(wanted));
  return found.sort((a, b) => collator.compare(personName(a) ?? "", personName(b) ?? ""));
}

/** @type {(name: string) => boolean} a member gets no facet but that of its projects */
export const hasFacet = (name) => FACETS.has(name) && (reader.isAdmin || name === "project");

/** @type {(name: string) => boolean} whether there is nothing more to be read */
export const isComplete = (name) => !hasFacet(name) || Boolean(facets.get(name)?.completedAt);

/**
 * @param {string} name
 * @param {Query} query
 * @returns {Promise<string>} the next cursor
 */
async function readPage(name, query) {
  const options = { urgency: /** @type {const} */ ("helpful"), signal: reading.signal };
  const page = await get(`v1/facets/${FACETS.get(name)}`, { ...query, limit: "200" }, options);
  for (const item of page.items) noteValue(name, item, { isLatest: true });
  return page.next_cursor ?? "";
}

/**
 * Reads a facet's next page, unless it has been read to its end.
 * @param {string} name
 * @returns {Promise<void>}
 */
export async function readMore(name) {
  if (isComplete(name)) return;
  const facet = facets.get(name) ?? { cursor: "", pages: 0, completedAt: 0 };
  facets.set(name, facet);
  const read = async () => {
    facet.cursor = await readPage(name, { cursor: facet.cursor });
    facet.pages++;
    if (!facet.cursor) facet.completedAt = Date.now();
    known.dispatchEvent(new Event("change"));
  };
  facet.reading ??= read().finally(() => delete facet.reading);
  await facet.reading;
}

/**
 * Has a facet read anew, for its new arrivals, unless that is costly and was done a moment ago.
 * @param {string} name
 */
export function expire(name) {
  const facet = facets.get(name);
  const isCheapOrOld = facet && (facet.pages === 1 || Date.now() - facet.completedAt > FRESH_MILLISECONDS);
  if (facet?.completedAt && isCheapOrOld) facets.delete(name);
}

/**
 * Asks the server for values with `text`, unless the whole facet is here.
 * @param {string} name
 * @param {string} text
 */
export async function lookUp(name, text) {
  if (!facets.has(name)) await readMore(name);
  if (isComplete(name) || !text.trim()) return;
  await readPage(name, { q: text });
  known.dispatchEvent(new Event("change"));
}
