// Asks the application who has made a request.

import { outsideScope, type Principal, pick } from "../scope.js";

type Found = Principal | null | undefined;

export class Identity {
  /** One who has signed out, or deleted their account, stays the request's principal. */
  principal: Principal | undefined;
  /** Why the application's function has named nobody. */
  error: unknown;
  readonly #find: () => Found | PromiseLike<Found>;
  readonly #user: () => unknown;
  /** The request's `user` when the last answer was asked for. */
  #answeredFor: { user: unknown } | undefined;
  #isAsync = false;

  constructor(find: () => Found | PromiseLike<Found>, user: () => unknown) {
    this.#find = find;
    this.#user = user;
  }

  /** Asks again if nobody was found, or if the route's own authentication has put in somebody else. */
  refresh(): Promise<void> | undefined {
    if (this.principal && this.#isCurrent()) return undefined;
    const user = this.#user();
    const succeed = (found: Found): void => {
      // A copy, since the handler may rename them.
      [this.principal, this.error, this.#answeredFor] = [found ? pick(found) : this.principal, undefined, { user }];
    };
    const fail = (error: unknown): void => {
      [this.principal, this.error, this.#answeredFor] = [undefined, error, undefined];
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

  #isCurrent(): boolean {
    const user = this.#user();
    return this.#answeredFor !== undefined && (this.#answeredFor.user === user || !user);
  }
}
