// The counts over the current filter: the total, the histogram and the most frequent values.

import { address, apiFilter, change, clock, currentRange, parameter } from "./address.js";
import { ApiError, complaint, get } from "./api.js";
import { bucketsOf, intervalFor } from "./buckets.js";
import { sleep } from "./budget.js";
import { button, byId, fill, h } from "./dom.js";
import { offerPills } from "./filters.js";
import { showHistogram, startHistogram } from "./histogram.js";
import { noteValue } from "./known.js";
import { RESULTS } from "./names.js";
import { rangeOfMinutes } from "./range.js";
import { reader, signedOut } from "./session.js";
import { hasTerm, withoutTerms, withTerm } from "./terms.js";
import { isolated } from "./text.js";
import { showTopLists } from "./top-lists.js";

/** @import {Query} from "./api.js" */
/** @import {Counts, Interval} from "./buckets.js" */
/** @import {Urgency} from "./budget.js" */
/** @import {TopValue} from "./top-lists.js" */

/**
 * @typedef {object} Stats
 * @property {number} total
 * @property {boolean} is_exact
 * @property {Interval} interval
 * @property {(Counts & {start: string})[]} buckets
 * @property {Record<string, TopValue[]>} top
 */

/** Counting costs more than a poll, so new entries are counted at most this often. */
const SECONDS_BETWEEN_COUNTS = 30;
const ZOOM_FACTOR = 3;

const overview = byId("overview");
let controller = new AbortController();
let countedAt = 0;
let willRecount = false;
/** @type {Query} as it was when the list was loaded, since "last hour" moves on with the time */
let filter = {};

/**
 * @param {Urgency} urgency
 * @param {AbortSignal} signal
 * @returns {Promise<Stats>}
 */
function readStats(urgency, signal) {
  const top = `actor,action,target_type${reader.isAdmin ? ",ip" : ""}`;
  // Left to itself, the server would fit the interval to the matches and not to the range.
  const interval = intervalFor((Date.parse(filter.until ?? "") || Date.now()) - Date.parse(filter.since ?? ""));
  return get("v1/stats", { ...filter, top, interval, timezone: clock().zone }, { urgency, signal });
}

/** @param {Stats} stats */
function showResults({ total, buckets }) {
  const [failure = 0, denied = 0] = /** @type {const} */ (["failure", "denied"]).map((name) =>
    buckets.reduce((sum, bucket) => sum + bucket[name], 0),
  );
  const search = parameter("search");
  const others = withoutTerms(search, ({ name }) => name === "result");
  // Beside a filter for one result, a 0 for another would read as "there were none".
  const isFiltered = others !== search || Boolean(parameter("result"));
  const focused = [...byId("results").children].indexOf(document.activeElement ?? overview);
  const buttons = Object.entries({ success: total - failure - denied, failure, denied }).map(([result, count]) => {
    const term = `result:${result}`;
    const isChosen = hasTerm(search, term) || parameter("result") === result;
    const toggle = () => change({ result: "", search: isChosen ? others : withTerm(others, term) });
    const label = RESULTS[/** @type {keyof typeof RESULTS} */ (result)];
    const shownCount = (count > 0 || isChosen || !isFiltered) && h("b", "", count.toLocaleString());
    return Object.assign(button(`legend ${result}`, toggle, `${label} `, shownCount), {
      ariaPressed: String(isChosen),
    });
  });
  fill(byId("results"), ...buttons);
  buttons[focused]?.focus({ preventScroll: true });
}

/** @param {Stats} stats */
function show(stats) {
  const { total, is_exact: isExact, top } = stats;
  fill(byId("total"), !isExact && "At least ", h("b", "", total.toLocaleString()), total === 1 ? " entry" : " entries");
  fill(byId("overview-note"), !isExact && "There is too much to count it all. Narrow the range for exact counts.");
  showResults(stats);
  const reach = filter.since && !filter.until ? Date.now() : -Infinity;
  showHistogram(bucketsOf(stats, reach, clock()), stats.interval);
  showTopLists(top);
  for (const [name, values] of Object.entries(top)) for (const value of values) noteValue(name, value);
  offerPills(top.target_type?.flatMap(({ id }) => id ?? []) ?? []);
}

/** @param {string} note why there are no counts */
function clear(note) {
  for (const id of ["total", "results", "top-lists"]) fill(byId(id));
  showHistogram([], "day");
  fill(byId("overview-note"), isolated(note));
}

/** @param {Urgency} urgency */
async function count(urgency) {
  const { signal } = controller;
  countedAt = Date.now();
  try {
    show(await readStats(urgency, signal));
  } catch (error) {
    const message = complaint(error);
    if (!message) return;
    clear(`The entries could not be counted. ${message}`);
    // The list says what is wrong with a filter.
    overview.hidden = error instanceof ApiError && error.status < 500 && error.field !== "timezone";
  }
  overview.ariaBusy = "false";
}

function restart() {
  controller.abort();
  controller = new AbortController();
  willRecount = false;
  filter = apiFilter();
  overview.hidden = Boolean(currentRange().mistake);
  overview.ariaBusy = "true";
  fill(byId("total"), h("span", "busy", "Counting…"));
  byId("zoom-out").hidden = !filter.since || !filter.until;
  if (!overview.hidden) count("asked");
}

/** Counts again soon, since entries have arrived. */
export async function recount() {
  if (willRecount) return;
  willRecount = true;
  const { signal } = controller;
  await sleep(Math.max(0, SECONDS_BETWEEN_COUNTS - (Date.now() - countedAt) / 1000));
  if (signal.aborted) return;
  willRecount = false;
  await count("background");
}

function zoomOut() {
  const [start, end] = [Date.parse(filter.since ?? ""), Date.parse(filter.until ?? "") + 1];
  const margin = (Math.max(end - start, 60_000) * (ZOOM_FACTOR - 1)) / 2;
  change(rangeOfMinutes(start - margin, end + margin < Date.now() ? end + margin - 1 : undefined));
}

export function startOverview() {
  startHistogram();
  byId("zoom-out").onclick = zoomOut;
  // Days start at other times in another zone.
  for (const type of ["view", "zone"]) address.addEventListener(type, restart);
  signedOut.addEventListener("abort", () => controller.abort());
}
