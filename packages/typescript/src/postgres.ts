// Carries the actor into the transactions of node-postgres, and of what builds on it, as Drizzle does.

import { AsyncResource } from "node:async_hooks";
import { withKey } from "./client.js";
import { toFittingJson } from "./fit.js";
import { type Client, follow } from "./postgres/follow.js";
import { needsContext, quoted } from "./postgres/statements.js";
import { currentScope, outsideScope, startTracking } from "./scope.js";
import type { NewEntry } from "./types.js";

interface Pool {
  totalCount: number;
  on(event: "acquire", listener: (client: Client) => void): unknown;
  connect(callback?: (...parts: unknown[]) => void): unknown;
  query(config: string | { text?: string }, ...rest: unknown[]): unknown;
}

/** A client of node-postgres, or a transaction of Drizzle. */
type Session = { query(text: string, values: string[]): unknown } | { execute(text: string): unknown };

/** Takes a `Pool` or a `Client`, and gives it back. Its changes then have the actor of the current request or job. */
export function track<Database extends { connect: unknown; query: unknown }>(database: Database): Database {
  startTracking();
  if ("totalCount" in database) trackPool(database as unknown as Pool);
  else follow(database as unknown as Client);
  return database;
}

/** Adds an entry that exists only if the session's transaction commits. */
export async function record(session: Session, entry: NewEntry, options: { tenant?: string } = {}): Promise<void> {
  const project = entry.project ?? currentScope()?.job?.principal.project;
  const text = toFittingJson({ ...withKey(entry), project, ...options });
  if ("execute" in session) await session.execute(`select annal.record(${quoted(text)}::text)`);
  else await session.query("select annal.record($1::text)", [text]);
}

function trackPool(pool: Pool): void {
  pool.on("acquire", follow);
  const [connect, query] = [pool.connect.bind(pool), pool.query.bind(pool)];

  // The principal is found first, since that may itself need a connection.
  pool.connect = (callback) => {
    const scope = currentScope();
    const finding = scope?.job ? undefined : scope?.request?.findPrincipal();
    // Otherwise it would run in the scope of whichever request has released the client.
    const bound = callback && AsyncResource.bind(callback);
    const take = (): unknown => outsideScope(() => connect(bound));
    return finding ? finding.then(take) : take();
  };
  // A plain read need not wait for the principal.
  pool.query = (config, ...rest) => {
    const bound = rest.map((part) => (typeof part === "function" ? AsyncResource.bind(part as () => void) : part));
    const canWrite = needsContext((typeof config === "string" ? config : config?.text) ?? "", false);
    return canWrite ? query(config, ...bound) : outsideScope(() => query(config, ...bound));
  };
}
