// Everything about one entry, for the details.

import { clock, viewLink } from "./address.js";
import { historyOf, targetView, whoView } from "./badges.js";
import { changeView } from "./changes.js";
import { h } from "./dom.js";
import { submittedOf } from "./json.js";
import { metadataView } from "./metadata.js";
import { targetName } from "./names.js";
import { namedTerm } from "./terms.js";
import { isolated, summaryText } from "./text.js";
import { valueView } from "./values.js";

/** @import {Actor, Entry, Query, Target} from "./api.js" */
/** @import {Child} from "./dom.js" */
/** @typedef {{label: string, text?: string, name?: string, term?: string, path?: string}} Fact `path` is as in `truncated` */

/** @type {(title: Child[], ...content: Child[]) => HTMLElement} */
const section = (title, ...content) => h("section", "", h("h3", "", ...title), ...content);

/**
 * @param {Entry} entry
 * @param {string | undefined} path
 * @returns {HTMLElement | undefined} a tag, if the value at `path` or a part of it was cut
 */
function cutTag({ truncated }, path) {
  const isCut = truncated?.some((cut) => cut === path || cut.startsWith(`${path}.`));
  return isCut ? h("span", "tag is-warning", "Cut") : undefined;
}

/**
 * @param {Entry} entry
 * @param {string} title
 * @param {Fact[]} facts
 * @returns {HTMLElement | false}
 */
function factSection(entry, title, facts) {
  const rows = facts.flatMap(({ label, text, name, term, path }) =>
    text === undefined ? [] : [h("dt", "", label), h("dd", "", valueView({ text, name, term }), cutTag(entry, path))],
  );
  return rows.length > 0 && section([title], h("dl", "", ...rows));
}

/**
 * @param {"actor" | "impersonator"} name
 * @param {Actor | undefined} person
 * @returns {Fact[]}
 */
function factsOfPerson(name, person) {
  return [
    { label: "Name", text: person?.label, name, path: `${name}.label` },
    { label: "Email", text: person?.email, name, path: `${name}.email` },
    {
      label: "Id",
      text: person?.id,
      name,
      term: namedTerm(name, person?.id ?? "", name === "actor"),
      path: `${name}.id`,
    },
    { label: "Kind", text: person?.type, name: name === "actor" ? "actor_type" : undefined },
  ];
}

/** @type {(entry: Entry) => Fact[]} */
const factsOfTarget = ({ target }) => [
  { label: "Name", text: target?.label, name: "target", path: "target.label" },
  { label: "Id", text: target?.id, name: "target", path: "target.id" },
  { label: "Type", text: target?.type, name: "target_type" },
];

/** @type {(entry: Entry) => Fact[]} */
const factsOfRequest = ({ context }) => [
  { label: "IP address", text: context?.ip, name: "ip", path: "context.ip" },
  { label: "Endpoint", text: context?.endpoint, path: "context.endpoint" },
  { label: "User agent", text: context?.user_agent, path: "context.user_agent" },
  { label: "Correlation id", text: context?.correlation_id, name: "correlation_id", path: "context.correlation_id" },
];

/** @type {(entry: Entry) => Fact[]} */
const factsOfRecord = (entry) => [
  { label: "Entry id", text: entry.id, name: "id" },
  { label: "Action", text: entry.action, name: "action" },
  { label: "Result", text: entry.result, name: "result" },
  { label: "Project", text: entry.project, name: "project" },
  { label: "Occurred", text: entry.occurred_at, term: "" },
  { label: "Recorded", text: entry.recorded_at, term: "" },
  { label: "Recorded by", text: entry.recorded_by, name: "recorded_by" },
  { label: "Key", text: entry.key },
  { label: "Expires", text: entry.expires_at, term: "" },
];

/**
 * @param {Target} target
 * @returns {HTMLElement}
 */
function relatedItem(target) {
  const { type, id, label } = target;
  return h(
    "li",
    "",
    targetView(target, { isRelated: true }),
    label && id && h("code", "", valueView({ text: id, name: "target" })),
    targetName(target) && type && h("span", "tag", valueView({ text: type })),
  );
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement} where an investigation can go from here
 */
function nextSteps({ id, actor, target, context }) {
  /** @type {(label: string, view: Query) => HTMLElement} */
  const link = (label, view) => viewLink("button", label, { from: "", ...view }, { alone: true });
  return h(
    "div",
    "links",
    link("Just before and after", { around: id }),
    context?.correlation_id && link("Same request", { correlation_id: context.correlation_id }),
    actor?.id && link("Actor's history", { actor: actor.id }),
    target && link("Target's history", historyOf(target)),
  );
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement | undefined}
 */
function changesSection(entry) {
  const views = entry.changes?.map((change, at) => changeView(change, cutTag(entry, `changes.${at}`)));
  if (!views) return undefined;
  return section(
    ["What changed"],
    ...views,
    entry.truncated?.includes("changes") && h("p", "cut-note", "More fields changed than an entry can hold."),
    views.length === 0 && h("p", "hint", "It was saved with no change."),
  );
}

/**
 * @param {Entry} entry
 * @returns {Child[]}
 */
function metadataSections(entry) {
  const submitted = submittedOf(entry);
  const rest = Object.entries(entry.metadata ?? {}).filter(([name]) => !submitted || name !== "submitted");
  return [
    submitted &&
      section(
        ["Submitted", cutTag(entry, "metadata.submitted")],
        h("p", "hint", "The request asked for these values. They need not be what changed."),
        metadataView(submitted, ["submitted"]),
      ),
    rest.length > 0 && section(["Metadata", cutTag(entry, "metadata")], metadataView(Object.fromEntries(rest))),
  ];
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function snapshotNote({ changes, erased }) {
  if (erased) return h("footer", "", "What was erased is gone for good. The rest is vouched for from the erasure on.");
  const snapshot = "The application reported these values from just before and just after the action. ";
  const record =
    "This record was stored as it came in, apart from secrets and overlong values, and nothing in it was " +
    "reconstructed later. It is the record to rely on in an audit or an investigation.";
  return h("footer", "", changes?.length ? snapshot : "", record);
}

/**
 * @param {Entry} entry
 * @param {Child[]} notes on its proof and on any erasure
 * @param {Child} story of its request
 * @returns {Child[]}
 */
export function entryView(entry, notes, story) {
  const { target, related, truncated, summary } = entry;
  const cutPaths = truncated?.flatMap((path, at) => [at > 0 && ", ", isolated(path)]);
  return [
    whoView(entry, h("time", { dateTime: entry.occurred_at }, clock().show("full", entry.occurred_at))),
    target && targetName(target) && h("p", "subject", targetView(target)),
    summary && h("p", "summary", valueView({ text: summary }, summaryText(summary)), cutTag(entry, "summary")),
    nextSteps(entry),
    ...notes,
    cutPaths && h("p", "cut-note", "Not stored whole: ", ...cutPaths),
    changesSection(entry),
    story,
    ...metadataSections(entry),
    factSection(entry, "Request", factsOfRequest(entry)),
    factSection(entry, "Really done by", factsOfPerson("impersonator", entry.impersonator)),
    factSection(entry, entry.impersonator ? "Signed in as" : "Actor", factsOfPerson("actor", entry.actor)),
    factSection(entry, "Target", factsOfTarget(entry)),
    related && section(["Related", cutTag(entry, "related")], h("ul", "related-list", ...related.map(relatedItem))),
    factSection(entry, "Record", factsOfRecord(entry)),
    snapshotNote(entry),
  ];
}
