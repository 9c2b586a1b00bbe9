// Who is acting now: a request's principal, or whoever a job has named.

import { AsyncLocalStorage } from "node:async_hooks";
import type { NewActor, NewEntry } from "./types.js";
import type { Writes } from "./writes.js";

/** Who acts. */
export interface Principal extends NewActor {
  /** Who really acts while signed in as this actor. */
  impersonator?: NewActor | null;
  /** By default the client's. */
  tenant?: string | number | null;
  project?: string | number | null;
  /** By default the request's. */
  ip?: string | null;
}

export type RequestContext = NonNullable<NewEntry["context"]>;

export interface ScopedRequest {
  readonly writes: Writes;
  /** Gives a promise only if there is something to wait for. */
  findPrincipal(): Promise<void> | undefined;
  shortContext(): RequestContext;
  databaseContext(): string | undefined;
}

interface Job {
  principal: Principal;
  context: RequestContext;
}

export interface Scope {
  request?: ScopedRequest;
  job?: Job;
}

/** PostgreSQL keeps 64 Ki characters of a context, and a request can pad any of its texts. */
const TEXT_CHARACTERS = 500;
/** The relay cuts an id, and marks that. */
const ID_CHARACTERS = 2000;

/** Registered, so that two copies of this package in one bundle agree. */
const SHARED = Symbol.for("annal.scope");
const holder = globalThis as { [SHARED]?: { storage: AsyncLocalStorage<Scope | undefined>; isTracking: boolean } };
holder[SHARED] ??= { storage: new AsyncLocalStorage(), isTracking: false };
const shared = holder[SHARED];

/** Says who acts in `work`, for the rows that it changes and for recorded entries that have no actor. */
export function actingAs<Result>(
  principal: Principal,
  work: () => Result | PromiseLike<Result>,
  options: { correlationId?: string } = {},
): Promise<Result> {
  const request = currentScope()?.request;
  const context = request?.shortContext() ?? {};
  context.correlation_id = options.correlationId ?? context.correlation_id ?? crypto.randomUUID();
  // Awaited within the scope, since a query builder starts only then.
  return shared.storage.run({ request, job: { principal: pick(principal), context } }, async () => await work());
}

/** A scope slows every promise of the process, so requests get one only when a database is told who acts. */
export function startTracking(): void {
  shared.isTracking = true;
}

export function isTracking(): boolean {
  return shared.isTracking;
}

export function inScopeOf<Result>(request: ScopedRequest, work: () => Result): Result {
  return shared.isTracking ? shared.storage.run({ request }, work) : work();
}

export function outsideScope<Result>(work: () => Result): Result {
  return currentScope() ? shared.storage.run(undefined, work) : work();
}

export function currentScope(): Scope | undefined {
  return shared.storage.getStore();
}

/** By name, since an ORM's record may have its fields as getters. */
export function pick({ type, id, label, email, impersonator, tenant, project, ip }: Principal): Principal {
  return { type, id, label, email, impersonator, tenant, project, ip };
}

export function byJob(entry: NewEntry, { principal, context }: Job): NewEntry {
  const { impersonator, ip, project } = principal;
  const who = entry.actor ? {} : { actor: actor(principal), impersonator: impersonator && actor(impersonator) };
  const withJob = { ...context, ip: ip ?? context.ip, ...entry.context };
  return { ...entry, ...who, project: entry.project ?? project, context: withJob };
}

/** What `annal.set_context` takes, or nothing outside a request and a job. */
export function databaseContext(scope: Scope | undefined): string | undefined {
  return scope?.job ? contextText(scope.job.principal, scope.job.context) : scope?.request?.databaseContext();
}

export function contextText(principal: Principal | undefined, context: RequestContext, ownTenant?: string): string {
  const text = {
    actor: principal && actor(principal),
    impersonator: principal?.impersonator && actor(principal.impersonator),
    context: { ...context, ip: principal?.ip ?? context.ip },
    tenant: principal?.tenant ?? ownTenant,
  };
  return JSON.stringify(text, (name, value: unknown) => {
    if (value === undefined || typeof value === "object") return value;
    return String(value).slice(0, name === "id" ? ID_CHARACTERS : TEXT_CHARACTERS);
  });
}

function actor({ type, id, label, email }: NewActor): NewActor {
  return { type, id, label, email };
}
