// Starts the page's parts.

import { parameter, startAddress } from "./address.js";
import { complaint } from "./api.js";
import { checkWhileNotFollowing, startConnection } from "./connection.js";
import { startDetails } from "./details.js";
import { button, byId, fill, h } from "./dom.js";
import { startExportMenu } from "./exports.js";
import { startFilters } from "./filters.js";
import { startOverview } from "./overview.js";
import { startPlace } from "./place.js";
import { startRangeMenu } from "./range-menu.js";
import { startRowList } from "./row-list.js";
import { startSearchBox } from "./search-box.js";
import { reader, signedOut, signIn } from "./session.js";
import { copyLinkToView } from "./share.js";
import { showState } from "./state.js";
import { startStreamsPanel } from "./streams-panel.js";
import { isolated } from "./text.js";
import { startTimeline } from "./timeline.js";
import { currentToken, reloadWith } from "./token.js";
import { startValues } from "./values.js";

/** Whoever sits at this screen now may not be who was allowed to see it. */
function clearPage() {
  const parts = ["identity", "toolbar", "overview", "tools", "toasts", "value-menu"];
  for (const id of parts) {
    fill(byId(id));
    byId(id).hidden = true;
  }
}

async function start() {
  document.documentElement.dataset.theme = parameter("theme");
  fill(byId("state"), h("p", "busy", "Loading…"));
  startConnection();
  if (!(await signIn())) return;

  const scope = reader.isAdmin ? "All activity" : "Your projects";
  fill(byId("identity"), h("b", "", isolated(reader.tenant)), h("span", reader.isAdmin ? "is-everything" : "", scope));
  byId("from-column").hidden = !reader.isAdmin;
  for (const id of ["toolbar", "view-link", "skip"]) byId(id).hidden = false;
  byId("view-link").onclick = copyLinkToView;
  if (reader.isAdmin) startExportMenu();
  if (reader.managesStreams) startStreamsPanel();
  startSearchBox();
  startRangeMenu();
  startFilters();
  startValues();
  startOverview();
  startRowList();
  startPlace();
  startTimeline();
  startDetails();
  signedOut.addEventListener("abort", clearPage);
  startAddress(signedOut);
  checkWhileNotFollowing();
}

start().catch((error) => {
  const message = complaint(error);
  const again = button("button", () => reloadWith(currentToken()), "Try again");
  if (message) showState("The activity cannot be shown", h("p", "", message), again);
});
