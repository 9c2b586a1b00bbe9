// The filter bar. The URL's query is the one place where filters are kept.

import { get } from "./api.js";
import { button, byId, debounced, fill, h } from "./dom.js";

/** @import {Query} from "./api.js" */

const NAMES = ["q", "project", "action_prefix", "result", "from", "to", "target_type", "actor", "target_id"];
const DEFAULT_DAYS = 30;
const MOST_PILLS = 12;

const form = /** @type {HTMLFormElement} */ (byId("filters"));
const fields = /** @type {(HTMLInputElement | HTMLSelectElement)[]} */ ([...form.querySelectorAll("[name]")]);
const projects = new Set();
const targetTypes = new Set();

/** Fires `change` when the URL holds other filters. */
export const filters = new EventTarget();

/**
 * @param {Date} date
 * @returns {string} its day in the reader's time zone
 */
function localDay(date) {
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
}

/** @returns {Query} the filters as the bar shows them. An empty `from` in the URL is all time. */
export function current() {
  const search = new URLSearchParams(location.search);
  const values = Object.fromEntries(NAMES.map((name) => [name, search.get(name) ?? ""]));
  if (!search.has("from")) {
    const start = new Date();
    start.setDate(start.getDate() - DEFAULT_DAYS);
    values.from = localDay(start);
  }
  return values;
}

/** @returns {Query} the filters as the API takes them, with days turned into instants */
export function apiFilter() {
  const { from, to, ...rest } = current();
  /** @type {(day: string | undefined, time: string) => string} */
  const instant = (day, time) => {
    const date = new Date(`${day}T${time}`);
    // What is no date goes to the API as it is, which says so.
    return Number.isNaN(date.getTime()) ? (day ?? "") : date.toISOString();
  };
  const bounds = { since: instant(from, "00:00"), until: instant(to, "23:59:59.999").replace(".999Z", ".999999Z") };
  return Object.fromEntries(Object.entries({ ...rest, ...bounds }).filter(([, value]) => value));
}

/**
 * @param {Query} changes
 * @param {{alone?: boolean}} [options] `alone` drops the other filters
 * @returns {string} this page's address with the changes
 */
export function addressWith(changes, { alone = false } = {}) {
  const url = new URL(location.href);
  for (const name of alone ? NAMES : []) url.searchParams.delete(name);
  for (const [name, value] of Object.entries(changes)) {
    if (value || name === "from") url.searchParams.set(name, value);
    else url.searchParams.delete(name);
  }
  return url.href;
}

/** @param {string} address from {@link addressWith} */
export function go(address) {
  if (address === location.href) return;
  history.pushState(null, "", address);
  changed();
}

function changed() {
  render();
  filters.dispatchEvent(new Event("change"));
}

function render() {
  const values = current();
  const options = [...new Set([...projects, values.project].filter(Boolean))].map((id) => new Option(id, id));
  form.querySelector("[name=project]")?.replaceChildren(new Option("All projects", ""), ...options);
  // Setting even the same value would wipe a half-typed date.
  for (const field of fields.filter(({ name, value }) => value !== values[name]))
    field.value = values[field.name] ?? "";
  byId("all-time").hidden = !values.from && !values.to;
  byId("reset").hidden = addressWith({}, { alone: true }) === location.href;
  renderPills();
}

function renderPills() {
  const chosen = current().target_type ?? "";
  const hadFocus = byId("pills").contains(document.activeElement);
  const pills = [...new Set(["", ...[...targetTypes].sort().slice(0, MOST_PILLS), chosen])].map((type) => {
    const pill = button("pill", () => go(addressWith({ target_type: type })), type.replaceAll("_", " ") || "All");
    pill.ariaPressed = String(type === chosen);
    return pill;
  });
  fill(byId("pills"), ...pills);
  if (hadFocus) pills.find((pill) => pill.ariaPressed === "true")?.focus();
}

/** @param {(string | undefined)[]} types of the entries shown, which is all that a member can know of */
export function noteTargetTypes(types) {
  const before = targetTypes.size;
  for (const type of types.filter(Boolean)) targetTypes.add(type);
  if (targetTypes.size > before) renderPills();
}

/**
 * @param {string} kind
 * @returns {Promise<string[]>} up to a thousand of its values
 */
async function facet(kind) {
  const values = [];
  let cursor = "";
  do {
    const page = await get(`v1/facets/${kind}`, { limit: "200", cursor });
    values.push(...page.items.map((/** @type {{id: string}} */ item) => item.id));
    cursor = page.next_cursor;
  } while (cursor && values.length < 1000);
  return values;
}

/**
 * @param {boolean} isAdmin
 * @returns {Promise<void>} when the choices have loaded
 */
export async function startFilters(isAdmin) {
  const apply = () => {
    const values = current();
    const edited = fields.filter((field) => field.value !== values[field.name]);
    go(addressWith(Object.fromEntries(edited.map((field) => [field.name, field.value]))));
  };
  const applySoon = debounced(apply);
  form.oninput = (event) => (event.target instanceof HTMLSelectElement ? apply() : applySoon());
  form.onsubmit = (event) => event.preventDefault();
  byId("all-time").onclick = () => go(addressWith({ from: "", to: "" }));
  byId("reset").onclick = () => go(addressWith({}, { alone: true }));
  byId("more-filters").onclick = () => {
    byId("more-filters").ariaExpanded = String(form.classList.toggle("is-open"));
  };
  addEventListener("popstate", changed);
  render();
  byId("toolbar").hidden = false;

  const [known, types = [], actions = []] = await Promise.all(
    ["projects", ...(isAdmin ? ["target_types", "actions"] : [])].map(facet),
  );
  const select = /** @type {HTMLSelectElement} */ (form.querySelector("[name=project]"));
  for (const project of known ?? []) {
    projects.add(project);
    if (project !== select.value) select.add(new Option(project, project));
  }
  noteTargetTypes(types);
  const prefixes = new Set(actions.map((action) => action.replace(/(?<=\.).*/s, "")));
  fill(byId("prefixes"), ...[...prefixes].map((value) => h("option", { value })));
}
