// One stream: how it is doing, and what can be done with it.

import { clock, viewLink } from "./address.js";
import { complaint, request } from "./api.js";
import { button, fill, h } from "./dom.js";
import { capitalized, counted } from "./names.js";
import { copy } from "./notices.js";
import { addressOf, FORMATS, KINDS } from "./streams-kinds.js";
import { isolated } from "./text.js";

/** @import {Child} from "./dom.js" */
/** @import {Stream} from "./streams-kinds.js" */

/** @type {(time: string) => string} */
const moment = (time) => clock().show("full", time);

/** @type {(count: number) => string} */
const entries = (count) => counted(count, "entry", "entries");

/**
 * @param {Stream} stream
 * @returns {HTMLElement[]} terms and their descriptions
 */
function facts(stream) {
  const filter = Object.entries(stream.filter).map(([name, value]) => (name === "search" ? value : `${name}=${value}`));
  const last = stream.last_delivered_at;
  const rows = {
    [KINDS[stream.kind].title]: addressOf(stream),
    Format: FORMATS[stream.format],
    Only: filter.join(", "),
    Delivered: last ? `${entries(stream.delivered)}, the last on ${moment(last)}` : "Nothing yet",
    Behind: stream.behind ? entries(stream.behind) : "Up to date",
    "Next attempt": stream.next_attempt_at ? moment(stream.next_attempt_at) : "",
  };
  return Object.entries(rows).flatMap(([term, text]) => (text ? [h("dt", "", term), h("dd", "", isolated(text))] : []));
}

/**
 * @param {Stream} stream
 * @returns {Child}
 */
function skippedNote({ id, skipped }) {
  const reasons = { expired: "expired first", missing: "erased or damaged", refused: "refused by the receiver" };
  const parts = Object.entries(reasons).flatMap(([name, reason]) => {
    const count = skipped[/** @type {keyof typeof reasons} */ (name)];
    return count ? [`${entries(count)} ${reason}`] : [];
  });
  const inLog = { search: `action:annal.stream.skipped target:${id}`, from: "", panel: "" };
  const link = viewLink("link", "See the log", inLog, { alone: true });
  return parts.length > 0 && h("p", "note", `Not delivered: ${parts.join(", ")}. `, link);
}

/**
 * @param {string} explanation
 * @param {string} text
 * @param {string} what
 * @returns {HTMLElement}
 */
function toCopy(explanation, text, what) {
  const noteCopy = () => view.classList.add("is-copied");
  const copyText = async () => (await copy(text, `${capitalized(what)} copied`)) && noteCopy();
  const shown = h("pre", { oncopy: noteCopy }, text);
  const view = h("div", "to-copy", h("p", "", explanation), shown, button("button", copyText, `Copy ${what}`));
  return view;
}

/** @type {(stream: Stream) => string} what a test's result depends on */
const setupOf = (stream) =>
  JSON.stringify([addressOf(stream), stream.format, stream.filter, stream.status, stream.last_error]);

/** @type {(stream: Stream) => string} */
function trustPolicy(stream) {
  const statement = {
    Effect: "Allow",
    Principal: { AWS: stream.aws_account_id },
    Action: "sts:AssumeRole",
    Condition: { StringEquals: { "sts:ExternalId": stream.external_id } },
  };
  return JSON.stringify({ Version: "2012-10-17", Statement: [statement] }, null, 2);
}

/** Its buttons stay while its state is drawn anew, so that they keep the focus. */
export class StreamCard {
  #state = h("div", "");
  #secret = h("div", "");
  #outcome = h("div", { className: "outcome", role: "status" });
  #pause = button("button", () => this.#change({ status: this.stream.status === "paused" ? "active" : "paused" }));
  #drawn = "";
  /** Ends a test that is under way, or takes its result off the card. */
  #testing = new AbortController();

