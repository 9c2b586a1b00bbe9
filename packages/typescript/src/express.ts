// Middleware for Express, and for anything else that passes Node's own request and response.

import type { ServerResponse } from "node:http";
import { decode, pathAndQuery, type RequestLine, segmentsOf } from "./audit/line.js";
import { type WithBody, watchSubmitted } from "./audit/node-request.js";
import { onceAnswered } from "./audit/node-response.js";
import { type AuditOptions, checked } from "./audit/options.js";
import { Pending } from "./audit/pending.js";
import { inScopeOf, isTracking } from "./scope.js";

type NodeRequest = WithBody & { originalUrl?: string; route?: { path?: unknown }; user?: unknown; sessionID?: unknown };

/** Records each POST, PUT, PATCH and DELETE by somebody who is signed in, and how it ended. */
export function audit<Incoming extends NodeRequest>(
  given: AuditOptions<Incoming>,
): (request: Incoming, response: ServerResponse, next: () => void) => void {
  const options = checked(given);
  return (request, response, next) => {
    const line = lineOf(request);
    const pending = new Pending(options, request, line);
    const readSubmitted = pending.wantsAnswer ? watchSubmitted(request, line) : () => undefined;
    if (isTracking() && !request.readableEnded) {
      // A parser goes on from the body's events, which come in the socket's scope.
      const emit = request.emit;
      request.emit = (name: string, ...parts: unknown[]) =>
        inScopeOf(pending, () => emit.call(request, name, ...parts));
    }
    const goOn = (): void => {
      onceAnswered(response, pending, (answer) => pending.end(answer, readSubmitted));
      inScopeOf(pending, next);
    };
    if (pending.isAudited) void pending.begin().then(goOn);
    else goOn();
  };
}

function lineOf(request: NodeRequest): RequestLine {
  // Express also routes a request line that has a whole URL, or a fragment.
  const [path, query] = pathAndQuery(request.originalUrl ?? request.url ?? "");
  return {
    method: request.method ?? "",
    segments: segmentsOf(path).map(decode),
    folded: segmentsOf(path.toLowerCase()),
    query,
    header: (name) => request.headers[name]?.toString(),
    peer: request.socket?.remoteAddress,
    pattern: () => (typeof request.route?.path === "string" ? request.route.path : undefined),
    user: () => request.user,
    session: () => request.sessionID,
  };
}
