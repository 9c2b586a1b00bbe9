// The panel with one entry. It is open while the address names an entry, so Back closes it.

import { address, addressWith, go, openEntry, parameter } from "./address.js";
import { ApiError, complaint, get } from "./api.js";
import { actionBadge, resultBadge } from "./badges.js";
import { byId, fill, h, isFramed, tryAgainLink } from "./dom.js";
import { entryView } from "./entry-view.js";
import { erasureNote } from "./erasure-view.js";
import { erasures } from "./erasures.js";
import { showProof } from "./proof-view.js";
import { linkTo, rowList, shownEntries } from "./row-list.js";
import { reader, signedOut } from "./session.js";
import { copyLinkToEntry } from "./share.js";
import { storySection } from "./story-view.js";
import { hasOlder, loadOlder } from "./timeline.js";
import { visit } from "./visit.js";

/** @import {Entry} from "./api.js" */
/** @import {Child} from "./dom.js" */

const dialog = /** @type {HTMLDialogElement} */ (byId("details"));
let controller = new AbortController();
let shownId = "";

function close() {
  if (!parameter("entry")) return;
  // In a frame, going back could undo a step of the page around it.
  if (visit().opensEntry && !isFramed) history.back();
  else go(addressWith({ entry: "" }), { replace: true });
}

/**
 * @param {number} step 1 for the row below
 * @returns {Entry | undefined}
 */
function neighbour(step) {
  const entries = shownEntries();
  const at = entries.findIndex(({ id }) => id === shownId);
  return at < 0 ? undefined : entries[at + step];
}

/** @type {() => boolean} whether the entry below is on a page that has not been loaded */
const isAtEndOfPage = () => hasOlder() && shownEntries().at(-1)?.id === shownId;

/** @param {number} step */
async function move(step) {
  const { signal } = controller;
  if (step > 0 && isAtEndOfPage()) {
    fill(byId("details-note"), "Loading older entries…");
    const failure = await loadOlder();
    if (signal.aborted) return;
    fill(byId("details-note"), failure && `Older entries cannot be shown. ${failure}`);
  }
  const next = neighbour(step);
  if (next) openEntry(next.id);
}

function renderArrows() {
  if (!shownId) return;
  byId("newer").ariaDisabled = String(!neighbour(-1));
  byId("older").ariaDisabled = String(!neighbour(1) && !isAtEndOfPage());
}

/**
 * @param {Child[]} title
 * @param {Child[]} content
 */
function render(title, content) {
  fill(byId("details-title"), ...title);
  fill(byId("details-body"), ...content);
  byId("details-body").scrollTop = 0;
  fill(byId("details-note"));
  renderArrows();
  const hasFocus = dialog.open && dialog.contains(document.activeElement);
  if (!dialog.open) dialog.showModal();
  if (!hasFocus) byId("details-body").focus();
}

/**
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {Promise<Entry | undefined>}
 */
async function fetchEntry(id, signal) {
  render(["Entry"], [h("p", "busy", "Loading…")]);
  try {
    return await get(`v1/entries/${encodeURIComponent(id)}`, {}, { signal });
  } catch (error) {
    const isAbsent = error instanceof ApiError && error.status === 404;
    const message = isAbsent
      ? "It does not exist, it has expired or was erased, or it is not among those that you may see."
      : complaint(error);
    const again = !isAbsent && tryAgainLink(() => show());
    if (message) render(["This entry cannot be shown"], [h("p", "", `${message} `, again)]);
    return undefined;
  }
}

/** @param {Entry} [known] the entry, unless it is to be read */
async function show(known) {
  controller.abort();
  controller = new AbortController();
  const { signal } = controller;
  const entry = known ?? (await fetchEntry(shownId, signal));
  if (!entry) return;
  const proof = reader.isAdmin && h("div", { role: "status" });
  const content = entryView(entry, [proof, erasureNote(entry, signal)], storySection(entry, signal));
  render([actionBadge(entry), resultBadge(entry)], content);
  if (proof) showProof(proof, entry, { signal, isFromList: Boolean(known) });
}

function clear() {
  controller.abort();
  dialog.close();
  for (const id of ["details-title", "details-note", "details-body"]) fill(byId(id));
}

function followAddress() {
  const lastId = shownId;
  shownId = parameter("entry");
  if (shownId) return show(shownEntries().find(({ id }) => id === shownId));
  clear();
  return linkTo(lastId)?.focus();
}

export function startDetails() {
  // The backdrop is the only part of the dialog that is not inside a child.
  dialog.onclick = (event) => {
    if (event.target === dialog) dialog.close();
  };
  dialog.onclose = () => {
    if (!dialog.open && !signedOut.aborted) close();
  };
  dialog.onkeydown = ({ key, ctrlKey, metaKey, altKey }) => {
    const step = { j: 1, k: -1 }[key];
    if (step && !ctrlKey && !metaKey && !altKey && !dialog.querySelector(":popover-open")) move(step);
  };
  byId("close").onclick = () => dialog.close();
  byId("newer").onclick = () => move(-1);
  byId("older").onclick = () => move(1);
  byId("entry-link").onclick = () => copyLinkToEntry(shownId);
  address.addEventListener("entry", followAddress);
  rowList.addEventListener("change", renderArrows);
  erasures.addEventListener("erasure", () => shownId && show(), { signal: signedOut });
  signedOut.addEventListener("abort", clear);
}
