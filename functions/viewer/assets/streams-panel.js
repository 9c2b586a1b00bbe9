// The panel in which an admin sets up and watches the tenant's streams.

import { address, addressWith, go, parameter } from "./address.js";
import { complaint, get } from "./api.js";
import { sleep } from "./budget.js";
import { button, byId, fill, h, tryAgainLink } from "./dom.js";
import { signedOut } from "./session.js";
import { StreamCard } from "./streams-card.js";
import { streamForm } from "./streams-form.js";

/** @import {Urgency} from "./budget.js" */
/** @import {Stream} from "./streams-kinds.js" */

const POLL_SECONDS = 5;
const INTRODUCTION =
  "There are no streams yet. A stream sends each entry to your own webhook, Splunk, Datadog or S3 bucket.";

const dialog = /** @type {HTMLDialogElement} */ (byId("streams"));
/** @type {Map<string, StreamCard>} */
const cards = new Map();
let watching = new AbortController();

/** Starting anew drops an answer that is under way, which could be from before a change. */
function watch() {
  watching.abort();
  watching = new AbortController();
  if (dialog.open) poll(watching.signal).catch(showFailure);
}

/** @param {unknown} error */
function showFailure(error) {
  const message = complaint(error);
  const again = tryAgainLink(watch);
  if (message) fill(byId("streams-note"), `The streams' state cannot be read. ${message} `, again);
}

/** @param {AbortSignal} signal */
async function poll(signal) {
  for (let /** @type {Urgency} */ urgency = "asked"; ; urgency = "background") {
    if (urgency === "asked" || !document.hidden) showAll((await get("v1/streams", {}, { signal, urgency })).items);
    await sleep(POLL_SECONDS, signal);
  }
}

/** @param {Stream[]} streams */
function showAll(streams) {
  for (const [id, card] of cards) {
    if (streams.some((stream) => stream.id === id)) continue;
    card.element.remove();
    cards.delete(id);
  }
  for (const stream of streams) show(stream);
  fill(byId("streams-note"), streams.length === 0 && INTRODUCTION);
}

/**
 * @param {Stream} stream
 * @returns {StreamCard}
 */
function show(stream) {
  const card = cards.get(stream.id) ?? new StreamCard(stream, { onEdit: openForm, onChange: watch });
  if (!cards.has(stream.id)) byId("stream-cards").append(card.element);
  cards.set(stream.id, card);
  card.show(stream);
  return card;
}

/** @param {HTMLFormElement} [form] in place of the list */
function showForm(form) {
  fill(byId("stream-form"), form);
  byId("streams-warning").hidden = true;
  byId("stream-list").hidden = byId("new-stream").hidden = Boolean(form);
  /** @type {HTMLElement} */ (form?.elements[0] ?? byId("streams-body")).focus();
}

/** @param {Stream} [stream] */
function openForm(stream) {
  const form = streamForm(stream, (saved) => {
    if (signedOut.aborted) return;
    showForm();
    const card = saved && show(saved);
    card?.forgetTest();
    card?.element.scrollIntoView({ block: "nearest" });
    watch();
  });
  showForm(form);
}

/** No secret stays in the page once the panel is closed. */
function clear() {
  watching.abort();
  cards.clear();
  fill(byId("stream-cards"));
  showForm();
}

/** @returns {string} what closing the panel would lose, if anything */
function unsaved() {
  if (byId("stream-form").querySelector(".is-edited")) return "What you have typed is not saved.";
  const hasSecret = [...cards.values()].some((card) => card.hasUncopiedSecret());
  return hasSecret ? "The secret has not been copied, and cannot be shown again." : "";
}

/** @param {Event} event that would close the panel */
function closeUnlessUnsaved(event) {
  event.preventDefault();
  const warning = byId("streams-warning");
  if (!unsaved()) return dialog.close();
  const goBack = () => {
    warning.hidden = true;
    byId("streams-body").focus();
  };
  const discard = () => {
    clear();
    dialog.close();
  };
  const stay = button("button primary", goBack, "Keep it open");
  fill(warning, h("p", "", unsaved()), h("div", "actions", stay, button("button", discard, "Close anyway")));
  warning.hidden = false;
  stay.focus();
}

function followAddress() {
  if (parameter("panel") !== "streams") return dialog.close();
  fill(byId("streams-note"), "Loading…");
  byId("streams-warning").hidden = true;
  dialog.showModal();
  byId("streams-body").focus();
  watch();
}

export function startStreamsPanel() {
  byId("streams-button").hidden = false;
  byId("streams-button").onclick = () => go(addressWith({ panel: "streams" }));
  byId("new-stream").onclick = () => openForm();
  byId("close-streams").onclick = closeUnlessUnsaved;
  // A browser lets `cancel` be refused only once in a row. The focus can be outside the panel, after a button has gone.
  addEventListener("keydown", (event) => dialog.open && event.key === "Escape" && closeUnlessUnsaved(event));
  dialog.onclose = () => {
    watching.abort();
    // Back cannot ask first. What is unsaved then waits for the panel to be opened again.
    if (!unsaved() || signedOut.aborted) clear();
    if (!signedOut.aborted && parameter("panel")) go(addressWith({ panel: "" }));
  };
  addEventListener("beforeunload", (event) => unsaved() && event.preventDefault());
  address.addEventListener("panel", followAddress);
  signedOut.addEventListener("abort", () => {
    clear();
    dialog.close();
  });
}
