// Says in the details whether an entry's proof holds.

import { ApiError, complaint } from "./api.js";
import { sleep } from "./budget.js";
import { fill, h, tryAgainLink } from "./dom.js";
import { announceErasure } from "./erasures.js";
import { checkProof } from "./proof.js";
import { MINUTE } from "./time.js";

/** @import {Entry} from "./api.js" */
/** @import {Child} from "./dom.js" */
/** @import {Verdict} from "./proof.js" */
/** @typedef {[kind: "holds" | "fails" | "pending", title: string, ...text: Child[]]} Finding */

/** So that stepping quickly through entries costs no requests. */
const SECONDS_BEFORE_CHECK = 0.3;
const SECONDS_BETWEEN_CHECKS = 4;
const OVERDUE_MILLISECONDS = 15 * MINUTE;
const ADVICE = "Ask whoever runs Annal to run annal verify.";

/**
 * @param {Verdict} verdict
 * @param {Entry} entry
 * @returns {Finding}
 */
function findingOf(verdict, entry) {
  switch (verdict.kind) {
    case "holds": {
      const place = `Entry ${(verdict.position + 1).toLocaleString()} of ${verdict.size.toLocaleString()}`;
      const title = verdict.isAmended ? "Unchanged since a signed erasure amended it" : "Unchanged since it was signed";
      return ["holds", title, `${place} in the log signed by key ${verdict.keyId}. Checked in this browser.`];
    }
    case "fails":
      return ["fails", "The proof does not hold", `This entry is not what was signed. ${ADVICE}`];
    case "pending":
      return Date.now() - Date.parse(entry.recorded_at) > OVERDUE_MILLISECONDS
        ? ["pending", "Not signed", `It should have been signed within about a minute. ${ADVICE}`]
        : ["pending", "Not signed yet", "A new entry is signed within about a minute."];
    case "unsupported":
      return ["pending", "Not checked", "This browser cannot check Ed25519 signatures on this connection."];
    default:
      return ["pending", "Not checked", "The log no longer has the entry as it is shown here."];
  }
}

/**
 * @param {HTMLElement} box
 * @param {Entry} entry
 * @param {{signal: AbortSignal, isFromList: boolean}} options an entry from the list can have been read long ago
 */
export async function showProof(box, entry, options) {
  const { signal, isFromList } = options;
  /** @param {Finding} finding */
  const show = ([kind, title, ...text]) => {
    box.className = `proof ${kind}`;
    fill(box, h("b", "", title), h("span", "", ...text));
  };
  show(["pending", "Checking the proof…", "Its hash is being compared with the signed log."]);
  try {
    for (let seconds = SECONDS_BEFORE_CHECK; ; seconds = SECONDS_BETWEEN_CHECKS) {
      await sleep(seconds, signal);
      const verdict = await checkProof(entry, signal);
      signal.throwIfAborted();
      show(findingOf(verdict, entry));
      // An erasure may still be running, and so not have been announced.
      if (verdict.kind === "outdated" || (verdict.kind === "gone" && isFromList)) announceErasure();
      if (verdict.kind !== "pending") return;
    }
  } catch (error) {
    const message = complaint(error);
    // A request that failed says nothing against the entry.
    const kind = error instanceof ApiError && error.code !== "damaged" ? "pending" : "fails";
    const again = tryAgainLink(() => showProof(box, entry, options));
    if (message) show([kind, "The proof could not be checked", `${message} `, again]);
  }
}
