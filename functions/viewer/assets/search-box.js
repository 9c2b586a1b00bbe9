// The search box, with its suggestions, its help and its mistakes.

import { address, change, parameter, typedSearch, viewLink } from "./address.js";
import { ApiError } from "./api.js";
import { respelled } from "./corrections.js";
import { byId, debounced, fill, h } from "./dom.js";
import { known, lookUp } from "./known.js";
import { capitalized } from "./names.js";
import { attach } from "./popover.js";
import { withRowWords } from "./row-words.js";
import { reader, signedOut } from "./session.js";
import { placesAt, suggest } from "./suggestions.js";
import { isFinished } from "./terms.js";
import { isolated, revealed } from "./text.js";
import { noteInVisit, visit } from "./visit.js";

/** @import {Suggestion} from "./suggestions.js" */

const box = /** @type {HTMLInputElement} */ (byId("search"));
const list = byId("suggestions");

/** @type {Suggestion[]} */
let suggestions = [];
let active = -1;
/** Whether the reader is typing, and has not dismissed the suggestions. */
let isSuggesting = false;

/** The search of the address, as it was when the box last followed it. */
let sent = "";

const currentPlaces = () => placesAt(box.value, box.selectionStart ?? box.value.length);

function renderSuggestions() {
  const chosen = suggestions[active]?.text;
  suggestions = isSuggesting ? suggest(currentPlaces()) : [];
  const options = suggestions.map((suggestion, at) => {
    const { text, detail } = suggestion;
    const onclick = () => accept(suggestion);
    return h(
      "li",
      { id: `suggestion-${at}`, role: "option", onclick },
      h("code", "", isolated(text)),
      detail && isolated(detail),
    );
  });
  fill(list, ...options);
  list.hidden = options.length === 0;
  box.ariaExpanded = String(!list.hidden);
  activate(suggestions.findIndex(({ text }) => text === chosen));
}

/** @param {number} at the suggestion that Enter takes; -1 for none */
function activate(at) {
  active = at;
  for (const [place, option] of [...list.children].entries()) option.ariaSelected = String(place === at);
  box.setAttribute("aria-activedescendant", list.children[at]?.id ?? "");
  list.children[at]?.scrollIntoView({ block: "nearest" });
}

const askServer = debounced(() => {
  const places = currentPlaces();
  const { name = "", typed = "" } = places.find((place) => place.name) ?? places.at(-1) ?? {};
  // Suggestions are an extra, so if they cannot be read, the list is only shorter.
  if (isSuggesting && (name || typed.length > 1)) lookUp(name || "actor", typed).catch(() => {});
});

/** So that it outlasts a load of the page. */
const noteDraft = debounced(() => {
  if (!signedOut.aborted) noteInVisit({ draft: typedSearch() === sent ? undefined : box.value });
});

/** @param {boolean} isWanted */
function setSuggesting(isWanted) {
  isSuggesting = isWanted;
  active = -1;
  renderSuggestions();
  if (isWanted) askServer();
}

/** @param {Suggestion} suggestion */
function accept({ text, place, isWhole }) {
  box.setRangeText(text, place.start, place.end, "end");
  if (isWhole && isFinished(box.value)) submit();
  else setSuggesting(!isWhole);
}

function submit() {
  setSuggesting(false);
  change({});
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (event.isComposing) return;
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const chosen = suggestions[active];
  if (step) {
    if (list.hidden) setSuggesting(true);
    // One stop more than there are suggestions, for the text as it was typed.
    const stops = suggestions.length + 1;
    activate(((active + 1 + step + stops) % stops) - 1);
  } else if (chosen && ["Enter", "Tab"].includes(event.key)) {
    accept(chosen);
  } else if (event.key === "Escape" && !list.hidden) {
    setSuggesting(false);
  } else {
    return;
  }
  event.preventDefault();
}

/**
 * Shows what the server has against the search, at its place if it names one.
 * @param {unknown} error
 * @returns {boolean} whether the error was about the search
 */
export function showMistake(error) {
  if (!(error instanceof ApiError) || error.field !== "search") return false;
  const { text, typedPlace } = withRowWords(parameter("search"), reader.isAdmin);
  const [, place] = error.message.match(/^The search has a mistake at character (\d+)/) ?? [];
  // The reason follows an excerpt, which could hold anything.
  const reason = place ? error.message.slice(error.message.lastIndexOf("`: ") + "`: ".length) : error.message;
  const before = parameter("search").slice(0, typedPlace([...text].slice(0, Number(place) - 1).join("").length));
  const [, wrong = "", after = ""] =
    parameter("search")
      .slice(before.length)
      .match(/^(\(|\S*)(.*)$/s) ?? [];
  fill(
    byId("mistake"),
    place && h("code", "", ...revealed(before), h("mark", "", ...revealed(wrong)), ...revealed(after)),
    h("span", "", `${capitalized(reason).replaceAll("`", "")}.`),
  );
  box.ariaInvalid = "true";
  if (place && box.value === parameter("search")) box.setSelectionRange(before.length, before.length + wrong.length);
  return true;
}

function showSearch() {
  if (sent !== parameter("search") && typedSearch() !== parameter("search")) box.value = parameter("search");
  sent = parameter("search");
  if (visit().draft) box.value = visit().draft ?? "";
  // With such a slip, a search can find entries all the same, and other ones than were meant.
  const meant = respelled(sent, []);
  const link = meant !== sent && viewLink("link", isolated(meant), { search: meant });
  fill(byId("slip"), ...(link ? ["Did you mean ", link, "?"] : []));
  fill(byId("mistake"));
  box.ariaInvalid = "false";
}

function startHelp() {
  const help = byId("help");
  attach(byId("help-button"), help);
  for (const example of help.querySelectorAll("button")) {
    const search = example.querySelector("code")?.textContent ?? "";
    example.hidden = search.includes("ip:") && !reader.isAdmin;
    example.onclick = () => {
      help.hidePopover();
      box.value = typedSearch() === sent ? search : `${typedSearch()} ${search}`;
      box.focus();
    };
  }
}

export function startSearchBox() {
  box.oninput = () => {
    const wasCleared = !box.value && parameter("search");
    if (wasCleared) submit();
    else setSuggesting(true);
    noteDraft();
  };
  box.onkeydown = onKey;
  box.onkeyup = ({ key }) => {
    if (["ArrowLeft", "ArrowRight", "Home", "End"].includes(key)) renderSuggestions();
  };
  box.onclick = () => setSuggesting(true);
  box.onblur = () => setSuggesting(false);
  // So that the box keeps the focus.
  list.onmousedown = (event) => event.preventDefault();
  byId("search-form").onsubmit = (event) => {
    event.preventDefault();
    submit();
  };
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target instanceof HTMLInputElement || document.querySelector("dialog[open]")) return;
    event.preventDefault();
    box.focus();
  });
  known.addEventListener("change", renderSuggestions);
  address.addEventListener("view", showSearch);
  startHelp();
}
