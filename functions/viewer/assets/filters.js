// The row of filters below the search box.

import { address, change, isNarrowed, parameter } from "./address.js";
import { avatar } from "./badges.js";
import { button, byId, fill, h, removeButton } from "./dom.js";
import { erasures } from "./erasures.js";
import { startExport } from "./exports.js";
import { forgetValues, known, knownValues, labelOf } from "./known.js";
import { inWords, personName, RESULTS } from "./names.js";
import { Picker } from "./picker.js";
import { rowList, shownEntries } from "./row-list.js";
import { reader, signedOut } from "./session.js";
import { isolated, spelledOut } from "./text.js";

/** @import {Source} from "./picker.js" */

/** @type {Record<string, string>} what the page calls each filter but the search */
export const FILTER_TITLES = {
  q: "Text",
  actor: "Person",
  project: "Project",
  action_prefix: "Action",
  result: "Result",
  target_type: "Type",
  target_id: "Target",
  correlation_id: "Request",
};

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
 * @param {Omit<Source<string>, "describe" | "title">} source whose choices are ids
 * @returns {Picker<string>}
 */
function plainPicker(source) {
  return new Picker({
    ...source,
    title: FILTER_TITLES[source.filter] ?? "",
    describe: (id) => ({ id, label: source.labelOf(id) }),
  });
}

/** @returns {typeof pickers} */
function createPickers() {
  const resultNames = new Map(Object.entries(RESULTS));
  return [
    new Picker({
      title: FILTER_TITLES.actor ?? "",
      filter: "actor",
      facet: "actor",
      find: (text) => knownValues("actor", text),
      describe: (one) => ({
        id: one.id,
        label: personName(one) ?? "",
        // Namesakes may share all but the id.
        detail: [one.label && one.email, personName(one) !== one.id && one.id].filter(Boolean).join(", "),
        picture: avatar(one),
      }),
      labelOf: (id) => labelOf("actor", id),
    }),
    plainPicker({
      filter: "project",
      facet: "project",
      find: (text) => idsWith("project", text),
      labelOf: String,
    }),
    plainPicker({
      filter: "action_prefix",
      facet: "action",
      find: actionPrefixes,
      labelOf: (id) => `${id}*`,
    }),
    plainPicker({
      filter: "result",
      find: () => [...resultNames.keys()],
      labelOf: (id) => resultNames.get(id) ?? id,
    }),
    plainPicker({
      filter: "target_type",
      facet: "target_type",
      find: (text) => idsWith("target_type", text),
      labelOf: String,
    }),
  ];
}

/**
 * @param {string} filter one that has no list
 * @returns {HTMLElement | false}
 */
function chip(filter) {
  const title = FILTER_TITLES[filter];
  const remove = removeButton(`Remove the filter ${title}`, () => change({ [filter]: "" }));
  const text = h("span", "", `${title}: `, h("b", filter, isolated(parameter(filter))));
  return Boolean(parameter(filter)) && h("span", "picker is-chosen", text, remove);
}

/** Shows names in place of ids, as entries bring them. */
function renderNames() {
  for (const picker of pickers) picker.renderOpener();
  const label = byId("chips").querySelector(".target_id");
  if (!label) return;
  // Things of different types can have the same id, and then it has no one name.
  const targets = shownEntries().map(({ target }) => target);
  const name = targets.every((one) => one?.type === targets[0]?.type) && targets.find((one) => one?.label)?.label;
  fill(label, isolated(name || parameter("target_id")));
}

function render() {
  const actor = parameter("actor");
  const download = () => startExport("csv-activity", { actor });
  fill(
    byId("chips"),
    ...["q", "target_id", "correlation_id"].map(chip),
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

function forget() {
  forgetValues();
  pillTypes.clear();
  fill(byId("pills"));
}

export function startFilters() {
  // Before the pickers, which then read their lists again.
  erasures.addEventListener("erasure", forget, { signal: signedOut });
  pickers = createPickers();
  fill(byId("pickers"), ...pickers.map((picker) => picker.element));
  byId("reset").onclick = () => change({}, { alone: true });
  address.addEventListener("view", render);
  for (const source of [known, rowList]) source.addEventListener("change", renderNames, { signal: signedOut });
}
