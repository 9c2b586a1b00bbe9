// Fire-and-forget recording: a bounded queue that is delivered in batches.

import { type Annal, connections, withKey } from "./client.js";
import type { Connection } from "./connection.js";
import { AnnalError } from "./error.js";
import { atExit, watchForExit } from "./exit.js";
import { toFittingJson } from "./fit.js";
import { byJob, currentScope, outsideScope } from "./scope.js";
import { type Queued, Spool } from "./spool.js";
import { retryDelayMs } from "./time.js";
import type { BatchResult, NewEntry } from "./types.js";

export interface RecorderOptions {
  /** How many entries may wait in memory; more wait on disk, without their values. 10,000 by default. */
  queueEntries?: number;
  /** The same for the characters of their JSON. 32 Mi by default. */
  queueCharacters?: number;
  /** Is told of each dropped entry, of a full queue, and when deliveries begin to fail. By default `console.error`. */
  log?: (message: string) => void;
}

export interface Destination {
  /** In place of the client's. */
  tenant?: string;
  /** Whether, with a key for all tenants and no tenant named, it goes to the stack's `DefaultTenant`. */
  orDefaultTenant?: boolean;
}

/** Entries gather for this long, since a request for each would cost the application far more. */
const GATHER_MS = 50;
const BATCH_ENTRIES = 100;
/** A character takes up to three bytes, and a request may have 4 MiB. */
const BATCH_CHARACTERS = 1 << 20;

export class Recorder {
  readonly #connection: Connection;
  readonly #options: Required<RecorderOptions>;
  /** An entry leaves only when it is delivered or dropped. */
  readonly #queue = new Set<Queued>();
  readonly #watchers = new Set<() => void>();
  readonly #spool: Spool;
  #characters = 0;
  #dropped = 0;
  #failures = 0;
  #isKeyRefused = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isDelivering = false;

  constructor(client: Annal, options: RecorderOptions = {}) {
    this.#connection = connections.get(client) as Connection;
    const { queueEntries = 10_000, queueCharacters = 32 << 20, log = console.error } = options;
    this.#options = { queueEntries, queueCharacters, log };
    this.#spool = new Spool(this.#connection.identities(), (message) => this.log(message));
    this.#refill();
  }

  /** @internal */
  get tenant(): string | undefined {
    return this.#connection.tenant;
  }

  /** How many entries were given up: the queue and the spool had no room, or Annal refused them for good. */
  get dropped(): number {
    return this.#dropped;
  }

  /** Queues an entry, and returns at once. It never throws. */
  record(entry: NewEntry, destination: Destination = {}): void {
    const job = entry && currentScope()?.job;
    const tenant = destination.tenant ?? job?.principal.tenant?.toString();
    this.recordAsItIs(job ? byJob(entry, job) : entry, { ...destination, tenant });
  }

  /** @internal */
  recordAsItIs(entry: NewEntry, { tenant, orDefaultTenant = false }: Destination): void {
    try {
      // Both are fixed now, so that every retry is the same entry.
      const json = toFittingJson({ ...withKey(entry), occurred_at: entry.occurred_at ?? new Date().toISOString() });
      this.enqueue({ json, tenant, orDefaultTenant });
    } catch (error) {
      this.countDrop(`it is no entry (${error})`);
    }
  }

  /** @internal */
  enqueue(queued: Queued): void {
    const { queueEntries, queueCharacters } = this.#options;
    if (this.#queue.size >= queueEntries || this.#characters + queued.json.length > queueCharacters) {
      this.#overflow(queued);
      return;
    }
    this.#add(queued);
    // From the first failure on, and not only at the exit, since a process can be killed.
    if (this.#failures > 0) this.#spool.keepCopies([queued]);
  }

  /** Waits until no entry is left, in memory or on disk, for at most `timeoutMs`. Resolves to whether none is. */
  flush(timeoutMs = 5000): Promise<boolean> {
    return this.#flushUntil(() => false, timeoutMs);
  }

  /** As {@link flush}, but does not wait while deliveries fail. It is for the end of a Lambda invocation. */
  flushUnlessFailing(timeoutMs = 1000): Promise<boolean> {
    return this.#flushUntil(() => this.#failures > 0, timeoutMs);
  }

  /** @internal */
  countDrop(reason: string): void {
    this.#dropped += 1;
    this.log(`an audit entry was dropped, ${this.#dropped} so far: ${reason}`);
  }

  /** @internal */
  log(message: string): void {
    try {
      this.#options.log(`annal: ${message}`);
    } catch {
      // There is nobody else to tell, and the caller's request must go on.
    }
  }

  #add(queued: Queued): void {
    this.#queue.add(queued);
    this.#characters += queued.json.length;
    watchForExit();
    atExit.add(this.#keepAllCopies);
    if (!this.#isDelivering) this.#timer ??= outsideScope(() => setTimeout(() => this.#deliverAll(), GATHER_MS));
  }

  #overflow(queued: Queued): void {
    try {
      this.#spool.addToBacklog(queued);
    } catch (error) {
      this.countDrop(`the queue is full, and it could not be spooled: ${error}`);
    }
    this.#refill();
  }

  /** Leaves the queue empty only if the backlog is, so whoever waits for the one waits for both. */
  #refill(): void {
    this.#spool.adoptAbandoned();
    const { queueEntries, queueCharacters } = this.#options;
    // The other half is for new entries, which keep their values only there.
    while (this.#queue.size <= queueEntries / 2 && this.#characters <= queueCharacters / 2) {
      const entries = this.#spool.take();
      if (entries.length === 0) return;
      for (const queued of entries) this.#add(queued);
    }
  }

