// In the details, the whole of the entry's request.

import { clock, entryLink, parameter, viewLink } from "./address.js";
import { complaint, get } from "./api.js";
import { actionBadge, resultBadge, targetView } from "./badges.js";
import { sleep } from "./budget.js";
import { briefChange } from "./changes.js";
import { fill, h, tryAgainLink } from "./dom.js";
import { counted } from "./names.js";
import { newestFirst } from "./order.js";
import { isRowChange, isSameRequest } from "./story.js";
import { isolated } from "./text.js";
import { HOUR } from "./time.js";

/** @import {Entry} from "./api.js" */
/** @import {Child} from "./dom.js" */

/** So that stepping quickly through entries costs no requests. */
const SECONDS_BEFORE_READING = 0.3;
const MOST = { entries: 50, fields: 8 };

/**
 * @param {Entry} entry
 * @param {boolean} isUnder the request
 * @returns {HTMLElement}
 */
function step(entry, isUnder) {
  const { id, occurred_at: time, target, changes = [], context } = entry;
  const fields = changes.slice(0, MOST.fields);
  const rest = changes.length - fields.length;
  const item = h(
    "li",
    isUnder ? "is-row" : "",
    h(
      "p",
      "",
      entryLink("link", clock().show("clock", time), id),
      actionBadge(entry),
      resultBadge(entry),
      target && targetView(target),
    ),
    !isRowChange(entry) && context?.endpoint && h("code", "hint", isolated(context.endpoint)),
    ...fields.map((change) => h("div", "", h("code", "", isolated(change.field)), " ", briefChange(change))),
    rest > 0 && entryLink("link", `and ${counted(rest, "more field", "more fields")}`, id),
  );
  if (id === parameter("entry")) item.ariaCurrent = "true";
  return item;
}

/**
 * @param {Entry} entry
 * @param {AbortSignal} signal
 * @returns {Promise<Child[]>} nothing if the entry stands alone
 */
async function storyOf(entry, signal) {
  await sleep(SECONDS_BEFORE_READING, signal);
  const correlation_id = entry.context?.correlation_id ?? "";
  const time = Date.parse(entry.occurred_at);
  const [since, until] = [new Date(time - HOUR).toISOString(), new Date(time + HOUR).toISOString()];
  const query = { correlation_id, since, until, limit: String(MOST.entries) };
  const page = await get("v1/entries", query, { signal, urgency: "helpful" });
  const others = /** @type {Entry[]} */ (page.items).filter((one) => one.id !== entry.id && isSameRequest(one, entry));
  if (!page.next_cursor && others.length === 0) return [];
  const entries = [entry, ...others].sort(newestFirst).reverse();
  const requests = entries.filter((one) => !isRowChange(one));
  // With several, nothing says which of them has changed a row.
  const steps =
    requests.length === 1
      ? [...requests, ...entries.filter(isRowChange)].map((one) => step(one, isRowChange(one)))
      : entries.map((one) => step(one, false));
  const all = viewLink("link", "Show all of the request", { correlation_id, from: "" }, { alone: true });
  return [
    h("h3", "", requests.length > 1 ? "Entries with this request's id" : "This request"),
    h("ol", "", ...steps),
    page.next_cursor && h("p", "hint", "It may have more entries. ", all),
  ];
}

/**
 * @param {Entry} entry
 * @param {AbortSignal} signal
 * @returns {HTMLElement | undefined} which is filled later
 */
export function storySection(entry, signal) {
  if (!entry.context?.correlation_id) return undefined;
  const section = h("section", "story");
  const read = async () => {
    try {
      fill(section, ...(await storyOf(entry, signal)));
    } catch (error) {
      const message = complaint(error);
      const again = tryAgainLink(read);
      if (message) fill(section, h("p", "cut-note", `The rest of this request cannot be shown. ${message} `, again));
    }
  };
  read();
  return section;
}
