// What every middleware does around one request. Nothing here throws into it.

import { toJson } from "../json.js";
import type { NewEntry, Outcome } from "../types.js";
import { attribute } from "./attribute.js";
import { describe, type RequestLine } from "./describe.js";
import type { AuditOptions, Principal } from "./options.js";
import { capture, exactly, inAnySpelling, segmentsOf } from "./routes.js";
import { statementsOf } from "./statements.js";
import { firstText, type Values } from "./submitted.js";

const CHANGING_METHODS = ["POST", "PUT", "PATCH", "DELETE"];
const UNANSWERED = "the request ended before its handler answered";

export class Pending<Incoming extends object> {
  /** What the request's body holds. */
  submitted: Values | undefined;
  readonly #options: AuditOptions<Incoming>;
  readonly #request: Incoming;
  readonly #line: RequestLine;
  readonly #isSignIn: boolean;
  #principal: Principal | undefined;
  /** Why the application's function has named no principal. */
  #principalError: unknown;
  #snapshot: { load: () => Promise<Values | undefined>; before: Values | undefined } | undefined;

  /** `undefined` for a request that is not audited. */
  static of<Incoming extends object>(
    options: AuditOptions<Incoming>,
    request: Incoming,
    line: RequestLine,
  ): Pending<Incoming> | undefined {
    const segments = segmentsOf(line.path);
    const isSignIn = options.signIn?.some((route) => capture(route, segments, inAnySpelling)) ?? false;
    const isExcluded = options.exclude?.some((route) => capture(route, segments, exactly)) ?? false;
    const isAudited = isSignIn || (CHANGING_METHODS.includes(line.method) && !isExcluded);
    return isAudited ? new Pending(options, request, line, isSignIn) : undefined;
  }

  private constructor(options: AuditOptions<Incoming>, request: Incoming, line: RequestLine, isSignIn: boolean) {
    this.#options = options;
    this.#request = request;
    this.#line = line;
    this.#isSignIn = isSignIn;
  }

  /** Whether the response must wait for {@link end}. */
  get holdsResponse(): boolean {
    return this.#snapshot !== undefined || this.#options.flushWithinMs !== undefined;
  }

  /** Before the handler. */
  async begin(): Promise<void> {
    await this.#askForPrincipal();
    // Without a function for that, only the handler will tell whether anybody is signed in.
    if (this.#isSignIn || (!this.#principal && this.#options.principal)) return;
    for (const [route, loader] of Object.entries(this.#options.snapshots ?? {})) {
      const params = capture(route, segmentsOf(this.#line.path), inAnySpelling);
      if (!params) continue;
      const principal = this.#principal;
      // A copy, since the handler may change the very object.
      const load = async (): Promise<Values | undefined> =>
        JSON.parse(toJson((await loader(params, principal)) ?? null)) ?? undefined;
      await this.#logFailure("a snapshot", async () => {
        this.#snapshot = { load, before: await load() };
      });
      return;
    }
  }

  /** After the handler. `status` is `undefined` if it threw, or the client hung up first. */
  async end(status: number | undefined): Promise<void> {
    const { recorder, flushWithinMs } = this.#options;
    try {
      // Frameworks answer 500 for a handler that threw, perhaps after it had made its change.
      const answered = status === 500 ? undefined : status;
      const isRecorded = await (this.#isSignIn ? this.#recordSignIn(answered) : this.#recordChange(answered));
      if (isRecorded && flushWithinMs !== undefined) await recorder.flushUnlessFailing(flushWithinMs);
    } catch (error) {
      recorder.countDrop(String(error));
    }
  }

  /** A change that failed is recorded only if its handler says how it ended. */
  async #recordChange(status: number | undefined): Promise<boolean> {
    const stated = statementsOf(this.#request);
    if (!stated.outcome && status !== undefined && !isSuccess(status)) return false;
    const outcome = stated.outcome ?? (status === undefined ? undefined : "success");
    const principal = stated.principal ?? this.#principal ?? (await this.#askForPrincipal());
    if (!principal && this.#principalError) throw new Error(`\`principal\` has failed: ${this.#principalError}`);
    if (!principal) return false;

    const entry: NewEntry = { ...describe(this.#line), after: this.submitted, ...resultOf(outcome, UNANSWERED) };
    const snapshot = this.#snapshot;
    if (snapshot && outcome === "success") {
      await this.#logFailure("a snapshot", async () => {
        const after = await snapshot.load();
        if (snapshot.before || after) Object.assign(entry, { before: snapshot.before, after });
      });
    }
    this.#options.recorder.record(attribute(entry, principal), { tenant: principal.tenant?.toString() });
    return true;
  }

  /** A status cannot tell a sign-in that worked from the form shown again, so only the handler can say that it did. */
  async #recordSignIn(status: number | undefined): Promise<boolean> {
    const stated = statementsOf(this.#request);
    // A GET is the sign-in page, unless it signs somebody in, as an OAuth callback does.
    if (!CHANGING_METHODS.includes(this.#line.method) && !stated.principal && !stated.outcome) return false;
    const claimedName = firstText(this.submitted, ["email", "username", "login"]);
    let principal = pick(stated.principal ?? this.#principal ?? {});
    if (!hasId(principal)) {
      // It is a label and no id, since nothing has proved it.
      principal = {
        ...principal,
        label: principal.label ?? claimedName ?? "unknown",
        type: principal.type ?? "anonymous",
      };
    }
    let tenant = principal.tenant?.toString();
    await this.#logFailure("`signInTenant`", async () => {
      tenant ??= (await this.#options.signInTenant?.(this.#request, claimedName)) ?? undefined;
    });

    const outcome = stated.outcome ?? signInOutcome(status, stated.principal);
    const doubt = status === undefined ? UNANSWERED : "the handler did not say that anybody was signed in";
    const { context } = describe(this.#line);
    const entry = { action: "auth.sign_in", target: { type: "sign_in" }, context, ...resultOf(outcome, doubt) };
    this.#options.recorder.record(attribute(entry, principal), { tenant, orDefaultTenant: true });
    return true;
  }

  async #askForPrincipal(): Promise<Principal | undefined> {
    try {
      const principal = await this.#options.principal?.(this.#request);
      // A copy, since the handler may sign them out or rename them.
      this.#principal = principal ? pick(principal) : undefined;
      this.#principalError = undefined;
    } catch (error) {
      this.#principalError = error;
    }
    return this.#principal;
  }

  async #logFailure(what: string, step: () => Promise<void>): Promise<void> {
    try {
      await step();
    } catch (error) {
      this.#options.recorder.log(`${what} has failed, and the entry goes without it: ${error}`);
    }
  }
}

/** By name, since an ORM's record may have its fields as getters. */
function pick({ type, id, label, email, impersonator, tenant, project, ip }: Principal): Principal {
  return { type, id, label, email, impersonator, tenant, project, ip };
}

function hasId(principal: Principal | undefined): boolean {
  return (principal?.id ?? "") !== "";
}

/** A form's handler answers success with a redirect. */
function isSuccess(status: number): boolean {
  return (status >= 200 && status < 300) || status === 302 || status === 303;
}

function signInOutcome(status: number | undefined, established: Principal | undefined): Outcome | undefined {
  if (status === undefined) return undefined;
  if (status >= 400) return status < 500 ? "denied" : "failure";
  return hasId(established) ? "success" : undefined;
}

function resultOf(outcome: Outcome | undefined, doubt: string): Partial<NewEntry> {
  if (outcome) return { result: outcome };
  return { result: "failure", summary: `Outcome unknown: ${doubt}`, metadata: { outcome: "unknown" } };
}
