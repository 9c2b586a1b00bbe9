// One thing's history, field by field, from the entries in the list.

import { clock, currentRange, entryLink, FILTERS, parameter, viewLink } from "./address.js";
import { historyOf, resultBadge } from "./badges.js";
import { briefChange, briefValue } from "./changes.js";
import { button, byId, fill, h } from "./dom.js";
import { innermostChanges } from "./fields.js";
import { counted, distinguisherOf, inWords, personName, targetName, whoActed } from "./names.js";
import { shownEntries } from "./row-list.js";
import { reader } from "./session.js";
import { namedTerm } from "./terms.js";
import { isolated } from "./text.js";

/** @import {Change, Entry, Target} from "./api.js" */
/** @import {Child} from "./dom.js" */
/** @typedef {{entry: Entry, change: Change, isCut: boolean}} Step */

const MOST = { things: 5, openFields: 4, steps: 10 };

/** @type {Map<string, boolean>} the fields that the reader has opened or closed, which stay so as entries arrive */
const toggled = new Map();

/** @type {() => boolean} */
export const isTargetHistory = () => Boolean(parameter("target_id")) || parameter("show") === "fields";

/**
 * @template T
 * @param {T[]} items
 * @param {(item: T) => string} keyOf
 * @returns {[string, T[]][]} in the order of their first items
 */
const grouped = (items, keyOf) => [...Map.groupBy(items, keyOf)];

/**
 * @param {Step} step
 * @returns {HTMLElement}
 */
function stepView({ entry, change, isCut }) {
  const realName = personName(entry.impersonator);
  const name = isolated(whoActed(entry, reader.isAdmin).name);
  const detail = distinguisherOf(entry.actor);
  return h(
    "li",
    "",
    entryLink("link", clock().show("dayAndMinute", entry.occurred_at), entry.id),
    h(
      "span",
      "",
      realName && isolated(realName),
      realName && " as ",
      name,
      " ",
      detail && h("small", "hint", isolated(detail)),
    ),
    h("div", "", resultBadge(entry), isCut && h("span", "tag is-warning", "Cut"), briefChange(change)),
  );
}

/**
 * @param {Step[]} steps of one field, the newest first
 * @param {string} key for {@link toggled}
 * @param {boolean} isOpen unless the reader has said otherwise
 * @returns {HTMLElement}
 */
function fieldView(steps, key, isOpen) {
  // What was refused or has failed is an attempt, and gave the field no value.
  const made = steps.filter(({ entry }) => entry.result === "success");
  const attempts = steps.length - made.length;
  const counts = [counted(made.length, "change", "changes"), attempts && counted(attempts, "attempt", "attempts")];
  const summary = h(
    "summary",
    "",
    h("code", "", isolated(steps[0]?.change.field ?? "")),
    made[0] && h("span", "latest", "last ", briefValue(made[0].change.after)),
    h("span", "hint", counts.filter(Boolean).join(", ")),
  );
  const list = h("ol", "");
  const showAll = button("link", () => fill(list, ...steps.map(stepView)), `Show all ${steps.length}`);
  const showFirst = () =>
    fill(list, ...steps.slice(0, MOST.steps).map(stepView), steps.length > MOST.steps && h("li", "", showAll));
  const view = h("details", { open: toggled.get(key) ?? isOpen }, summary, list);
  if (view.open) showFirst();
  summary.onclick = () => {
    toggled.set(key, !view.open);
    if (!list.firstChild) showFirst();
  };
  return view;
}

/**
 * @param {Target} target
 * @param {number} count of its entries in the list
 * @param {boolean} isComplete whether the list has all its pages
 * @returns {Child[]} what the table is made from
 */
function basisOf(target, count, isComplete) {
  const whole = historyOf(target);
  const { since, until } = currentRange();
  const isNarrowed = since || until || FILTERS.some((name) => parameter(name) && parameter(name) !== whole[name]);
  const entries = counted(count, "entry", "entries");
  if (isNarrowed) {
    const link = viewLink("link", "Show its whole history", whole, { alone: true });
    return [`From the ${entries} in the list below, which is narrowed. `, link];
  }
  if (!isComplete) return [`From its latest ${entries}. “Load older”, below the list, adds more.`];
  const search = namedTerm("target", target.id ?? target.label ?? "");
  return [
    `From the ${entries} ${reader.isAdmin ? "of all time" : "in your projects"} with this target. `,
    target.id && viewLink("link", "Search for its id among related targets too", { search, from: "" }, { alone: true }),
  ];
}

/**
 * @param {string} thing its type and id
 * @param {Entry[]} entries of which it is the target
 * @param {boolean} isComplete
 * @returns {HTMLElement}
 */
function thingView(thing, entries, isComplete) {
  const target = (entries.find((entry) => entry.target?.label) ?? entries[0])?.target ?? {};
  const steps = entries.flatMap((entry) =>
    (entry.changes ?? []).flatMap((stored, at) => {
      const isCut = Boolean(entry.truncated?.some((path) => `${path}.`.startsWith(`changes.${at}.`)));
      return innermostChanges(stored).map((change) => ({ entry, change, isCut }));
    }),
  );
  const fields = grouped(steps, ({ change }) => change.field);
  const name = targetName(target);
  return h(
    "section",
    "",
    h(
      "h2",
      "",
      name && isolated(name),
      target.type && h("span", "tag", isolated(inWords(target.type))),
      "field by field",
    ),
    h("p", "hint", ...basisOf(target, entries.length, isComplete)),
    entries.some(({ truncated }) => truncated?.includes("changes")) &&
      h("p", "cut-note", "Some of these entries changed more fields than they can hold."),
    ...fields.map(([field, own], at) => fieldView(own, thing + field, at < MOST.openFields)),
    fields.length === 0 && h("p", "", "None of these entries names a changed field."),
  );
}

/** @param {boolean} isComplete whether the list has all its pages */
export function showTargetHistory(isComplete) {
  const entries = isTargetHistory() ? shownEntries().filter(({ target }) => target) : [];
  if (entries.length === 0) toggled.clear();
  // Things of different types can have the same id.
  const things = grouped(entries, ({ target }) => JSON.stringify([target?.type, target?.id ?? target?.label]));
  const rest = things.length - MOST.things;
  fill(
    byId("target-history"),
    ...things.slice(0, MOST.things).map(([thing, own]) => thingView(thing, own, isComplete)),
    rest > 0 && h("p", "hint", `The list below has ${counted(rest, "more target", "more targets")}.`),
  );
}
