// Middleware for Hono.

import { aroundFetch } from "./audit/around-fetch.js";
import type { AuditOptions } from "./audit/options.js";

/** What this needs of Hono's `Context`. */
interface Context {
  req: { raw: Request };
  res: Response;
}

/** Records every successful POST, PUT, PATCH and DELETE by somebody who is signed in. */
export function audit<Incoming extends Context>(
  options: AuditOptions<Incoming>,
): (context: Incoming, next: () => Promise<void>) => Promise<void> {
  return (context, next) =>
    aroundFetch(options, context, context.req.raw, async () => {
      await next();
      return context.res.status;
    });
}
