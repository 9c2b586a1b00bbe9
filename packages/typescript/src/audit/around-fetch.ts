// Auditing a handler that takes a `Request` and gives a `Response`.

import type { RequestLine } from "./describe.js";
import type { AuditOptions } from "./options.js";
import { Pending } from "./pending.js";
import { hasValues, parseValues } from "./submitted.js";

/** `incoming` is what the application's functions get. `handle` resolves to the status of its answer. */
export async function aroundFetch<Incoming extends object>(
  options: AuditOptions<Incoming>,
  incoming: Incoming,
  request: Request,
  handle: () => Promise<number | undefined>,
  // A clone is slow, but any other way of reading ahead would change what the handler gets.
  readBody = (): Promise<string> => request.clone().text(),
): Promise<void> {
  const { pathname, search } = new URL(request.url);
  const header = (name: string): string | null => request.headers.get(name);
  const line: RequestLine = { method: request.method, path: pathname, query: search, header };
  const pending = Pending.of(options, incoming, line);
  if (pending && hasValues(line)) {
    try {
      pending.submitted = parseValues(line, await readBody());
    } catch {
      // The upload broke off, which the handler finds out too.
    }
  }
  await pending?.begin();
  let status: number | undefined;
  try {
    status = await handle();
  } finally {
    await pending?.end(status);
  }
}
