// Starting an export, showing its progress, and handing over the file.

import { complaint, get, request, sleep } from "./api.js";
import { button, byId, fill, h } from "./dom.js";
import { counted } from "./format.js";

/** @import {Query} from "./api.js" */

/**
 * @param {string} format
 * @param {Query} filter
 * @returns {Promise<void>}
 */
export async function startExport(format, filter) {
  const text = h("div", "stack");
  const dismiss = button("remove", () => toast.remove(), "×");
  dismiss.ariaLabel = "Dismiss";
  const toast = h("div", "toast", text, dismiss);
  byId("toasts").append(toast);
  /** @param {unknown} error */
  const fail = (error) => fill(text, h("b", "", "The export failed"), h("span", "", complaint(error)));
  /** @param {number} rows */
  const showProgress = (rows) =>
    fill(text, h("b", "busy", "Preparing the export"), h("span", "", `${counted(rows, "row", "rows")} so far`));

  /** @param {string} id asked for anew each time, since a link lasts only minutes */
  async function download(id) {
    for (let seconds = 0.3; ; seconds = Math.min(seconds * 2, 3)) {
      const job = await get(`v1/exports/${id}`);
      if (job.status === "failed") throw new Error(job.error);
      if (job.status === "done") {
        const again = button("link", () => download(id).catch(fail), "Download again");
        fill(text, h("b", "", job.filename), h("span", "", `${counted(job.rows, "row", "rows")}. `, again));
        h("a", { href: job.url, download: job.filename, rel: "noreferrer" }).click();
        return;
      }
      showProgress(job.rows);
      await sleep(seconds);
    }
  }

  showProgress(0);
  await request("v1/exports", { body: { format, filter } })
    .then((answer) => download(JSON.parse(answer).id))
    .catch(fail);
}
