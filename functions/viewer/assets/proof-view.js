// Says in the details whether an entry's proof holds.

import { complaint } from "./api.js";
import { sleep } from "./budget.js";
import { fill, h } from "./dom.js";
import { checkProof } from "./proof.js";

/** @import {Entry} from "./api.js" */

/** So that stepping quickly through entries costs no requests. */
const SECONDS_BEFORE_CHECK = 0.3;

/**
 * @param {HTMLElement} box
 * @param {Entry} entry
 * @param {AbortSignal} signal
 */
export async function showProof(box, entry, signal) {
  /** @type {(kind: string, title: string, text: string) => void} */
  const show = (kind, title, text) => {
    box.className = `proof ${kind}`;
    fill(box, h("b", "", title), h("span", "", text));
  };
  show("pending", "Checking the proof…", "Its hash is being compared with the signed log.");
  try {
    await sleep(SECONDS_BEFORE_CHECK, signal);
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
        verdict.isAmended ? "Unchanged since a signed erasure amended it" : "Unchanged since it was signed",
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
