// For handlers that take a `Request` and give a `Response`, as Next.js's route handlers do.

import { aroundFetch } from "./audit/around-fetch.js";
import type { AuditOptions } from "./audit/options.js";

type Handler<Incoming, Rest extends unknown[]> = (request: Incoming, ...rest: Rest) => Response | Promise<Response>;

/** Gives a function that wraps handlers. They then record every successful change by somebody who is signed in. */
export function audit<Base extends Request = Request>(options: AuditOptions<Base>) {
  return <Incoming extends Base, Rest extends unknown[]>(handler: Handler<Incoming, Rest>) =>
    async (request: Incoming, ...rest: Rest): Promise<Response> => {
      let response!: Response;
      await aroundFetch(options, request, request, async () => {
        response = await handler(request, ...rest);
        return response.status;
      });
      return response;
    };
}
