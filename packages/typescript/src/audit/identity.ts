// Asks the application who has made a request.

import { outsideScope, type Principal, pick } from "../scope.js";
import type { RequestLine } from "./line.js";

type Found = Principal | null | undefined;

export class Identity {
  /** Why the application's function has named nobody. */
  error: unknown;
  readonly #find: () => Found | PromiseLike<Found>;
  readonly #line: Pick<RequestLine, "user" | "session">;
  readonly #firstSession: unknown;
  readonly #firstUser: unknown;
  /** Who came with the first session. */
  #first: Principal | undefined;
  /** One who has signed out, or deleted their account, stays. */
  #latest: Principal | undefined;
  /** The request's `user` when the last answer was asked for. */
  #answeredFor: { user: unknown } | undefined;
  #isAsync = false;

  constructor(find: () => Found | PromiseLike<Found>, line: Pick<RequestLine, "user" | "session">) {
    this.#find = find;
    this.#line = line;
    this.#firstSession = line.session?.();
    this.#firstUser = line.user();
  }

  /** To sign in as somebody else is the deed of whoever was signed in before. */
  get principal(): Principal | undefined {
    return (this.#hasNewSession() ? this.#first : undefined) ?? this.#latest;
  }

  /** Whom the request has signed in, as Passport does without telling anybody. */
  async established(): Promise<Principal | undefined> {
    const user = this.#line.user();
    if (!this.#hasNewSession() || !user || user === this.#firstUser) return undefined;
    await this.refresh();
    return this.#latest;
  }

  /** Asks again if nobody was found, or if the route's own authentication has put in somebody else. */
  refresh(): Promise<void> | undefined {
    if (this.#latest && this.#isCurrent()) return undefined;
    const user = this.#line.user();
    const succeed = (found: Found): void => {
      // A copy, since the handler may rename them.
      [this.#latest, this.error, this.#answeredFor] = [found ? pick(found) : this.#latest, undefined, { user }];
      if (!this.#hasNewSession()) this.#first ??= this.#latest;
    };
    const fail = (error: unknown): void => {
      [this.#latest, this.error, this.#answeredFor] = [undefined, error, undefined];
    };
    try {
      // Its own queries must not ask for the principal in turn.
      return outsideScope(() => {
        const found = this.#find();
        this.#isAsync = typeof (found as PromiseLike<Found> | undefined)?.then === "function";
        return this.#isAsync ? Promise.resolve(found).then(succeed, fail) : void succeed(found as Found);
      });
    } catch (error) {
      return void fail(error);
    }
  }

  /** For a statement, which cannot wait. `null` stands for nobody, and `undefined` for not known. */
  now(): Principal | null | undefined {
    if (!this.#isAsync) void this.refresh();
    return this.#isCurrent() ? (this.principal ?? null) : undefined;
  }

  #hasNewSession(): boolean {
    return this.#firstSession !== undefined && this.#line.session?.() !== this.#firstSession;
  }

  #isCurrent(): boolean {
    const user = this.#line.user();
    return this.#answeredFor !== undefined && (this.#answeredFor.user === user || !user);
  }
}
