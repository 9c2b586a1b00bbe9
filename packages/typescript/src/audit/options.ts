// How an application sets its middleware up.

import type { Recorder } from "../recorder.js";
import type { Principal } from "../scope.js";

type Found<Value> = Value | null | undefined | Promise<Value | null | undefined>;

/** Gives a route's resource, or nothing if it does not exist. `params` has the route's `{name}` segments. */
export type SnapshotLoader = (params: Record<string, string>, principal: Principal | undefined) => Found<object>;

/** In a route, `{name}` stands for any segment, and a last `*` for any rest. */
export interface AuditOptions<Incoming> {
  recorder: Recorder;
  /** Names who is signed in. It is asked again if it found nobody, or if the request's `user` has changed. */
  principal?: (request: Incoming) => Found<Principal>;
  /** Routes to leave out. */
  exclude?: readonly string[];
  /** Routes whose GETs are recorded too. */
  reads?: readonly string[];
  /** Routes to record as `auth.sign_in`, also when they are refused. */
  signIn?: readonly string[];
  /** Names the tenant of a sign-in for which no principal does, from the name that was entered. */
  signInTenant?: (request: Incoming, claimedName: string | undefined) => Found<string>;
  /** By route. Each runs before and after the handler, and the difference is recorded. */
  snapshots?: Record<string, SnapshotLoader>;
  /** How many proxies add to `X-Forwarded-For`. By default one if the socket's address is private, and else none. */
  proxies?: number;
  /** Delivers the entry before the response, waiting at most this long. On Lambda the default is 2000. */
  flushWithinMs?: number;
}

const LAMBDA_FLUSH_MS = 2000;

/** A mistake here would otherwise leave requests out of the log, and nobody would know. */
export function checked<Incoming>(options: AuditOptions<Incoming>): AuditOptions<Incoming> {
  const { recorder, exclude, reads, signIn, proxies = 0, flushWithinMs } = options;
  if (typeof recorder?.record !== "function") throw new TypeError("Annal's middleware needs a Recorder as `recorder`");
  if (![exclude, reads, signIn].every((routes) => Array.isArray(routes ?? []))) {
    throw new TypeError("`exclude`, `reads` and `signIn` take a list of routes");
  }
  if (!Number.isInteger(proxies) || proxies < 0) throw new TypeError("`proxies` takes a count");
  // Lambda freezes a process once it has answered.
  const byDefault = process.env.AWS_LAMBDA_FUNCTION_NAME ? LAMBDA_FLUSH_MS : undefined;
  return { ...options, flushWithinMs: flushWithinMs ?? byDefault };
}
