// What every middleware does around one request. Nothing here throws into it.

import { contextText, type Principal, type RequestContext, type ScopedRequest } from "../scope.js";
import { Writes } from "../writes.js";
import { accountAction, claimedName, hasId, isOpenToStrangers, maySignOut, SIGN_IN } from "./account.js";
import { clientAddress } from "./address.js";
import type { Answer } from "./answer.js";
import { entryOf } from "./attribute.js";
import { deedsOf } from "./conclude.js";
import { Identity } from "./identity.js";
import { isAny, type RequestLine } from "./line.js";
import type { AuditOptions } from "./options.js";
import { CHANGING_METHODS, Route } from "./route.js";
import { type Snapshots, startSnapshots } from "./snapshots.js";
import { statementsOf } from "./statements.js";
import type { Values } from "./submitted.js";
import { Evidence } from "./verdict.js";

/** A task that a request starts inherits its scope, and may go on to work for everybody. */
const AFTERMATH_MS = 5000;
const CORRELATION_CHARACTERS = 256;
const NOBODY: Principal = { type: "anonymous" };

export class Pending<Incoming extends object> implements ScopedRequest {
  readonly writes = new Writes();
  /** Otherwise it is recorded only if its handler states an outcome. */
  readonly isAudited: boolean;
  /** Whether the response's body can tell how the request ended. */
  readonly wantsAnswer: boolean;
  readonly #options: AuditOptions<Incoming>;
  readonly #request: Incoming;
  readonly #line: RequestLine;
  readonly #isSignIn: boolean;
  readonly #isExcluded: boolean;
  readonly #identity: Identity;
  #snapshots: Snapshots | undefined;
  #correlationId: string | undefined;
  #answeredAt: number | undefined;

  constructor(options: AuditOptions<Incoming>, request: Incoming, line: RequestLine) {
    this.#options = options;
    this.#request = request;
    this.#line = line;
    this.#identity = new Identity(() => options.principal?.(request), line);
    this.#isSignIn = isAny(options.signIn, line);
    this.#isExcluded = !this.#isSignIn && isAny(options.exclude, line);
    const isChange = CHANGING_METHODS.includes(line.method);
    const mayEndSession = line.method === "GET" && maySignOut(line);
    const isRead = line.method === "GET" && isAny(options.reads, line);
    this.isAudited = !this.#isExcluded && (isChange || isRead || mayEndSession || this.#isSignIn);
    this.wantsAnswer = this.isAudited && isChange;
  }

  /** Whether the response must wait for {@link end}. */
  get holdsResponse(): boolean {
    return this.#isWanted() && (this.#snapshots !== undefined || this.#options.flushWithinMs !== undefined);
  }

  /** Before the handler of an audited request. */
  async begin(): Promise<void> {
    await this.#identity.refresh();
    const { principal } = this.#identity;
    // Without a function for that, only the handler will tell whether anybody is signed in.
    const isNobodys = !principal && this.#options.principal;
    if (this.#options.snapshots && this.wantsAnswer && !this.#isSignIn && !isNobodys) {
      this.#snapshots = await startSnapshots(this.#options, this.#line, principal);
    }
  }

  /** After the handler. `answer` is absent if it threw, or the client hung up first. */
  async end(answer: Answer | undefined, readSubmitted: () => Promise<Values | undefined> | undefined): Promise<void> {
    this.#answeredAt = performance.now();
    if (!this.#isWanted()) return;
    const { recorder, flushWithinMs, signIn } = this.#options;
    try {
      const submitted = await readSubmitted();
      // A handler can answer from within its transaction.
      if (this.writes.open > 0) await this.writes.settled(AFTERMATH_MS);
      const isRecorded = await this.#record(new Evidence(this.#line, answer, this.writes, signIn), submitted);
      if (isRecorded && flushWithinMs !== undefined) await recorder.flushUnlessFailing(flushWithinMs);
    } catch (error) {
      recorder.countDrop(String(error));
    }
  }

  findPrincipal(): Promise<void> | undefined {
    return this.#isOver() || statementsOf(this.#request).principal ? undefined : this.#identity.refresh();
  }

  /** Without the query, whose secrets would stand in the database's own log. */
  shortContext(): RequestContext {
    return this.#context(new Route(this.#line), "");
  }

  databaseContext(): string | undefined {
    if (this.#isOver()) return undefined;
    const principal = statementsOf(this.#request).principal ?? this.#identity.now();
    return contextText(principal === null ? NOBODY : principal, this.shortContext(), this.#options.recorder.tenant);
  }

  #isOver(): boolean {
    return this.#answeredAt !== undefined && performance.now() - this.#answeredAt > AFTERMATH_MS;
  }

  #isWanted(): boolean {
    return this.isAudited || (!this.#isExcluded && statementsOf(this.#request).outcome !== undefined);
  }

  async #record(evidence: Evidence, submitted: Values | undefined): Promise<boolean> {
    const [stated, route, identity] = [statementsOf(this.#request), new Route(this.#line), this.#identity];
    const action = this.#isSignIn ? SIGN_IN : accountAction(this.#line, route, submitted);
    if (this.#isSignIn) stated.principal ??= await identity.established();
    else if (!stated.principal) await identity.refresh();
    const principal = stated.principal ?? identity.principal;
    if (!principal && identity.error && !isOpenToStrangers(action)) {
      throw new Error(`\`principal\` has failed: ${identity.error}`);
    }
    // Those that were taken for somebody else may be another tenant's.
    const takenFor = this.#snapshots?.principal;
    const snapshots = !takenFor || takenFor.tenant === principal?.tenant ? this.#snapshots : undefined;
    const deeds = await deedsOf({ action, principal, stated, submitted, snapshots }, route, evidence);
    if (deeds.length === 0) return false;

    const actor = principal && !isOpenToStrangers(action) ? principal : await this.#orStranger(principal, submitted);
    const context = this.#context(route, this.#line.query);
    const destination = { tenant: actor.tenant?.toString(), orDefaultTenant: true };
    for (const deed of deeds) this.#options.recorder.recordAsItIs(entryOf(deed, actor, context), destination);
    return true;
  }

  async #orStranger(known: Principal | undefined, submitted: Values | undefined): Promise<Principal> {
    const [principal, name] = [{ ...known }, claimedName(submitted)];
    if (!hasId(known)) {
      principal.label ??= name ?? "unknown";
      principal.type ??= "anonymous";
    }
    try {
      principal.tenant ??= await this.#options.signInTenant?.(this.#request, name);
    } catch (error) {
      this.#options.recorder.log(`\`signInTenant\` has failed, and the entry goes without it: ${error}`);
    }
    return principal;
  }

  #context(route: Route, query: string): RequestContext {
    const { method, header, peer } = this.#line;
    this.#correlationId ??= header("x-request-id") || header("x-amzn-trace-id") || crypto.randomUUID();
    return {
      ip: clientAddress(peer, header("x-forwarded-for"), this.#options.proxies),
      user_agent: header("user-agent"),
      endpoint: `${method} /${route.shown.join("/")}${query}`,
      correlation_id: this.#correlationId.slice(0, CORRELATION_CHARACTERS),
    };
  }
}
