// Starting an export, showing its progress, and handing over the file.

import { apiFilter, clock, currentRange } from "./address.js";
import { complaint, get, request } from "./api.js";
import { sleep } from "./budget.js";
import { button, byId, fill, h, removeButton } from "./dom.js";
import { counted } from "./names.js";
import { attach } from "./popover.js";
import { signedOut } from "./session.js";
import { isolated } from "./text.js";

/** @import {Query} from "./api.js" */

/**
 * @param {string} format
 * @param {Query} filter
 * @returns {Promise<void>}
 */
export async function startExport(format, filter) {
  const text = h("div", "stack");
  const dismiss = removeButton("Dismiss", () => toast.remove());
  const toast = h("div", "toast", text, dismiss);
  byId("toasts").append(toast);
  /** @param {unknown} error */
  const fail = (error) => fill(text, h("b", "", "The export failed"), h("span", "", isolated(complaint(error) ?? "")));
  /** @param {number} rows */
  const showProgress = (rows) =>
    fill(text, h("b", "busy", "Preparing the export"), h("span", "", `${counted(rows, "row", "rows")} so far`));

  /** @param {string} id asked for anew each time, since a link lasts only minutes */
  async function download(id) {
    for (let seconds = 0.3; ; seconds = Math.min(seconds * 2, 5)) {
      const job = await get(`v1/exports/${id}`, {}, { signal: signedOut, urgency: "helpful" });
      if (job.status === "failed") throw new Error(job.error);
      if (job.status === "done") {
        const again = button("link", () => download(id).catch(fail), "Download again");
        fill(text, h("b", "", isolated(job.filename)), h("span", "", `${counted(job.rows, "row", "rows")}. `, again));
        h("a", { href: job.url, download: job.filename, rel: "noreferrer" }).click();
        return;
      }
      showProgress(job.rows);
      await sleep(seconds);
    }
  }

  showProgress(0);
  const timezone = format === "xlsx" ? clock().zone : undefined;
  await request("v1/exports", { body: { format, filter, timezone } })
    .then((answer) => download(JSON.parse(answer.text).id))
    .catch(fail);
}

export function startExportMenu() {
  const menu = byId("export-menu");
  attach(byId("export-button"), menu, () => {
    const { mistake, label } = currentRange();
    fill(byId("export-scope"), mistake ?? `All that matches the search and the filters. ${label}.`);
    // A range that cannot be read must not become all time.
    for (const choice of menu.querySelectorAll("button")) choice.disabled = Boolean(mistake);
  });
  for (const choice of menu.querySelectorAll("button")) {
    choice.onclick = () => {
      menu.hidePopover();
      startExport(choice.value, apiFilter());
    };
  }
  byId("export-button").hidden = false;
}
