// Starts the page, and shows the state of its connection.

import { complaint, connection, get } from "./api.js";
import { openDetails } from "./details.js";
import { byId, fill, h } from "./dom.js";
import { startExport } from "./exports.js";
import { apiFilter, filters, startFilters } from "./filters.js";
import { noteNames, renderChips, startPeople } from "./people.js";
import { showState, Timeline } from "./timeline.js";

/** @import {Condition} from "./api.js" */

let isAdmin = false;
let isSignedOut = false;
const timeline = new Timeline(
  (entry) => openDetails(entry, isAdmin),
  (entries) => {
    noteNames(entries);
    renderChips(isAdmin);
  },
);

/**
 * Clears the entries too: whoever sits at this screen now may not be who was allowed to see them.
 * @param {boolean} hasExpired
 */
function signOut(hasExpired) {
  isSignedOut = true;
  timeline.stop();
  document.querySelector("dialog")?.close();
  fill(byId("details"));
  for (const id of ["toolbar", "people", "export-button", "connection", "toasts"]) byId(id).hidden = true;
  const title = hasExpired ? "This link has expired" : "This link does not give access";
  showState(title, h("p", "", "Open the activity page from your application again to get a new one."));
  // An embedding page can answer by setting a new token. The message holds nothing private.
  if (parent !== window) parent.postMessage({ type: "annal:token-expired" }, "*");
}

/** @param {Condition} condition */
function showCondition(condition) {
  if (isSignedOut) return;
  if (condition.kind === "expired" || condition.kind === "unknown") return signOut(condition.kind === "expired");
  const [label, message] = {
    fine: ["Live", ""],
    offline: ["Offline", "You are offline. Nothing is missed: new entries appear when the connection is back."],
    unavailable: ["Retrying", "The log cannot be reached right now. Trying again."],
    limited: ["Paused", `Too many requests. Going on in ${"seconds" in condition ? condition.seconds : 0} seconds.`],
  }[condition.kind];
  const badge = byId("connection");
  if (badge.textContent !== label) fill(badge, label);
  badge.dataset.kind = condition.kind;
  fill(byId("trouble"), message);
  byId("trouble").hidden = !message;
}

async function start() {
  document.documentElement.dataset.theme = new URLSearchParams(location.search).get("theme") ?? "";
  connection.addEventListener("condition", (event) => showCondition(/** @type {CustomEvent} */ (event).detail));
  addEventListener("hashchange", () => location.hash.includes("token=") && location.reload());
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
    event.preventDefault();
    byId("filters").querySelector("input")?.focus();
  });
  fill(byId("state"), h("p", "busy", "Loading…"));

  const me = await get("v1/me");
  isAdmin = me.role !== "member";
  fill(byId("identity"), h("b", "", me.tenant), h("span", "", isAdmin ? "All activity" : "Your projects"));
  if (isAdmin) {
    startPeople();
    byId("export-button").hidden = false;
    for (const choice of byId("export-menu").querySelectorAll("button")) {
      choice.onclick = () => {
        byId("export-menu").hidePopover();
        startExport(choice.dataset.format ?? "csv", apiFilter());
      };
    }
  }
  const refresh = () => {
    if (isSignedOut) return;
    renderChips(isAdmin);
    scrollTo(0, 0);
    timeline.restart();
  };
  filters.addEventListener("change", refresh);
  refresh();
  await startFilters(isAdmin);
}

start().catch((error) => {
  const message = complaint(error);
  if (message) showState("The activity cannot be shown", h("p", "", message));
});
