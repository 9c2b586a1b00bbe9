// Requests that wait out a rate limit, a lost connection or a server that does not answer.

import { sleep, takeTurn } from "./budget.js";
import { noteLastErasure } from "./erasures.js";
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
 * @property {string} [salt]
 *
 * @typedef {"success" | "failure" | "denied"} Result
 * @typedef {{type?: string, id?: string, label?: string, email?: string}} Actor
 * @typedef {{type?: string, id?: string, label?: string}} Target
 * @typedef {{field: string, before?: unknown, after?: unknown}} Change
 * @typedef {Record<string, string>} Query
 * @typedef {{kind: "offline" | "unreachable" | "slow" | "unavailable" | "limited", seconds?: number}} Trouble
 *
 * @typedef {object} Options
 * @property {AbortSignal} [signal]
 * @property {Urgency} [urgency]
 * @property {object} [body] makes it a POST
 * @property {string} [method] in place of POST
 * @property {string} [key] an idempotency key
 * @property {string} [token] one to try out, in place of the reader's
 * @property {boolean} [isText] whether a good answer is no JSON
 *
 * @typedef {{status: number, headers: Headers, text: string, json: any}} Answer
 */

/** After this long, the page says that it is waiting. */
const SLOW_SECONDS = 6;
/** A read is first given up early, since a new connection often helps. After that it gets all of API Gateway's 30. */
const TIMEOUT_SECONDS = { first: 15, later: 35 };
const LONGEST_PAUSE_SECONDS = 20;

/** Fires `trouble` when {@link currentTrouble} may have changed, and `refused`, with the reason, for the reader's token. */
export const connection = new EventTarget();

/** @type {Map<object, Trouble>} of each request that is in trouble, so that another's success does not hide it */
const troubles = new Map();

/** @type {() => Trouble | undefined} */
export const currentTrouble = () => [...troubles.values()].at(-1);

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
    correlation_id: "The request",
  }),
);

export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {{code?: string, field?: string, detail?: string}} problem
   */
  constructor(status, { code, field, detail = status ? `The server answered ${status}.` : "No answer came." }) {
    const sentence = detail.replace(/^`(\w+)`/, (written, name) => PARAMETERS.get(name) ?? written);
    super(capitalized(sentence));
    this.status = status;
    this.code = code;
    this.field = field;
  }
}

/**
 * @param {object} call stands for one request, with its repeats
 * @param {Trouble} [trouble] none if it is over
 */
function report(call, trouble) {
  const hadTrouble = troubles.delete(call);
  if (trouble) troubles.set(call, trouble);
  if (trouble || hadTrouble) connection.dispatchEvent(new Event("trouble"));
}

/**
 * @param {string} path
 * @param {string} token
 * @param {Options} options
 * @param {number} seconds to wait at most
 * @returns {Promise<Answer>} with the status 0 if none came, or one that cannot be read, as from a network's login page
 */
async function send(path, token, { signal, body, key, method = "POST", isText }, seconds) {
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), seconds * 1000);
  try {
    const response = await fetch(path, {
      headers: { authorization: `Bearer ${encodeURI(token)}`, ...(key && { "idempotency-key": key }) },
      signal: signal ? AbortSignal.any([signal, timeout.signal]) : timeout.signal,
      // Otherwise a browser lets a request wait for an earlier one to the same address.
      cache: "no-store",
      ...(body && { method, body: JSON.stringify(body) }),
    });
    const { status, headers, ok } = response;
    const text = await response.text();
    const type = headers.get("content-type") ?? "";
    if (ok && type.includes("html")) throw new TypeError("not the API's answer");
    const hasJson = ok ? !isText && status !== 204 : type.includes("problem+json");
    return { status, headers, text, json: hasJson ? parse(text) : {} };
  } catch {
    return { status: 0, headers: new Headers(), text: "", json: {} };
  } finally {
    clearTimeout(timer);
  }
}

/**
 * @param {string} path
 * @param {Options} options
 * @param {object} call
 * @returns {Promise<Answer>}
 */
async function sendUntilAnswered(path, options, call) {
  const { signal, body, urgency = "asked" } = options;
  for (let failures = 0; ; failures++) {
    await takeTurn(urgency, signal);
    const token = options.token ?? currentToken();
    const slow = setTimeout(() => report(call, { kind: "slow" }), SLOW_SECONDS * 1000);
    const answer = await send(path, token, options, TIMEOUT_SECONDS[body || failures ? "later" : "first"]);
    clearTimeout(slow);
    const { status, headers, json } = answer;
    if (options.token === undefined) noteLastErasure(headers);
    // Also if the answer has come, so that none to an old question is ever shown.
    signal?.throwIfAborted();

    if (status >= 200 && status < 300) {
      return answer;
    } else if (status === 429) {
      const seconds = Number(headers.get("retry-after")) || 5;
      report(call, { kind: "limited", seconds });
      await sleep(seconds, signal);
    } else if (!body && (status === 0 || (status >= 500 && json.code !== "damaged"))) {
      const silence = navigator.onLine ? "unreachable" : "offline";
      report(call, { kind: status === 0 ? silence : "unavailable" });
      await sleep(Math.min(2 ** failures, LONGEST_PAUSE_SECONDS), signal, "online");
    } else if (status === 401 && options.token === undefined) {
      const wasRenewedMeanwhile = token !== currentToken();
      if (wasRenewedMeanwhile) continue;
      const detail = json.code === "token_expired" ? "expired" : "unknown";
      connection.dispatchEvent(new CustomEvent("refused", { detail }));
      throw new ApiError(status, json);
    } else {
      throw new ApiError(status, json);
    }
  }
}

/**
 * A successful answer. A GET is repeated until it gets one or a final refusal.
 * @param {string} path relative to the API
 * @param {Options} [options]
 * @returns {Promise<Answer>}
 */
export async function request(path, options = {}) {
  const call = {};
  return sendUntilAnswered(path, options, call).finally(() => report(call));
}

/**
 * @param {string} path
 * @param {Query} [query] empty values are left out
 * @param {Options} [options]
 * @returns {Promise<any>}
 */
export async function get(path, query = {}, options = {}) {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));
  return (await request(search ? `${path}?${search}` : path, options)).json;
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
