// Auditing a handler that takes a `Request` and gives a `Response`.

import { inScopeOf } from "../scope.js";
import { Answer, isWorthReading } from "./answer.js";
import { readCopy, watchBody } from "./fetch-bodies.js";
import { decode, pathAndQuery, type RequestLine, segmentsOf } from "./line.js";
import type { AuditOptions } from "./options.js";
import { Pending } from "./pending.js";
import { mayHaveValues, parseValues } from "./submitted.js";

/** What a framework knows besides the `Request`. */
type Framework = Partial<Pick<RequestLine, "peer" | "pattern" | "user">> & {
  readBody?: () => Promise<string | undefined>;
};

/** `incoming` is what the application's functions get. */
export async function aroundFetch<Incoming extends object>(
  options: AuditOptions<Incoming>,
  incoming: Incoming,
  request: Request,
  handle: () => Promise<Response>,
  { peer, pattern = () => undefined, user = () => undefined, readBody }: Framework = {},
): Promise<Response> {
  const [path, query] = pathAndQuery(request.url);
  const [segments, header] = [segmentsOf(path).map(decode), (name: string) => request.headers.get(name)];
  const line: RequestLine = { method: request.method, segments, query, header, peer, pattern, user };
  const pending = new Pending(options, incoming, line);
  const body = pending.wantsAnswer && mayHaveValues(line) ? (readBody ?? watchBody(request)) : undefined;
  const readSubmitted = () => body?.().then((read) => (read === undefined ? undefined : parseValues(line, read)));
  if (pending.isAudited) await pending.begin();

  let response: Response;
  try {
    response = await inScopeOf(pending, handle);
  } catch (error) {
    await pending.end(undefined, readSubmitted);
    throw error;
  }
  const ended = answerOf(response, pending.wantsAnswer).then((answer) => pending.end(answer, readSubmitted));
  // A streamed answer must not wait for its entry.
  await (pending.holdsResponse ? ended : untilNextTurn(ended));
  return response;
}

async function answerOf(response: Response, wantsBody: boolean): Promise<Answer> {
  const header = (name: string): string | null => response.headers.get(name);
  const canRead = wantsBody && isWorthReading(header("content-type"));
  return new Answer(response.status, header, canRead ? (await readCopy(response)).start?.toString() : undefined);
}

function untilNextTurn(work: Promise<void>): Promise<void> {
  return new Promise((resolve) => {
    setImmediate(resolve);
    void work.then(resolve);
  });
}
