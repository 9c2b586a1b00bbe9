// Requests that wait out a rate limit or a lost connection.

import { sleep, takeTurn } from "./budget.js";
import { parse } from "./json.js";
import { capitalized } from "./names.js";
import { currentToken } from "./token.js";

/** @import {Urgency} from "./budget.js" */

/**
 * @typedef {object} Entry
 * @property {string} id
 * @property {string} tenant
 * @property {string} [key]
 * @property {string} action
 * @property {string} occurred_at
 * @property {string} recorded_at
 * @property {string} recorded_by
 * @property {Result} result
 * @property {Actor} [actor]
 * @property {Actor} [impersonator]
 * @property {Target} [target]
 * @property {Target[]} [related]
 * @property {string} [project]
 * @property {string} [summary]
 * @property {Change[]} [changes]
 * @property {object} [metadata]
 * @property {{ip?: string, user_agent?: string, endpoint?: string, correlation_id?: string}} [context]
 * @property {string[]} [truncated]
 * @property {string} [expires_at]
 * @property {string[]} [erased]
 * @property {string} [erased_by]
 *
 * @typedef {"success" | "failure" | "denied"} Result
 * @typedef {{type?: string, id?: string, label?: string, email?: string}} Actor
 * @typedef {{type?: string, id?: string, label?: string}} Target
 * @typedef {{field: string, before?: unknown, after?: unknown}} Change
 * @typedef {Record<string, string>} Query
 * @typedef {{kind: "fine" | "offline" | "unreachable" | "unavailable" | "limited" | "expired" | "unknown", seconds?: number}} Condition
 *
 * @typedef {object} Options
 * @property {AbortSignal} [signal]
 * @property {Urgency} [urgency]
 * @property {object} [body] makes it a POST
 * @property {string} [method] in place of POST
 * @property {string} [key] an idempotency key
 * @property {string} [token] one to try out, in place of the reader's
 *
 * @typedef {{status: number, headers: Headers, text: string}} Answer
 */

/** Fires `condition` events, whose `detail` is a {@link Condition}. */
export const connection = new EventTarget();

/** What the page calls the parameters that the API's messages name. */
const PARAMETERS = new Map(
  Object.entries({
    search: "The search",
    q: "The text",
    since: "The range's start",
    until: "The range's end",
    actor: "The person",
    project: "The project",
    result: "The result",
    action_prefix: "The action",
    target_type: "The type",
    target_id: "The target",
  }),
);

export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {{code?: string, field?: string, detail?: string}} problem
   */
  constructor(status, { code, field, detail = "The server could not be reached." }) {
    const sentence = detail.replace(/^`(\w+)`/, (written, name) => PARAMETERS.get(name) ?? written);
    super(capitalized(sentence));
    this.status = status;
    this.code = code;
    this.field = field;
  }
}

/** @param {Condition} detail */
function report(detail) {
  connection.dispatchEvent(new CustomEvent("condition", { detail }));
}

/**
 * @param {string} path
 * @param {string} token
 * @param {Options} options
 * @returns {Promise<Answer>} with the status 0 if none came
 */
async function send(path, token, { signal, body, key, method = "POST" }) {
  try {
    const response = await fetch(path, {
      headers: { authorization: `Bearer ${encodeURI(token)}`, ...(key && { "idempotency-key": key }) },
      signal,
      ...(body && { method, body: JSON.stringify(body) }),
    });
    return { status: response.status, headers: response.headers, text: await response.text() };
  } catch {
    return { status: 0, headers: new Headers(), text: "" };
  }
}

/**
 * A successful answer. A GET is repeated until it gets one or a final refusal.
 * @param {string} path relative to the API
 * @param {Options} [options]
 * @returns {Promise<Answer>}
 */
export async function request(path, options = {}) {
  const { signal, body, urgency = "asked" } = options;
  for (let failures = 1; ; failures++) {
    await takeTurn(urgency, signal);
    const token = options.token ?? currentToken();
    const answer = await send(path, token, options);
    // Also if the answer has come, so that none to an old question is ever shown.
    signal?.throwIfAborted();

    const { status, headers } = answer;
    const problem = headers.get("content-type")?.includes("problem+json") ? JSON.parse(answer.text) : {};
    if (status >= 200 && status < 300) {
      report({ kind: "fine" });
      return answer;
    } else if (status === 429) {
      const seconds = Number(headers.get("retry-after")) || 5;
      report({ kind: "limited", seconds });
      await sleep(seconds, signal);
    } else if (!body && (status === 0 || (status >= 500 && problem.code !== "damaged"))) {
      const silence = navigator.onLine ? "unreachable" : "offline";
      report({ kind: status === 0 ? silence : "unavailable" });
      await sleep(Math.min(failures, 5), signal);
    } else if (status === 401 && options.token === undefined) {
      const wasRenewedMeanwhile = token !== currentToken();
      if (wasRenewedMeanwhile) continue;
      report({ kind: problem.code === "token_expired" ? "expired" : "unknown" });
      throw new ApiError(status, problem);
    } else {
      throw new ApiError(status, problem);
    }
  }
}

/**
 * @param {string} path
 * @param {Query} [query] empty values are left out
 * @param {Options} [options]
 * @returns {Promise<any>}
 */
export async function get(path, query = {}, options = {}) {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));
  return parse((await request(search ? `${path}?${search}` : path, options)).text);
}

/**
 * For a background task's `catch`: being superseded or signed out is no fault of the task.
 * @param {unknown} error
 * @returns {string | undefined} what to tell the reader, if anything
 */
export function complaint(error) {
  if (error instanceof DOMException && error.name === "AbortError") return undefined;
  if (error instanceof ApiError && error.status === 401) return undefined;
  return error instanceof Error ? error.message : String(error);
}
