// Shows whether the page is live, and why not.

import { connection, currentTrouble, request } from "./api.js";
import { restWhileHidden, sleep } from "./budget.js";
import { fill } from "./dom.js";
import { signedOut, signOut } from "./session.js";

/** What the badge says of the list, while no request is in trouble. */
const FOLLOWING = {
  loading: "Loading",
  live: "Live",
  behind: "Catching up",
  past: "Past range",
  stopped: "Not live",
};
/** @typedef {keyof typeof FOLLOWING} Following */

const SECONDS_BETWEEN_CHECKS = 15;

/** @type {Following} */
let following = "loading";

/** @param {Following} state */
export function setFollowing(state) {
  following = state;
  render();
}

function render() {
  const { kind, seconds } = currentTrouble() ?? { kind: /** @type {const} */ ("fine") };
  const [label = "", message = ""] = {
    fine: [FOLLOWING[following]],
    offline: ["Offline", "You are offline. Nothing is missed: new entries appear when the connection is back."],
    unreachable: ["Retrying", "The server does not answer. Nothing is missed: the page keeps trying."],
    slow: ["Waiting", "The server is slow to answer. The page keeps waiting."],
    unavailable: ["Retrying", "The log cannot be read right now. Nothing is missed: the page keeps trying."],
    limited: ["Paused", `Too many requests. Going on in ${seconds} seconds.`],
  }[kind];
  // A page that was signed out has none.
  const badge = document.getElementById("connection");
  if (badge && badge.textContent !== label) fill(badge, label);
  badge?.setAttribute("data-kind", kind === "fine" ? following : kind);
  // Each panel has a place for it too, since it covers the page.
  for (const notice of document.querySelectorAll("p[data-shows=trouble]")) {
    if (notice.textContent !== message) fill(notice, message);
    notice.toggleAttribute("hidden", !message);
  }
}

/** The feed's answers tell of erasures and of a revoked token. A page that follows no feed has to ask. */
export async function checkWhileNotFollowing() {
  while (!signedOut.aborted) {
    await sleep(SECONDS_BETWEEN_CHECKS);
    await restWhileHidden();
    if (following === "live" || signedOut.aborted) continue;
    // A failure that lasts has been shown as trouble, and after any other the next check will do.
    await request("v1/me", { signal: signedOut, urgency: "background" }).catch(() => {});
  }
}

export function startConnection() {
  connection.addEventListener("trouble", render);
  connection.addEventListener("refused", (event) => signOut(/** @type {CustomEvent} */ (event).detail));
}