  /**
   * @param {Stream} stream
   * @param {{onEdit: (stream: Stream) => void, onChange: () => void}} panel
   */
  constructor(stream, panel) {
    this.stream = stream;
    this.panel = panel;
    const rotation = "The old secret goes on signing for 24 hours, and then stops.";
    const deletion = "Nothing more is delivered, and its place in the log is forgotten.";
    const actions = [
      button("button", () => this.#test(), "Test"),
      this.#pause,
      button("button", () => panel.onEdit(this.stream), "Edit"),
      stream.kind === "webhook" &&
        button(
          "button",
          () => this.#ask(rotation, "Make a new secret", () => this.#change({ rotate_secret: true })),
          "Rotate secret",
        ),
      button("button", () => this.#ask(deletion, "Delete the stream", () => this.#call("DELETE", "", {})), "Delete"),
    ];
    const policy = stream.kind === "s3" && toCopy("Give the role this trust policy.", trustPolicy(stream), "policy");
    const setup = policy && h("details", { open: stream.delivered === 0 }, h("summary", "", "Trust policy"), policy);
    this.element = h(
      "section",
      "stream",
      this.#state,
      this.#secret,
      setup,
      h("div", "actions", ...actions),
      this.#outcome,
    );
  }

  /** @returns {boolean} whether it shows a secret that the reader has not copied */
  hasUncopiedSecret() {
    return Boolean(this.#secret.querySelector(".to-copy:not(.is-copied)"));
  }

  forgetTest() {
    this.#testing.abort();
  }

  /** @param {Stream} stream */
  show(stream) {
    const hasDeliveredSinceFailure = stream.delivered > this.stream.delivered && this.#outcome.querySelector(".wrong");
    if (setupOf(stream) !== setupOf(this.stream) || hasDeliveredSinceFailure) this.forgetTest();
    this.stream = stream;
    if (stream.secret) {
      fill(this.#secret, toCopy("Verify signatures with this secret. It is shown only now.", stream.secret, "secret"));
    }
    if (this.#drawn === JSON.stringify(stream)) return;
    this.#drawn = JSON.stringify(stream);
    const status = h("span", `status ${stream.status}`, capitalized(stream.status));
    const error = stream.last_error && h("p", "note", stream.last_error);
    const title = h("h3", "", isolated(stream.name ?? KINDS[stream.kind].title), status);
    fill(this.#state, title, error, skippedNote(stream), h("dl", "", ...facts(stream)));
    fill(this.#pause, stream.status === "paused" ? "Resume" : "Pause");
  }

  /**
   * @param {string} consequence
   * @param {string} answer
   * @param {() => void} action
   */
  #ask(consequence, answer, action) {
    const cancel = button("button", () => fill(this.#outcome), "Cancel");
    fill(this.#outcome, h("p", "", consequence), h("div", "actions", button("button primary", action, answer), cancel));
    cancel.focus();
  }

  async #test() {
    this.#testing = new AbortController();
    const { signal } = this.#testing;
    const test = await this.#call("POST", "/test", {});
    if (!test) return;
    if (signal.aborted) return fill(this.#outcome, h("p", "", "The stream changed during the test. Test it again."));
    const taken = test.note ? `The receiver has taken the test entry. ${test.note}` : "The test entry has arrived.";
    const result = h("p", test.ok ? (test.note ? "" : "good") : "wrong", isolated(test.ok ? taken : test.error));
    result.append(h("time", "hint", ` Tested at ${clock().show("clock", Date.now())}.`));
    fill(this.#outcome, result);
    signal.addEventListener("abort", () => result.remove());
  }

  /** @param {object} change */
  async #change(change) {
    const stream = await this.#call("PATCH", "", change);
    if (stream) this.show(stream);
  }

  /**
   * @param {string} method
   * @param {string} ending of the path
   * @param {object} body
   * @returns {Promise<any>} the answer's body, if it has succeeded and has one
   */
  async #call(method, ending, body) {
    fill(this.#outcome, h("p", "busy", "Working…"));
    try {
      const { text, json } = await request(`v1/streams/${this.stream.id}${ending}`, { method, body });
      fill(this.#outcome);
      this.panel.onChange();
      return text && json;
    } catch (error) {
      fill(this.#outcome, h("p", "wrong", isolated(complaint(error) ?? "")));
    }
  }
}
