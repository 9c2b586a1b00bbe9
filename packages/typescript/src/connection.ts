// One request to the API, with its credential and its retries.

import { AnnalError, FOREIGN_ANSWER, NO_ANSWER } from "./error.js";
import { isObject, parseJson } from "./json.js";
import { retryDelayMs, sleep } from "./time.js";
import type { Problem } from "./types.js";

export interface ClientOptions {
  /** The API's address. By default the variable `ANNAL_URL`. */
  url?: string;
  /** An API key or a token. By default `ANNAL_KEY`. */
  key?: string;
  /** Needed with a key for all tenants. By default `ANNAL_TENANT`. */
  tenant?: string;
  /** How often a request that is safe to repeat is tried again. Three by default. */
  retries?: number;
}

export interface Call {
  method: "GET" | "POST";
  path: string;
  query?: object;
  json?: string;
  headers?: Record<string, string>;
  /** In place of the connection's own. */
  tenant?: string;
  retries?: number;
  signal?: AbortSignal;
}

/** API Gateway gives up after 30 seconds. */
const TIMEOUT_MS = 35_000;
const MAX_RETRY_AFTER_SECONDS = 60;

export class Connection {
  readonly retries: number;
  readonly tenant: string | undefined;
  readonly #url: string;
  readonly #key: string;

  constructor(options: ClientOptions) {
    const variables = globalThis.process?.env ?? {};
    this.#url = (options.url ?? variables.ANNAL_URL ?? "").replace(/\/+$/, "");
    this.#key = (options.key ?? variables.ANNAL_KEY ?? "").trim();
    this.tenant = options.tenant ?? variables.ANNAL_TENANT;
    this.retries = options.retries ?? 3;
    if (!/^https?:\/\//.test(this.#url) || !URL.canParse(this.#url)) {
      throw new TypeError("give Annal's address, starting with https:// or http://, as `url` or ANNAL_URL");
    }
    // `fetch` would put a header that it refuses into its error.
    if (!/^[!-~]+$/.test(this.#key)) throw new TypeError("give one API key or token, as `key` or ANNAL_KEY");
  }

  /** What tells it from any other, with its key. After that comes the same with the key that it replaces, if any. */
  identities(): string[] {
    const { ANNAL_KEY, ANNAL_FORMER_KEY } = process.env;
    // The variable speaks of ANNAL_KEY alone. A recorder with another key may write to another customer's log.
    const former = ANNAL_KEY?.trim() === this.#key && ANNAL_FORMER_KEY?.trim();
    return (former ? [this.#key, former] : [this.#key]).map((key) => `${this.#url}\n${key}\n${this.tenant ?? ""}`);
  }

  forTenant(tenant: string): ClientOptions {
    return { url: this.#url, key: this.#key, retries: this.retries, tenant };
  }

  async send<Answer>(call: Call): Promise<Answer> {
    for (let attempt = 0; ; attempt++) {
      try {
        return (await this.#sendOnce(call)) as Answer;
      } catch (error) {
        if (!(error instanceof AnnalError && error.isRetryable) || attempt >= (call.retries ?? this.retries))
          throw error;
        const askedMs = Math.min(error.retryAfterSeconds ?? 0, MAX_RETRY_AFTER_SECONDS) * 1000;
        await sleep(Math.max(askedMs, retryDelayMs(attempt)), call.signal);
      }
    }
  }

  async #sendOnce(call: Call): Promise<unknown> {
    call.signal?.throwIfAborted();
    const url = this.#url + call.path + queryString(call.query ?? {});
    const headers = { authorization: `Bearer ${this.#key}`, "content-type": "application/json", ...call.headers };
    const tenant = call.tenant ?? this.tenant;
    // Always encoded: a gateway that changed a byte of the name would make it another tenant's.
    const tenantHeader: Record<string, string> = tenant ? { "annal-tenant-encoded": encodeURIComponent(tenant) } : {};
    const limit = new AbortController();
    const abort = (): void => limit.abort();
    const timer = setTimeout(abort, TIMEOUT_MS);
    call.signal?.addEventListener("abort", abort);
    let response: Response;
    let text: string;
    try {
      response = await fetch(url, {
        method: call.method,
        headers: { ...headers, ...tenantHeader },
        body: call.json,
        // A redirect would turn an append into a GET, which succeeds.
        redirect: "manual",
        signal: limit.signal,
      });
      text = await response.text();
    } catch (cause) {
      throw new AnnalError({ status: 0, code: NO_ANSWER, detail: `no answer from Annal at ${this.#url}` }, { cause });
    } finally {
      clearTimeout(timer);
      call.signal?.removeEventListener("abort", abort);
    }
    return readAnswer(response, text);
  }
}

function queryString(query: object): string {
  const parameters = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value === undefined || value === null) continue;
    parameters.set(name, value instanceof Date ? value.toISOString() : String(value));
  }
  return parameters.size > 0 ? `?${parameters}` : "";
}

function readAnswer({ ok, status, headers }: Response, text: string): unknown {
  const body = parseJson(text);
  if (ok && isObject(body)) return body;
  const isProblem = isObject(body) && typeof body.code === "string" && typeof body.detail === "string";
  const foreign = { status, code: FOREIGN_ANSWER, detail: `the server answered ${status}, and not as Annal does` };
  const retryAfterSeconds = Number(headers.get("retry-after")) || undefined;
  throw new AnnalError(isProblem ? (body as Problem) : foreign, { retryAfterSeconds });
}
