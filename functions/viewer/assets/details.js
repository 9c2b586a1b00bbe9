// The panel with one entry. It is open while the address names an entry, so Back closes it.

import { address, addressWith, go, parameter } from "./address.js";
import { ApiError, complaint, get } from "./api.js";
import { actionBadge, resultBadge } from "./badges.js";
import { byId, fill, h, isFramed } from "./dom.js";
import { entryView } from "./entry-view.js";
import { erasureNote } from "./erasure-view.js";
import { showProof } from "./proof-view.js";
import { linkTo, shownEntries } from "./row-list.js";
import { reader, signedOut } from "./session.js";
import { copyLinkToEntry } from "./share.js";

/** @import {Entry} from "./api.js" */
/** @import {Child} from "./dom.js" */

/** Marks a step in the browser's history that only opened the panel. */
const OPENED_HERE = "details";

const dialog = /** @type {HTMLDialogElement} */ (byId("details"));
let controller = new AbortController();
let shownId = "";

/** @param {string} id */
export function openEntry(id) {
  go(addressWith({ entry: id }), { state: OPENED_HERE });
}

function close() {
  if (!parameter("entry")) return;
  // In a frame, going back could undo a step of the page around it.
  if (history.state === OPENED_HERE && !isFramed) history.back();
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

/** @param {number} step */
function move(step) {
  const next = neighbour(step);
  if (next) go(addressWith({ entry: next.id }), { replace: true, state: history.state });
}

/**
 * @param {Child[]} title
 * @param {Child[]} content
 */
function render(title, content) {
  fill(byId("details-title"), ...title);
  fill(byId("details-body"), ...content);
  byId("details-body").scrollTop = 0;
  byId("newer").ariaDisabled = String(!neighbour(-1));
  byId("older").ariaDisabled = String(!neighbour(1));
  if (!dialog.open) dialog.showModal();
  if (!dialog.contains(document.activeElement)) byId("details-body").focus();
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
      ? "It does not exist, it has expired, or it is not among those that you may see."
      : complaint(error);
    if (message) render(["This entry cannot be shown"], [h("p", "", message)]);
    return undefined;
  }
}

async function followAddress() {
  controller.abort();
  controller = new AbortController();
  const { signal } = controller;
  const lastId = shownId;
  shownId = parameter("entry");
  if (!shownId) {
    dialog.close();
    if (lastId) linkTo(lastId)?.focus();
    return;
  }
  const entry = shownEntries().find(({ id }) => id === shownId) ?? (await fetchEntry(shownId, signal));
  if (!entry) return;
  const proof = reader.isAdmin && h("div", { role: "status" });
  render([actionBadge(entry), resultBadge(entry)], entryView(entry, [proof, erasureNote(entry, signal)]));
  if (proof) showProof(proof, entry, signal);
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
  signedOut.addEventListener("abort", () => {
    controller.abort();
    dialog.close();
  });
}
