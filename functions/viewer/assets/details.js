// The panel with everything about one entry.

import { complaint, sleep } from "./api.js";
import { changeView } from "./changes.js";
import { button, byId, fill, h } from "./dom.js";
import { addressWith, go } from "./filters.js";
import { actionBadge, avatar, fullTime, nameOf, resultBadge } from "./format.js";
import { checkProof } from "./proof.js";

/** @import {Entry, Query} from "./api.js" */
/** @import {Child} from "./dom.js" */

const dialog = /** @type {HTMLDialogElement} */ (byId("details"));
let controller = new AbortController();

// The backdrop is the only part of the dialog that is not inside a child.
dialog.onclick = (event) => event.target === dialog && dialog.close();
dialog.onclose = () => dialog.open || controller.abort();

/** @type {(title: string, ...content: Child[]) => HTMLElement} */
const section = (title, ...content) => h("section", "", h("h3", "", title), ...content);

/**
 * @param {Record<string, string | undefined>} facts
 * @returns {HTMLElement | false}
 */
function factList(facts) {
  const known = Object.entries(facts).filter(([, value]) => value !== undefined);
  return known.length > 0 && h("dl", "", ...known.flatMap(([name, value]) => [h("dt", "", name), h("dd", "", value)]));
}

/**
 * @param {string} label
 * @param {Query} filter
 * @returns {HTMLElement}
 */
function historyLink(label, filter) {
  const href = addressWith({ ...filter, from: "" }, { alone: true });
  const link = h("a", { href, className: "button" }, label);
  link.onclick = (event) => {
    event.preventDefault();
    dialog.close();
    go(href);
  };
  return link;
}

/**
 * @param {HTMLElement} box
 * @param {Entry} entry
 * @param {AbortSignal} signal
 */
async function showProof(box, entry, signal) {
  /** @type {(kind: string, title: string, text: string) => void} */
  const show = (kind, title, text) => {
    box.className = `proof ${kind}`;
    fill(box, h("b", "", title), h("span", "", text));
  };
  show("pending", "Checking the proof…", "Its hash is being compared with the signed log.");
  try {
    let verdict = await checkProof(entry, signal);
    while (verdict.kind === "pending") {
      show("pending", "Not signed yet", "A new entry is signed within about a minute.");
      await sleep(4, signal);
      verdict = await checkProof(entry, signal);
    }
    if (verdict.kind === "holds") {
      const place = `Entry ${(verdict.position + 1).toLocaleString()} of ${verdict.size.toLocaleString()}`;
      show(
        "holds",
        "Unchanged since it was signed",
        `${place} in the log signed by key ${verdict.keyId}. Checked in this browser.`,
      );
    } else if (verdict.kind === "fails") {
      show(
        "fails",
        "The proof does not hold",
        "This entry is not what was signed. Ask whoever runs Annal to run annal verify.",
      );
    } else {
      show("pending", "Not checked", "This browser cannot check Ed25519 signatures on this connection.");
    }
  } catch (error) {
    const message = complaint(error);
    if (message) show("fails", "The proof could not be checked", message);
  }
}

/**
 * @param {Entry} entry
 * @param {boolean} isAdmin
 */
export function openDetails(entry, isAdmin) {
  const { actor, target, context, changes, metadata } = entry;
  const close = button("remove", () => dialog.close(), "×");
  close.ariaLabel = "Close";
  const proof = isAdmin && h("div", { role: "status" });
  const request = factList({
    Endpoint: context?.endpoint,
    "IP address": context?.ip,
    "User agent": context?.user_agent,
    "Correlation id": context?.correlation_id,
  });
  const body = h(
    "div",
    { className: "body", tabIndex: 0, role: "group", ariaLabel: "The entry" },
    h(
      "div",
      "who",
      avatar(actor),
      h("span", "stack", h("b", "", nameOf(actor)), h("span", "", fullTime(entry.occurred_at))),
    ),
    (target?.label ?? target?.id) && h("p", "subject", target?.label ?? target?.id),
    entry.summary && h("p", "summary", entry.summary),
    h(
      "div",
      "links",
      actor?.id && historyLink("This person's history", { actor: actor.id }),
      target?.id && historyLink("This target's history", { target_id: target.id, target_type: target.type ?? "" }),
    ),
    proof,
    entry.truncated && h("p", "proof pending", `Too long to keep whole: ${entry.truncated.join(", ")}`),
    changes &&
      section(
        "What changed",
        ...(changes.length ? changes.map(changeView) : [h("p", "hint", "It was saved with no change.")]),
      ),
    metadata && section("Metadata", h("pre", "", JSON.stringify(metadata, null, 2))),
    request && section("Request", request),
    section(
      "Record",
      factList({
        "Entry id": entry.id,
        Action: entry.action,
        Result: entry.result,
        "Actor id": actor?.id,
        "Actor email": actor?.email,
        "Target type": target?.type,
        "Target id": target?.id,
        Project: entry.project,
        Occurred: entry.occurred_at,
        Recorded: entry.recorded_at,
        "Recorded by": entry.recorded_by,
        Expires: entry.expires_at,
      }),
    ),
  );
  fill(
    dialog,
    h("div", "head", h("h2", { id: "details-title" }, actionBadge(entry.action), resultBadge(entry)), close),
    body,
  );
  dialog.showModal();
  controller.abort();
  controller = new AbortController();
  if (proof) showProof(proof, entry, controller.signal);
}
