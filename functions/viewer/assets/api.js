// The token, and requests that wait out a rate limit or a lost connection.

/**
 * @typedef {object} Entry
 * @property {string} id
 * @property {string} tenant
 * @property {string} action
 * @property {string} occurred_at
 * @property {string} recorded_at
 * @property {string} recorded_by
 * @property {"success" | "failure" | "denied"} result
 * @property {Person} [actor]
 * @property {{type?: string, id?: string, label?: string}} [target]
 * @property {string} [project]
 * @property {string} [summary]
 * @property {Change[]} [changes]
 * @property {object} [metadata]
 * @property {{ip?: string, user_agent?: string, endpoint?: string, correlation_id?: string}} [context]
 * @property {string[]} [truncated]
 * @property {string} [expires_at]
 *
 * @typedef {{id?: string, label?: string, email?: string}} Person
 * @typedef {{field: string, before?: unknown, after?: unknown}} Change
 * @typedef {Record<string, string>} Query
 * @typedef {{kind: "fine" | "offline" | "unavailable" | "expired" | "unknown"} | {kind: "limited", seconds: number}} Condition
 */

const TOKEN_ITEM = "annal-token";

/** Fires `condition` events, whose `detail` is a {@link Condition}. */
export const connection = new EventTarget();

export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * Moves the token out of the address bar, so that a copied link gives away filters and no access.
 * @returns {string}
 */
function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  try {
    if (given) {
      sessionStorage.setItem(TOKEN_ITEM, given);
      history.replaceState(null, "", location.pathname + location.search);
    }
    return given ?? sessionStorage.getItem(TOKEN_ITEM) ?? "";
  } catch {
    // An embedded page may be denied storage. The fragment then stays, so that a reload works.
    return given ?? "";
  }
}

const token = takeToken();

/** @param {Condition} detail */
function report(detail) {
  connection.dispatchEvent(new CustomEvent("condition", { detail }));
}

/**
 * @param {number} seconds
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
export async function sleep(seconds, signal) {
  await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  signal?.throwIfAborted();
}

/**
 * Parses JSON without rounding the numbers in users' values, in browsers that can.
 * @param {string} text
 * @returns {any}
 */
export function parse(text) {
  const rawJSON = /** @type {{rawJSON?: (text: string) => unknown}} */ (JSON).rawJSON;
  /** @type {(key: string, value: unknown, context?: {source?: string}) => unknown} */
  const keepDigits = (_, value, context) =>
    rawJSON && typeof value === "number" && context?.source && context.source !== String(value)
      ? rawJSON(context.source)
      : value;
  return JSON.parse(text, keepDigits);
}

/**
 * The text of a successful answer. A GET is repeated until it gets one or a final refusal.
 * @param {string} path relative to the API
 * @param {{signal?: AbortSignal, body?: object}} [options] with a body it is a POST
 * @returns {Promise<string>}
 */
export async function request(path, { signal, body } = {}) {
  for (let failures = 1; ; failures++) {
    /** @type {{response: Response, text: string} | undefined} */
    let answer;
    try {
      const headers = { authorization: `Bearer ${encodeURI(token)}` };
      const response = await fetch(path, {
        headers,
        signal,
        ...(body && { method: "POST", body: JSON.stringify(body) }),
      });
      answer = { response, text: await response.text() };
    } catch {
      signal?.throwIfAborted();
    }
    const status = answer?.response.status ?? 0;
    if (answer?.response.ok) {
      report({ kind: "fine" });
      return answer.text;
    }
    if (status === 429) {
      const seconds = Number(answer?.response.headers.get("retry-after")) || 5;
      report({ kind: "limited", seconds });
      await sleep(seconds, signal);
      continue;
    }
    const isProblem = answer?.response.headers.get("content-type")?.includes("problem+json");
    const problem = answer && isProblem ? JSON.parse(answer.text) : {};
    if (!body && (status === 0 || (status >= 500 && problem.code !== "damaged"))) {
      report({ kind: status === 0 ? "offline" : "unavailable" });
      await sleep(Math.min(failures, 5), signal);
      continue;
    }
    if (status === 401) report({ kind: problem.code === "token_expired" ? "expired" : "unknown" });
    throw new ApiError(status, problem.detail ?? "The server could not be reached.");
  }
}

/**
 * @param {string} path
 * @param {Query} [query] empty values are left out
 * @param {AbortSignal} [signal]
 * @returns {Promise<any>}
 */
export async function get(path, query = {}, signal = undefined) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  return parse(await request(search.size ? `${path}?${search}` : path, { signal }));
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
