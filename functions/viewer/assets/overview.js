// The counts over the current filter: the total, the histogram and the most frequent values.

import { address, apiFilter, change, clock, currentRange, parameter, typedSearch } from "./address.js";
import { ApiError, complaint, get } from "./api.js";
import { bucketsOf, intervalFor } from "./buckets.js";
import { sleep } from "./budget.js";
import { button, byId, fill, h, tryAgainLink } from "./dom.js";
import { erasures } from "./erasures.js";
import { offerPills } from "./filters.js";
import { showHistogram, startHistogram } from "./histogram.js";
import { noteValue } from "./known.js";
import { RESULTS } from "./names.js";
import { endBefore, rangeInAddress, startAt } from "./range.js";
import { reader, signedOut } from "./session.js";
import { hasTerm, withoutTerms, withTerm } from "./terms.js";
import { isolated } from "./text.js";
import { MINUTE } from "./time.js";
import { showTopLists } from "./top-lists.js";

/** @import {Child} from "./dom.js" */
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
/** The last view's counts stay this long, in grey, so that nothing jumps if the next come soon. */
const STALE_MILLISECONDS = 1000;
const ZOOM_FACTOR = 3;

const overview = byId("overview");
let controller = new AbortController();
let countedAt = 0;
/** When the counts that are shown were asked for. */
let shownAsOf = 0;
let willRecount = false;

/**
 * @param {Urgency} urgency
 * @param {AbortSignal} signal
 * @returns {Promise<Stats>}
 */
function readStats(urgency, signal) {
  const filter = apiFilter();
  const top = `actor,action,target_type,result${reader.isAdmin ? ",ip" : ""}`;
  // Left to itself, the server would fit the interval to the matches and not to the range.
  const interval = intervalFor((Date.parse(filter.until ?? "") || Date.now()) - Date.parse(filter.since ?? ""));
  return get("v1/stats", { ...filter, top, include: "subsets", interval, timezone: clock().zone }, { urgency, signal });
}

/**
 * @param {Stats} stats
 * @param {typeof RESULTS} names
 */
function showResults({ total, buckets }, names) {
  const [failure = 0, denied = 0] = /** @type {const} */ (["failure", "denied"]).map((name) =>
    buckets.reduce((sum, bucket) => sum + bucket[name], 0),
  );
  const search = parameter("search");
  /** @type {(search: string) => string} */
  const othersIn = (search) => withoutTerms(search, ({ name }) => name === "result");
  // Beside a filter for one result, a 0 for another would read as "there were none".
  const isFiltered = othersIn(search) !== search || Boolean(parameter("result"));
  const focused = [...byId("results").children].indexOf(document.activeElement ?? overview);
  const buttons = Object.entries({ success: total - failure - denied, failure, denied }).map(([result, count]) => {
    const term = `result:${result}`;
    const isChosen = hasTerm(search, term) || parameter("result") === result;
    const toggle = () => {
      const others = othersIn(typedSearch());
      change({ result: "", search: isChosen ? others : withTerm(others, term) });
    };
    const label = names[/** @type {keyof typeof RESULTS} */ (result)];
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
  const names = top.result?.some(({ unknown }) => unknown) ? { ...RESULTS, failure: "Failed or unknown" } : RESULTS;
  overview.classList.toggle("is-empty", total === 0);
  showResults(stats, names);
  const { since, until } = currentRange();
  showHistogram(bucketsOf(stats, since && !until ? Date.now() : -Infinity, clock()), stats.interval, names);
  showTopLists(top, names);
  for (const [name, values] of Object.entries(top)) for (const value of values) noteValue(name, value);
  offerPills(top.target_type?.flatMap(({ id }) => id ?? []) ?? []);
}

/** @param {...Child} note why there are no counts */
function clear(...note) {
  for (const id of ["results", "top-lists"]) fill(byId(id));
  showHistogram([], "day", RESULTS);
  fill(byId("overview-note"), ...note);
}

/** @param {Urgency} urgency */
async function count(urgency) {
  const { signal } = controller;
  const startedAt = Date.now();
  countedAt = startedAt;
  try {
    show(await readStats(urgency, signal));
    shownAsOf = startedAt;
    if (willRecount) dateTotal();
  } catch (error) {
    const message = complaint(error);
    if (!message) return;
    fill(byId("total"));
    clear(isolated(`The entries could not be counted. ${message} `), tryAgainLink(restart));
    // The list says what is wrong with a filter.
    overview.hidden =
      error instanceof ApiError && error.status < 500 && ![undefined, "timezone", "interval"].includes(error.field);
  }
  overview.ariaBusy = "false";
}

function restart() {
  controller.abort();
  controller = new AbortController();
  const { signal } = controller;
  const { since, until, mistake } = currentRange();
  willRecount = false;
  overview.hidden = Boolean(mistake);
  overview.ariaBusy = "true";
  fill(byId("total"), h("span", "busy", "Counting…"));
  setTimeout(() => !signal.aborted && overview.ariaBusy === "true" && clear(), STALE_MILLISECONDS);
  byId("zoom-out").hidden = !since || !until;
  if (!mistake) count("asked");
}

/** While the list has entries that the counts may lack, the total says when it was true. */
function dateTotal() {
  const total = byId("total");
  const isUndated = total.querySelector("b") && !total.querySelector("time");
  if (isUndated) total.append(h("time", "", ` as of ${clock().show("clock", shownAsOf)}`));
}

/** Counts again soon, since entries have arrived. */
export async function recount() {
  dateTotal();
  if (willRecount) return;
  willRecount = true;
  const { signal } = controller;
  await sleep(Math.max(0, SECONDS_BETWEEN_COUNTS - (Date.now() - countedAt) / 1000));
  if (signal.aborted) return;
  willRecount = false;
  await count("background");
}

function zoomOut() {
  const { since, until } = currentRange();
  const [start, end] = [Math.floor(Date.parse(since) / MINUTE), Math.ceil((Date.parse(until) + 1) / MINUTE)];
  const margin = ((end - start) * (ZOOM_FACTOR - 1)) / 2;
  const [from, to] = [(start - margin) * MINUTE, (end + margin) * MINUTE];
  change(rangeInAddress(startAt(from), to < Date.now() ? endBefore(to) : ""));
}

export function startOverview() {
  startHistogram();
  byId("zoom-out").onclick = zoomOut;
  // Days start at other times in another zone.
  for (const type of ["view", "zone"]) address.addEventListener(type, restart);
  const dropAndRestart = () => {
    clear();
    restart();
  };
  erasures.addEventListener("erasure", dropAndRestart, { signal: signedOut });
  signedOut.addEventListener("abort", () => controller.abort());
}
