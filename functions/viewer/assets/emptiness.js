// Says why the list is empty, and offers the nearest searches that are not.

import { apiFilter, clock, currentRange, FILTERS, parameter, viewLink } from "./address.js";
import { get } from "./api.js";
import { corrections, isAddressOrRange, respelled, soleValue } from "./corrections.js";
import { byId, fill, h } from "./dom.js";
import { FILTER_TITLES } from "./filters.js";
import { knownValues, lookUp, metadataNames } from "./known.js";
import { PRESETS, readPeriod } from "./range.js";
import { reader } from "./session.js";
import { showState } from "./state.js";
import { namedTerm, readSearch, withoutTerms } from "./terms.js";
import { isolated } from "./text.js";

/** @import {Query} from "./api.js" */
/** @import {Child} from "./dom.js" */
/** @typedef {{changes: Query, label: Child}} Offer */

/** Each try is a request. */
const MOST = { tries: 6, offers: 3, terms: 4 };

/**
 * @param {Query} changes to the filters
 * @param {{signal: AbortSignal, urgency?: "helpful"}} options
 * @returns {Promise<{time?: string, isSure: boolean}>} when the latest match of all time is from
 */
async function latestMatch(changes, options) {
  const page = await get("v1/entries", { ...apiFilter({ ...changes, since: "", until: "" }), limit: "1" }, options);
  return { time: page.items[0]?.occurred_at, isSure: page.items.length > 0 || !page.next_cursor };
}

/**
 * @param {string | undefined} time of a match outside the range
 * @returns {HTMLElement[]} links to the ranges that hold it
 */
function widerRanges(time) {
  const age = time && currentRange().period ? Date.now() - Date.parse(time) : Infinity;
  const last = PRESETS.find((one) => age < (readPeriod(one)?.length ?? 0));
  return [
    ...(last ? [viewLink("button", `Show the ${readPeriod(last)?.label.toLowerCase()}`, { last })] : []),
    viewLink("button", "Show all time", { from: "" }),
  ];
}

/** @returns {Promise<Offer[]>} the likeliest first */
async function candidates() {
  const search = parameter("search");
  const spelled = respelled(search, []);
  const { terms } = readSearch(spelled);
  for (const term of terms.slice(0, MOST.terms).filter(soleValue)) {
    for (const name of term.name ? [term.name] : ["actor", "action"]) await lookUp(name, soleValue(term));
  }
  const corrected = corrections(search, (name) => knownValues(name, ""), metadataNames());
  const shorter = terms.map(({ start }) => withoutTerms(spelled, (term) => term.start === start));
  /** @type {(search: string) => Offer} */
  const searchFor = (search) => ({ changes: { search }, label: h("code", "", isolated(search)) });
  const target = parameter("target_id") && namedTerm("target", parameter("target_id"));
  const filters = FILTERS.filter((name) => name !== "search" && parameter(name));
  const isAlone = filters.length + terms.length < 2;
  return [
    ...corrected.map(searchFor),
    ...(target && !search
      ? [{ changes: { search: target, target_id: "", target_type: "" }, label: "Entries that mention it" }]
      : []),
    ...(isAlone ? [] : filters).map((name) => ({
      changes: { [name]: "" },
      label: `Without the filter ${FILTER_TITLES[name]}`,
    })),
    ...shorter.filter((other) => other && other !== spelled && terms.length <= MOST.terms).map(searchFor),
  ];
}

/**
 * Adds those that find something, one after another.
 * @param {HTMLElement} list
 * @param {AbortSignal} signal
 */
async function addOffers(list, signal) {
  const { since, until } = currentRange();
  for (const { changes, label } of (await candidates()).slice(0, MOST.tries)) {
    // A correction can itself be a mistake, such as a name for an IP address.
    const { time } = await latestMatch(changes, { signal, urgency: "helpful" }).catch(() => ({ time: undefined }));
    if (signal.aborted || list.children.length === MOST.offers) return;
    if (!time) continue;
    const isInRange = since <= time && (!until || time <= until);
    const text = h("span", "", label, !isInRange && ", in all time");
    list.append(h("li", "", viewLink("button", text, isInRange ? changes : { ...changes, from: "" })));
  }
}

/** @returns {string} */
function describeAbsence() {
  if (reader.isAdmin) return "There are none at any time.";
  const asksForAddress = readSearch(parameter("search")).terms.some((term) => isAddressOrRange(soleValue(term)));
  return asksForAddress ? "Only admins can search by IP address." : "Your projects have none at any time.";
}

/**
 * Looks beyond the range, so as not to say "nothing" of entries that are merely old.
 * @param {() => boolean} isStillEmpty
 * @param {AbortSignal} signal
 */
export async function explainEmptiness(isStillEmpty, signal) {
  const { since, until } = currentRange();
  const isFiltered = FILTERS.some(parameter);
  const { time, isSure } = since || until ? await latestMatch({}, { signal }) : { time: undefined, isSure: true };
  if (!isStillEmpty()) return;
  const offers = h("ul", { className: "offers", ariaLabel: "Searches that find something" });
  if (time || !isSure) {
    const latest = time && `The latest ${isFiltered ? "match" : "entry"} is from ${clock().show("day", time)}.`;
    showState("Nothing in this range", h("p", "", latest), h("p", "links", ...widerRanges(time)), offers);
  } else if (isFiltered) {
    showState("No entries match", h("p", "", describeAbsence()), offers);
  } else {
    const title = reader.isAdmin ? "No activity yet" : "No activity in your projects yet";
    showState(title, !until && h("p", "", "New entries appear here as they happen."));
  }
  // The offers are an extra, so if they cannot be read, there are only fewer.
  if (!isFiltered || time) return;
  const looking = h("p", "busy", "Looking for a search that finds something…");
  offers.after(looking);
  // That guess has not been tried, and these are.
  fill(byId("slip"));
  addOffers(offers, signal)
    .catch(() => {})
    .finally(() => looking.remove());
}
