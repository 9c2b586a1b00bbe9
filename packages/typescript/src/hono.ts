// Middleware for Hono.

import { aroundFetch } from "./audit/around-fetch.js";
import { type AuditOptions, checked } from "./audit/options.js";

/** What this needs of Hono's `Context`. */
interface Context {
  req: { raw: Request; routePath: string; text(): Promise<string> };
  res: Response;
  env: unknown;
  get(name: never): unknown;
}

/** What Hono's server for Node.js puts into `env`. */
type Bindings = { incoming?: { socket?: { remoteAddress?: string } } } | undefined;

/** Records each POST, PUT, PATCH and DELETE by somebody who is signed in, and how it ended. */
export function audit<Incoming extends Context>(
  given: AuditOptions<Incoming>,
): (context: Incoming, next: () => Promise<void>) => Promise<void> {
  const options = checked(given);
  return async (context, next) => {
    const handle = async (): Promise<Response> => {
      await next();
      return context.res;
    };
    await aroundFetch(options, context, context.req.raw, handle, {
      peer: (context.env as Bindings)?.incoming?.socket?.remoteAddress,
      pattern: () => context.req.routePath,
      user: () => context.get("user" as never),
      // If earlier middleware has read the body, Hono has kept it.
      readBody: context.req.raw.bodyUsed ? () => context.req.text().catch(() => undefined) : undefined,
    });
  };
}
