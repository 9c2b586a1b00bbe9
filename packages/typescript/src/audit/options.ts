import type { Recorder } from "../recorder.js";
import type { NewActor } from "../types.js";

/** Who made a request. */
export interface Principal extends NewActor {
  /** Who really acts while signed in as this actor. */
  impersonator?: NewActor | null;
  /** By default the client's. */
  tenant?: string | number | null;
  project?: string | number | null;
  /** The client's address. By default the last in `X-Forwarded-For`, which the nearest proxy wrote. */
  ip?: string | null;
}

type Found<Value> = Value | null | undefined | Promise<Value | null | undefined>;

/** Gives a route's resource, or nothing if it does not exist. `params` has the route's `{name}` segments. */
export type SnapshotLoader = (params: Record<string, string>, principal: Principal | undefined) => Found<object>;

/** In a route, `{name}` stands for any segment, and a last `*` for any rest. */
export interface AuditOptions<Incoming> {
  recorder: Recorder;
  /** Names who is signed in. If nobody is before the handler, it is asked again afterwards. */
  principal?: (request: Incoming) => Found<Principal>;
  /** Routes to leave out. */
  exclude?: readonly string[];
  /** Routes to record as `auth.sign_in`, also when they are refused. */
  signIn?: readonly string[];
  /** Names the tenant of a sign-in for which no principal does, from the name that was entered. */
  signInTenant?: (request: Incoming, claimedName: string | undefined) => Found<string>;
  /** By route. Each runs before and after the handler, and the difference is recorded. */
  snapshots?: Record<string, SnapshotLoader>;
  /** For Lambda: delivers the entry before the response, waiting at most this long. */
  flushWithinMs?: number;
}
