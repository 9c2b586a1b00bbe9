// The form that sets a stream up, or changes it.

import { ApiError, complaint, get, request } from "./api.js";
import { button, fill, h } from "./dom.js";
import { withRowWords } from "./row-words.js";
import { FORMATS, KINDS } from "./streams-kinds.js";
import { isolated } from "./text.js";

/** @import {Field, Kind, Stream} from "./streams-kinds.js" */

/** @type {Field[]} */
const COMMON_FIELDS = [
  { name: "name", label: "Name", isOptional: true },
  { name: "search", label: "Search that entries must match", example: "-action:*.viewed", isOptional: true },
];
const STARTS = { latest: "New entries", earliest: "The oldest entry" };
const KIND_TITLES = Object.fromEntries(Object.entries(KINDS).map(([kind, { title }]) => [kind, title]));

/**
 * @param {string} name
 * @param {string} label
 * @param {Record<string, string>} choices
 * @param {string} [chosen]
 * @returns {HTMLLabelElement}
 */
function choice(name, label, choices, chosen) {
  const options = Object.entries(choices).map(([value, text]) =>
    h("option", { value, selected: value === chosen }, text),
  );
  return h("label", "", h("span", "", label), h("select", { name }, ...options));
}

/**
 * @param {Field} field
 * @param {Stream} [stream]
 * @returns {HTMLLabelElement}
 */
function textField({ name, label, example = "", isOptional, isSecret }, stream) {
  const saved = /** @type {Record<string, unknown>} */ ({ ...stream, search: stream?.filter.search });
  const isKept = Boolean(isSecret && stream && (name !== "headers" || stream.header_names));
  const input = h("input", {
    name,
    type: isSecret ? "password" : "text",
    value: String(saved[name] ?? ""),
    placeholder: isKept ? "Saved. Enter it again for a new address" : example,
    required: !isOptional && !isKept,
    // Otherwise a browser offers the reader's own password.
    autocomplete: isSecret ? "new-password" : "off",
    spellcheck: false,
  });
  const isShortened = name === "url" && stream;
  const hint = isShortened ? " (the rest is saved, and not shown)" : isOptional && " (optional)";
  return h("label", "", h("span", "", label, hint && h("span", "hint", hint)), input);
}

/** @type {(form: HTMLFormElement) => Record<string, string>} */
const valuesOf = (form) => Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)]));

/**
 * Only what the reader has changed, so that it undoes nobody else's change.
 * @param {Record<string, string>} values
 * @param {Record<string, string>} shown the values with which the form opened; none for a new stream
 * @param {Stream} [stream]
 * @returns {Promise<object>}
 */
async function bodyOf(values, shown, stream) {
  const changed = Object.entries(values).filter(([name, value]) => value !== (shown[name] ?? ""));
  const { search, headers, ...fields } = Object.fromEntries(changed);
  /** @type {Record<string, unknown>} */
  const body = fields;
  if (headers) {
    const [name = "", ...value] = headers.split(":");
    body.headers = { [name]: value.join(":") };
  }
  if (search !== undefined) {
    // Filters that were set through the API stay, as they are now. The search must find what it does on the page.
    const current = stream && (await get(`v1/streams/${stream.id}`));
    body.filter = { ...current?.filter, search: withRowWords(search, true).text };
  }
  return body;
}

/**
 * Names the field as the form does, and takes the reader to it.
 * @param {HTMLFormElement} form
 * @param {Field[]} fields
 * @param {unknown} error
 * @returns {string}
 */
function pointAtMistake(form, fields, error) {
  const field = error instanceof ApiError ? fields.find(({ name }) => name === error.field) : undefined;
  const message = complaint(error) ?? "";
  if (!field) return message;
  /** @type {HTMLElement} */ (form.elements.namedItem(field.name)).focus();
  return message.replace(`\`${field.name}\``, field.label);
}

/**
 * @param {Stream | undefined} stream the one to change
 * @param {(saved?: Stream) => void} onEnd
 * @returns {HTMLFormElement}
 */
export function streamForm(stream, onEnd) {
  let kind = stream?.kind ?? "webhook";
  const ownFields = h("div", "fields");
  /** @type {Map<Kind, HTMLElement[]>} kept, so that a look at another kind loses nothing that was typed */
  const fieldsOfKinds = new Map();
  const showKind = () => {
    const fields = fieldsOfKinds.get(kind) ?? KINDS[kind].fields.map((field) => textField(field, stream));
    fieldsOfKinds.set(kind, fields);
    fill(ownFields, h("p", "hint", KINDS[kind].advice), ...fields);
  };
  const kinds = choice("kind", "Send to", KIND_TITLES);
  kinds.onchange = ({ target }) => {
    kind = /** @type {Kind} */ (/** @type {HTMLSelectElement} */ (target).value);
    showKind();
  };
  const mistake = h("p", { className: "wrong", role: "alert" });
  const save = h("button", { type: "submit", className: "button primary" }, "Save");
  const form = h(
    "form",
    { className: "fields", ariaLabel: stream ? "Change the stream" : "New stream" },
    !stream && kinds,
    ownFields,
    ...COMMON_FIELDS.map((field) => textField(field, stream)),
    choice("format", "Format", FORMATS, stream?.format),
    !stream && choice("start", "Start with", STARTS),
    mistake,
    h(
      "div",
      "actions",
      save,
      button("button", () => onEnd(), "Cancel"),
    ),
  );
  showKind();
  const shown = stream ? valuesOf(form) : {};
  // One for the form, so that saving again after a lost answer makes no second stream.
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  form.oninput = () => form.classList.add("is-edited");
  form.onsubmit = async (event) => {
    event.preventDefault();
    save.disabled = true;
    try {
      const body = await bodyOf(valuesOf(form), shown, stream);
      const options = stream ? { method: "PATCH", body } : { body, key };
      onEnd((await request(stream ? `v1/streams/${stream.id}` : "v1/streams", options)).json);
    } catch (error) {
      fill(mistake, isolated(pointAtMistake(form, [...KINDS[kind].fields, ...COMMON_FIELDS], error)));
      save.disabled = false;
    }
  };
  return form;
}
