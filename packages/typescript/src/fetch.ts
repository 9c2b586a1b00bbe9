// For handlers that take a `Request` and give a `Response`, as Next.js's route handlers do.

import { aroundFetch } from "./audit/around-fetch.js";
import { type AuditOptions, checked } from "./audit/options.js";

type Handler<Incoming, Rest extends unknown[]> = (request: Incoming, ...rest: Rest) => Response | Promise<Response>;

/** Gives a function that wraps handlers. They then record each change that somebody who is signed in asks for. */
export function audit<Base extends Request = Request>(given: AuditOptions<Base>) {
  const options = checked(given);
  return <Incoming extends Base, Rest extends unknown[]>(handler: Handler<Incoming, Rest>) =>
    (request: Incoming, ...rest: Rest): Promise<Response> =>
      aroundFetch(options, request, request, async () => handler(request, ...rest));
}
