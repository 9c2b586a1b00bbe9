import { type ClientOptions, Connection } from "./connection.js";
import { AnnalError } from "./error.js";
import { toJson } from "./json.js";
import { retryDelayMs, sleep } from "./time.js";
import type {
  BatchResult,
  Entry,
  Export,
  FeedPage,
  FeedQuery,
  HistoryPage,
  HistoryQuery,
  NewEntry,
  NewExport,
  NewToken,
  Token,
} from "./types.js";

export interface FollowOptions {
  /** Ends the loop. */
  signal?: AbortSignal;
  /** The pause between polls at the end of the feed. Two seconds by default. */
  intervalMs?: number;
}

const PAGE_ITEMS = 200;
/** Well within an admin's rate limit. */
const EXPORT_POLL_MS = 2000;

/** For the recorder, which sends its own requests. */
export const connections = new WeakMap<Annal, Connection>();

/** A connection to one deployment, with one credential. Its methods reject with an {@link AnnalError}. */
export class Annal {
  readonly #connection: Connection;

  constructor(options: ClientOptions = {}) {
    this.#connection = new Connection(options);
    connections.set(this, this.#connection);
  }

  /** The same client for another tenant. It is cheap. */
  forTenant(tenant: string): Annal {
    // Otherwise a missing name would fall back to ANNAL_TENANT, and so to another customer's log.
    if (!tenant) throw new TypeError("forTenant needs a tenant's name");
    return new Annal(this.#connection.forTenant(tenant));
  }

  /** Resolves once the entry is durable. Without a `key` it is given one, so that retries add nothing. */
  async append(entry: NewEntry): Promise<Entry> {
    return this.#connection.send({ method: "POST", path: "/v1/entries", json: toJson(withKey(entry)) });
  }

  /** Appends up to 500 entries. Check each result: one bad entry does not fail the call. */
  async appendBatch(entries: readonly NewEntry[]): Promise<BatchResult[]> {
    const results: BatchResult[] = [];
    let open = entries.map((entry, index) => ({ index, json: toJson(withKey(entry)) }));
    for (let attempt = 0; open.length > 0 && attempt <= this.#connection.retries; attempt++) {
      if (attempt > 0) await sleep(retryDelayMs(attempt - 1));
      const json = `[${open.map((entry) => entry.json).join(",")}]`;
      const call = { method: "POST", path: "/v1/entries/batch", json } as const;
      const answer = await this.#connection.send<{ results: BatchResult[] }>(call);
      for (const [place, { index }] of open.entries()) results[index] = answer.results[place] as BatchResult;
      open = open.filter(({ index }) => results[index]?.status === 503);
    }
    return results;
  }

  async get(id: string): Promise<Entry> {
    return this.#connection.send({ method: "GET", path: `/v1/entries/${encodeURIComponent(id)}` });
  }

  /** One page of history. Only a `next_cursor` of null means the end. */
  async page(query: HistoryQuery = {}): Promise<HistoryPage> {
    return this.#connection.send({ method: "GET", path: "/v1/entries", query });
  }

  /** Every matching entry, newest first by default. Pages are fetched as they are needed. */
  async *search(query: Omit<HistoryQuery, "include" | "limit"> = {}): AsyncGenerator<Entry, void> {
    let cursor = query.cursor;
    do {
      const page = await this.page({ ...query, limit: PAGE_ITEMS, cursor });
      yield* page.items;
      cursor = page.next_cursor ?? undefined;
    } while (cursor);
  }

  /** One poll of the feed. */
  async poll(query: FeedQuery = {}): Promise<FeedPage> {
    return this.#connection.send({ method: "GET", path: "/v1/feed", query });
  }

  /**
   * Follows the feed, and yields a page whenever the cursor has moved. Save its `cursor` after you have dealt with its
   * `items`. Once there is a cursor, it waits out any outage.
   */
  async *follow(query: FeedQuery = {}, options: FollowOptions = {}): AsyncGenerator<FeedPage, void> {
    const { signal, intervalMs = 2000 } = options;
    let next: FeedQuery = { limit: PAGE_ITEMS, ...query };
    while (!signal?.aborted) {
      let page: FeedPage | undefined;
      try {
        page = await this.#connection.send<FeedPage>({ method: "GET", path: "/v1/feed", query: next, signal });
      } catch (error) {
        // Without a cursor, "latest" would move on during the outage, past entries.
        const canWait = error instanceof AnnalError && error.isRetryable && next.cursor;
        if (!canWait && !signal?.aborted) throw error;
      }
      if (page && page.cursor !== next.cursor) {
        next = { ...next, cursor: page.cursor, start: undefined, rewind: undefined };
        yield page;
      }
      if (!page?.has_more) await sleep(intervalMs, signal);
    }
  }

  /** Makes a short-lived token for a person, with a link to the viewer. */
  async createToken(request: NewToken): Promise<Token> {
    return this.#connection.send({ method: "POST", path: "/v1/tokens", json: toJson(request) });
  }

  /** It is sent only once, since each request starts an export. */
  async startExport(request: NewExport): Promise<Export> {
    return this.#connection.send({ method: "POST", path: "/v1/exports", json: toJson(request), retries: 0 });
  }

  /** Once it is done, each answer has a new `url`. */
  async getExport(id: string): Promise<Export> {
    return this.#connection.send({ method: "GET", path: `/v1/exports/${encodeURIComponent(id)}` });
  }

  /** Starts an export and waits for its file. Its `url` needs no credential, and works for ten minutes. */
  async export(request: NewExport): Promise<Export & { url: string; sha256: string }> {
    let job = await this.startExport(request);
    for (let attempt = 0; !(job.url && job.sha256); attempt++) {
      if (job.status === "failed") {
        throw new AnnalError({ status: 200, code: "export_failed", detail: `the export failed: ${job.error}` });
      }
      await sleep(Math.min(retryDelayMs(attempt), EXPORT_POLL_MS));
      job = await this.getExport(job.id);
    }
    return { ...job, url: job.url, sha256: job.sha256 };
  }
}

export function withKey(entry: NewEntry): NewEntry {
  return { ...entry, key: entry.key || crypto.randomUUID() };
}
