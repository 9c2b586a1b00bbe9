// The row of filters below the search box.

import { address, addressWith, change, go, isNarrowed, parameter } from "./address.js";
import { avatar } from "./badges.js";
import { button, byId, fill, h, removeButton } from "./dom.js";
import { startExport } from "./exports.js";
import { known, knownValues, labelOf } from "./known.js";
import { inWords, personName, RESULTS } from "./names.js";
import { Picker } from "./picker.js";
import { reader, signedOut } from "./session.js";
import { isolated, spelledOut } from "./text.js";

/** @import {Source} from "./picker.js" */

/** The type's list has the rest. */
const MOST_PILLS = 5;

/** @type {{element: HTMLElement, renderOpener: () => void}[]} */
let pickers = [];
/** @type {Set<string>} */
const pillTypes = new Set();

/**
 * @param {string} name
 * @param {string} typed
 * @returns {string[]} the known values with that text. A member has no full list, so it may also choose the text.
 */
function idsWith(name, typed) {
  const ids = knownValues(name, typed).map(({ id }) => id);
  return ids.length === 0 && typed.trim() && !reader.isAdmin ? [typed.trim()] : ids;
}

/**
 * @param {string} typed
 * @returns {string[]} the categories, such as `user.`, each before its actions
 */
function actionPrefixes(typed) {
  const actions = knownValues("action", typed).map(({ id }) => id);
  const prefixes = actions.flatMap((action) => [action.replace(/(?<=\.).*/s, ""), action]);
  return [...new Set([...prefixes, typed.trim()])].filter(Boolean);
}

/**
 * @param {Omit<Source<string>, "describe">} source whose choices are ids
 * @returns {Picker<string>}
 */
function plainPicker(source) {
  return new Picker({ ...source, describe: (id) => ({ id, label: source.labelOf(id) }) });
}

/** @returns {typeof pickers} */
function createPickers() {
  const resultNames = new Map(Object.entries(RESULTS));
  return [
    new Picker({
      title: "Person",
      filter: "actor",
      facet: "actor",
      find: (text) => knownValues("actor", text),
      describe: (one) => ({
        id: one.id,
        label: personName(one) ?? "",
        detail: one.label && one.email,
        picture: avatar(one),
      }),
      labelOf: (id) => labelOf("actor", id),
    }),
    plainPicker({
      title: "Project",
      filter: "project",
      facet: "project",
      find: (text) => idsWith("project", text),
      labelOf: String,
    }),
    plainPicker({
      title: "Action",
      filter: "action_prefix",
      facet: "action",
      find: actionPrefixes,
      labelOf: (id) => `${id}*`,
    }),
    plainPicker({
      title: "Result",
      filter: "result",
      find: () => [...resultNames.keys()],
      labelOf: (id) => resultNames.get(id) ?? id,
    }),
    plainPicker({
      title: "Type",
      filter: "target_type",
      facet: "target_type",
      find: (text) => idsWith("target_type", text),
      labelOf: String,
    }),
  ];
}

/**
 * @param {string} title
 * @param {string} filter one that has no list
 * @param {string} label
 * @returns {HTMLElement | false}
 */
function chip(title, filter, label) {
  const remove = removeButton(`Remove the filter ${title}`, () => change({ [filter]: "" }));
  const text = h("span", "", `${title}: `, h("b", "", isolated(label)));
  return Boolean(parameter(filter)) && h("span", "picker is-chosen", text, remove);
}

/** Shows names in place of ids, as entries bring them. */
function renderNames() {
  for (const picker of pickers) picker.renderOpener();
  const label = byId("chips").querySelector(".is-target b");
  if (label) fill(label, isolated(labelOf("target", parameter("target_id"))));
}

function render() {
  const actor = parameter("actor");
  const target = chip("Target", "target_id", labelOf("target", parameter("target_id")));
  if (target) target.classList.add("is-target");
  const download = () => startExport("csv-activity", { actor });
  fill(
    byId("chips"),
    chip("Text", "q", parameter("q")),
    target,
    actor && reader.isAdmin && button("link", download, "Download full activity (CSV)"),
  );
  byId("reset").hidden = !isNarrowed();
  for (const pill of byId("pills").querySelectorAll("button")) {
    pill.ariaPressed = String(pill.value === parameter("target_type"));
  }
}

/**
 * Gives the first types that the page learns of a pill each. They then keep their places.
 * @param {string[]} types the most frequent first
 */
export function offerPills(types) {
  for (const type of types.length ? ["", ...types] : []) {
    if (pillTypes.has(type) || pillTypes.size > MOST_PILLS) continue;
    pillTypes.add(type);
    const pill = button("pill", () => change({ target_type: type }), type ? isolated(inWords(type)) : "All");
    Object.assign(pill, {
      value: type,
      title: spelledOut(type),
      ariaPressed: String(type === parameter("target_type")),
    });
    byId("pills").append(pill);
  }
}

export function startFilters() {
  pickers = createPickers();
  fill(byId("pickers"), ...pickers.map((picker) => picker.element));
  byId("reset").onclick = () => go(addressWith({}, { alone: true }));
  address.addEventListener("view", render);
  known.addEventListener("change", renderNames, { signal: signedOut });
}
