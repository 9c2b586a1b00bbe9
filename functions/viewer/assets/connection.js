// Shows whether the page is live, and why not.

import { connection } from "./api.js";
import { byId, fill } from "./dom.js";
import { signedOut, signOut } from "./session.js";

/** @import {Condition} from "./api.js" */

let isFollowing = true;

/** @param {boolean} isLive whether the list gets new entries */
export function setFollowing(isLive) {
  isFollowing = isLive;
}

/** @param {Condition} condition */
function show({ kind, seconds }) {
  if (signedOut.aborted) return;
  if (kind === "expired" || kind === "unknown") return signOut(kind);
  const [label, message] = {
    fine: [isFollowing ? "Live" : "Past range", ""],
    offline: ["Offline", "You are offline. Nothing is missed: new entries appear when the connection is back."],
    unreachable: ["Retrying", "The server does not answer. Nothing is missed: the page keeps trying."],
    unavailable: ["Retrying", "The log cannot be read right now. Nothing is missed: the page keeps trying."],
    limited: ["Paused", `Too many requests. Going on in ${seconds} seconds.`],
  }[kind];
  const badge = byId("connection");
  if (badge.textContent !== label) fill(badge, label);
  badge.dataset.kind = kind === "fine" && !isFollowing ? "past" : kind;
  fill(byId("trouble"), message);
  byId("trouble").hidden = !message;
}

export function startConnection() {
  connection.addEventListener("condition", (event) => show(/** @type {CustomEvent} */ (event).detail));
}
