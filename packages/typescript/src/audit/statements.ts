// What a handler says about its own request.

import { type Principal, pick } from "../scope.js";
import type { Outcome } from "../types.js";

export interface Statements {
  principal?: Principal;
  outcome?: Outcome;
}

/** Registered, so that two copies of this package in one bundle agree. */
const STATEMENTS = Symbol.for("annal.statements");

export function statementsOf(request: object): Statements {
  const holder = request as { [STATEMENTS]?: Statements };
  holder[STATEMENTS] ??= {};
  return holder[STATEMENTS];
}

/** Says who made the request, as a sign-in must. `request` is Express's `req`, Hono's `c` or a handler's `Request`. */
export function setPrincipal(request: object, principal: Principal): void {
  statementsOf(request).principal = pick(principal);
}

/** Says how the request ended. It is then recorded, whatever its method and status. */
export function setOutcome(request: object, outcome: Outcome): void {
  statementsOf(request).outcome = outcome;
}
