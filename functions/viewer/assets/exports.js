// Starting an export, showing its progress, and handing over the file.

import { apiFilter, clock, currentRange, parameter } from "./address.js";
import { complaint, get, request } from "./api.js";
import { sleep } from "./budget.js";
import { button, byId, fill, h, removeButton, tryAgainLink } from "./dom.js";
import { erasures } from "./erasures.js";
import { counted } from "./names.js";
import { copy } from "./notices.js";
import { attach } from "./popover.js";
import { currentRangeLabel } from "./range-menu.js";
import { signedOut } from "./session.js";
import { isolated } from "./text.js";

/** @import {Query} from "./api.js" */

/**
 * @param {string} bundle its file's name, which holds nothing that a shell would read
 * @returns {Promise<HTMLElement>} the key that a bundle is checked with, and how
 */
async function howToVerify(bundle) {
  const { text } = await request("v1/verifier-key", { signal: signedOut, isText: true });
  const name = bundle.replace(/\.zip$/, ".vkey");
  const command = `annal verify --bundle ${bundle} --verifier-key ${name}`;
  const saveKey = h(
    "a",
    { className: "link", href: URL.createObjectURL(new Blob([text])), download: name },
    "Download the key",
  );
  return h(
    "div",
    "verifying",
    h("p", "", "Anybody can check it offline, with the log's public key:"),
    h("pre", "", command),
    h(
      "p",
      "links",
      saveKey,
      button("link", () => copy(command, "Command copied"), "Copy the command"),
    ),
    h(
      "p",
      "hint",
      "Give the key to an auditor by another way than the bundle. ",
      "The check proves each entry in it, but not that none was left out.",
    ),
  );
}

/** One export's progress, and then its file. */
class ExportToast {
  #text = h("div", "stack");

  /** @param {{format: string, filter: Query, timezone?: string}} body */
  constructor(body) {
    this.body = body;
    const toast = h(
      "div",
      "toast",
      this.#text,
      removeButton("Dismiss", () => toast.remove()),
    );
    byId("toasts").append(toast);
  }

  /** @param {string} [id] of the export, if it has been started. Its link is asked for anew, since it lasts minutes */
  async run(id) {
    let started = id;
    try {
      this.#showProgress(0);
      started ??= (await request("v1/exports", { body: this.body, signal: signedOut })).json.id;
      const job = await this.#awaitEnd(started ?? "");
      if (job.status === "done") return await this.#handOver(job);
      started = undefined;
      throw new Error(job.error);
    } catch (error) {
      const again = tryAgainLink(() => this.run(started));
      fill(this.#text, h("b", "", "The export failed"), h("span", "", isolated(complaint(error) ?? ""), " ", again));
    }
  }

  /** @param {number} rows */
  #showProgress(rows) {
    fill(this.#text, h("b", "busy", "Preparing the export"), h("span", "", `${counted(rows, "row", "rows")} so far`));
  }

  /**
   * @param {string} id
   * @returns {Promise<any>}
   */
  async #awaitEnd(id) {
    for (let seconds = 0.3; ; seconds = Math.min(seconds * 2, 5)) {
      const job = await get(`v1/exports/${id}`, {}, { signal: signedOut, urgency: "helpful" });
      if (["done", "failed"].includes(job.status)) return job;
      this.#showProgress(job.rows);
      await sleep(seconds);
    }
  }

  /** @param {{id: string, filename: string, rows: number, url: string}} job */
  async #handOver({ id, filename, rows, url }) {
    const advice = this.body.format === "evidence" && (await howToVerify(filename));
    const again = button("link", () => this.run(id), "Download again");
    const size = h("span", "is-done", `${counted(rows, "row", "rows")}. `, again);
    fill(this.#text, h("b", "", isolated(filename)), size, advice);
    h("a", { href: url, download: filename, rel: "noreferrer" }).click();
  }
}

/**
 * @param {string} format
 * @param {Query} filter
 */
export function startExport(format, filter) {
  new ExportToast({ format, filter, timezone: format === "xlsx" ? clock().zone : undefined }).run();
}

function describeScope() {
  const { mistake } = currentRange();
  // The box can hold a search that has not been sent.
  const search = parameter("search") ? [" the search ", h("code", "", isolated(parameter("search"))), " and"] : [];
  const scope = ["All that matches", ...search, ` the filters. ${currentRangeLabel()}.`];
  fill(byId("export-scope"), ...(mistake ? [isolated(mistake)] : scope));
  // A range that cannot be read must not become all time.
  for (const choice of byId("export-menu").querySelectorAll("button")) choice.disabled = Boolean(mistake);
}

export function startExportMenu() {
  const menu = byId("export-menu");
  attach(byId("export-button"), menu, describeScope);
  for (const choice of menu.querySelectorAll("button")) {
    choice.onclick = () => {
      menu.hidePopover();
      startExport(choice.value, apiFilter());
    };
  }
  // An erasure deletes the files.
  erasures.addEventListener("erasure", () => {
    for (const toast of byId("toasts").querySelectorAll(".toast:has(.is-done)")) toast.remove();
  });
  byId("export-button").hidden = false;
}
