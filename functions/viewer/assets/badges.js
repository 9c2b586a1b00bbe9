// The avatars and badges that rows and details share.

import { viewLink } from "./address.js";
import { h } from "./dom.js";
import { actionName, hashOf, inWords, personName, RESULTS, whoActed } from "./names.js";
import { reader } from "./session.js";
import { namedTerm } from "./terms.js";
import { entryText, isolated, matchedSpans, spelledOut } from "./text.js";
import { valueView } from "./values.js";

/** @import {Actor, Entry, Query, Target} from "./api.js" */
/** @import {Child} from "./dom.js" */

const HUES = 8;
/** Common categories keep a colour that suits them; any other gets one from its name. */
const CATEGORY_HUES = new Map(
  Object.entries({ task: 0, user: 1, member: 1, invoice: 2, billing: 2, auth: 3, policy: 4, webhook: 5, annal: 7 }),
);

/** @type {(text: string) => number} */
const hueOf = (text) => hashOf(text) % HUES;

/** @type {(actor: Actor | undefined) => boolean} */
const isHuman = (actor) => !actor?.type || actor.type.toLowerCase() === "user";

/**
 * @param {Actor} person
 * @returns {HTMLElement}
 */
export function avatar(person) {
  const name = personName(person) ?? "";
  const words = name.replace(/@.*/s, "").match(/[\p{L}\p{N}]+/gu) ?? ["?"];
  const initials = words.slice(0, 2).map((word) => [...word][0]);
  const className = `avatar hue-${hueOf(person.id ?? name)} ${isHuman(person) ? "" : "is-square"}`;
  return h("span", { className, ariaHidden: "true" }, initials.join("").toUpperCase());
}

/**
 * @param {"actor" | "impersonator"} name
 * @param {Actor} person
 * @returns {HTMLElement}
 */
function personValue(name, person) {
  const { id, label, email } = person;
  const text = personName(person) ?? inWords(person.type ?? "");
  const shown = entryText(text, { name, values: [id, label, email], isHeadline: true });
  const term = namedTerm(name, id ?? email ?? text, name === "actor" && id !== undefined);
  return valueView({ text, term }, shown);
}

/**
 * @param {Entry} entry
 * @param {Child} [below] the second line
 * @returns {HTMLElement} who acted, as in "Sam as Dana"
 */
export function whoView(entry, below) {
  const { actor, impersonator } = entry;
  const { kind, name } = whoActed(entry, reader.isAdmin);
  /** @type {Child} */
  let who = isolated(name);
  if (actor && kind === "named") who = personValue("actor", actor);
  else if (actor?.type) who = valueView({ text: actor.type, name: "actor_type" }, who);
  else who = valueView({ text: name, term: "actor:*", isAbsence: true }, who);

  const type = kind === "named" && !isHuman(actor) && actor?.type;
  const typeTag = type && h("span", "tag", valueView({ text: type, name: "actor_type" }, isolated(inWords(type))));
  const realName = impersonator && [personValue("impersonator", impersonator), h("span", "as", " as ")];
  const face = impersonator ?? (kind === "named" && actor);
  return h(
    "span",
    impersonator ? "who is-impersonated" : "who",
    face ? avatar(face) : h("span", { className: `avatar ${kind}`, ariaHidden: "true" }, kind === "unknown" && "?"),
    h(
      "span",
      "stack",
      h("b", "", ...(realName ?? []), who),
      (impersonator || typeTag || below) &&
        h("span", "", impersonator && h("span", "tag is-warning", "Impersonation"), typeTag, below),
    ),
  );
}

/**
 * @param {Target} target
 * @returns {Query} the view with all its entries, and their changes field by field
 */
export function historyOf({ type = "", id, label }) {
  if (id) return { from: "", target_type: type, target_id: id };
  return {
    from: "",
    target_type: type,
    search: `${label ? `${namedTerm("target", label)} ` : ""}target:=""`,
    show: "fields",
  };
}

/**
 * @param {Target} target
 * @param {boolean} isRelated
 * @returns {HTMLElement}
 */
function targetValue({ type = "", id, label }, isRelated) {
  const text = label ?? id;
  if (!text) return valueView({ text: type });
  const shown = entryText(text, { name: "target", values: [id, label], isHeadline: true });
  // Things of different types share ids. No term asks exactly for a related target.
  if (!id || isRelated) return valueView({ text, term: namedTerm("target", id ?? text) }, shown);
  return valueView({ text, term: `(${namedTerm("target", id, true)} ${namedTerm("target_type", type)})` }, shown);
}

/**
 * @param {Target} target
 * @param {{isRelated?: boolean}} [options]
 * @returns {DocumentFragment} its name, and a link to its history
 */
export function targetView(target, { isRelated = false } = {}) {
  const link = viewLink("history", undefined, historyOf(target), { alone: true });
  link.title = `History of ${spelledOut(target.label ?? target.id ?? target.type ?? "")}`;
  const view = new DocumentFragment();
  // A bare id, such as a row's 7, does not say what it is of.
  if (target.id && target.type && !target.label) view.append(h("span", "kind", isolated(inWords(target.type)), " "));
  view.append(targetValue(target, isRelated), link);
  return view;
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
export function actionBadge({ action, result }) {
  const category = action.toLowerCase().split(/[._:]/)[0] ?? "";
  const role = { name: "action", values: [action], isHeadline: true };
  const name = entryText(actionName(action, result === "success"), role);
  const matchesOnlyAsWritten = !name.querySelector("mark") && matchedSpans(action, role).length > 0;
  const badge = valueView({ text: action, name: "action" }, matchesOnlyAsWritten ? h("mark", "", name) : name);
  badge.classList.add("badge", `hue-${CATEGORY_HUES.get(category) ?? hueOf(category)}`);
  badge.title = spelledOut(action);
  return badge;
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement | false} nothing for a success, which is the usual case
 */
export function resultBadge({ result, metadata }) {
  if (result === "success") return false;
  // Middleware writes that where the change may have been made all the same.
  const { outcome } = /** @type {{outcome?: unknown}} */ (metadata ?? {});
  const isUnknown = result === "failure" && outcome === "unknown";
  const badge = isUnknown
    ? valueView({ text: "unknown", name: "metadata.outcome" }, entryText("Unknown", { name: "metadata.outcome" }))
    : valueView({ text: result, name: "result" }, entryText(RESULTS[result], { name: "result", values: [result] }));
  badge.classList.add("result", result);
  return badge;
}
