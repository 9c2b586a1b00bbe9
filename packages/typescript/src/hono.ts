// Middleware for Hono.

import { aroundFetch } from "./audit/around-fetch.js";
import type { AuditOptions } from "./audit/options.js";

/** What this needs of Hono's `Context`. */
interface Context {
  req: { raw: Request; text(): Promise<string> };
  res: Response;
}

/** Records every successful POST, PUT, PATCH and DELETE by somebody who is signed in. */
export function audit<Incoming extends Context>(
  options: AuditOptions<Incoming>,
): (context: Incoming, next: () => Promise<void>) => Promise<void> {
  return (context, next) => {
    const handle = async (): Promise<number> => {
      await next();
      return context.res.status;
    };
    // If earlier middleware has read the body, Hono has kept it.
    const readBody = context.req.raw.bodyUsed ? () => context.req.text() : undefined;
    return aroundFetch(options, context, context.req.raw, handle, readBody);
  };
}