  readonly #keepAllCopies = (): void => this.#spool.keepCopies(this.#queue);

  #flushUntil(givesUp: () => boolean, timeoutMs: number): Promise<boolean> {
    return new Promise((resolve) => {
      const look = (): void => {
        if (this.#queue.size > 0 && !givesUp()) return;
        end();
      };
      const end = (): void => {
        clearTimeout(timer);
        this.#watchers.delete(look);
        resolve(this.#queue.size === 0);
      };
      const timer = setTimeout(() => {
        // A server that hangs must not cost every later request the whole wait.
        this.#failures ||= 1;
        this.#keepAllCopies();
        end();
      }, timeoutMs);
      this.#watchers.add(look);
      if (!givesUp()) void this.#deliverAll();
      look();
    });
  }

  async #deliverAll(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#isDelivering) return;
    this.#isDelivering = true;
    let trouble: AnnalError | undefined;
    while (this.#queue.size > 0 && !trouble) {
      trouble = await this.#deliver(this.#nextBatch());
      if (trouble) {
        this.#reportOnce(trouble);
        this.#failures += 1;
        this.#keepAllCopies();
      } else {
        this.#failures = 0;
        this.#isKeyRefused = false;
      }
      this.#refill();
      for (const look of this.#watchers) look();
    }
    this.#isDelivering = false;
    if (this.#queue.size === 0) return void atExit.delete(this.#keepAllCopies);
    this.#timer = setTimeout(() => this.#deliverAll(), retryDelayMs(this.#failures - 1));
    // An outage must not keep the process from ending.
    this.#timer.unref?.();
  }

  #reportOnce(error: AnnalError): void {
    if (isAboutKey(error) && !this.#isKeyRefused) {
      this.#isKeyRefused = true;
      this.log(
        `the key is refused (${error.message}), so entries wait in ${this.#spool.folder}. To send them with a new ` +
          "key for the same tenants, start the next process with that in ANNAL_KEY and the refused one in " +
          "ANNAL_FORMER_KEY",
      );
    } else if (this.#failures === 0) {
      this.log(`entries wait to be sent again: ${error.message}`);
    }
  }

  /** The first entry, and as many more of its tenant as fit. */
  #nextBatch(): Queued[] {
    const batch: Queued[] = [];
    let characters = 0;
    for (const queued of this.#queue) {
      const first = batch[0] ?? queued;
      if (first.tenant !== queued.tenant || first.orDefaultTenant !== queued.orDefaultTenant) continue;
      characters += queued.json.length;
      if (batch.length === BATCH_ENTRIES || (batch.length > 0 && characters > BATCH_CHARACTERS)) break;
      batch.push(queued);
    }
    return batch;
  }

  /** Resolves to a reason if any entry must be sent again. */
  async #deliver(batch: Queued[]): Promise<AnnalError | undefined> {
    const errors = await this.#send(batch).catch((error: unknown) => batch.map(() => error));
    let trouble: AnnalError | undefined;
    for (const [index, queued] of batch.entries()) {
      const error = errors[index];
      this.#queue.delete(queued);
      if (error instanceof AnnalError && (error.isRetryable || isAboutKey(error))) {
        // To the back, so that one tenant's trouble does not hold up the others.
        this.#queue.add(queued);
        trouble = error;
        continue;
      }
      this.#characters -= queued.json.length;
      this.#spool.release(queued);
      const wasDelivered = queued.file?.isAdopted && error instanceof AnnalError && error.code === "key_conflict";
      if (error && !wasDelivered) this.countDrop(String(error));
    }
    return trouble;
  }

  /** Gives each entry's error, if it has one. */
  async #send(batch: Queued[]): Promise<unknown[]> {
    const { results } = await this.#connection.send<{ results?: BatchResult[] }>({
      method: "POST",
      path: "/v1/entries/batch",
      json: `[${batch.map((queued) => queued.json).join(",")}]`,
      tenant: batch[0]?.tenant,
      headers: batch[0]?.orDefaultTenant ? { "annal-tenant-fallback": "default" } : {},
      retries: 0,
    });
    if (results?.length !== batch.length) throw new Error("the server's answer is not Annal's");
    return results.map(({ error }) => error && new AnnalError(error));
  }
}

/** Not so `wrong_tenant`: the key works and will never hold that tenant, so retries would only hold up the rest. */
function isAboutKey({ status, code }: AnnalError): boolean {
  return (status === 401 || status === 403) && code !== "wrong_tenant";
}
