// Middleware for Express, and for anything else that passes Node's own request and response.

import type { IncomingMessage, ServerResponse } from "node:http";
import type { RequestLine } from "./audit/describe.js";
import type { AuditOptions } from "./audit/options.js";
import { Pending } from "./audit/pending.js";
import { asValues, hasValues, parseValues, type Values } from "./audit/submitted.js";
import { parseJson, toJson } from "./json.js";

type NodeRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

/** Records every successful POST, PUT, PATCH and DELETE by somebody who is signed in. */
export function audit<Incoming extends NodeRequest>(
  options: AuditOptions<Incoming>,
): (request: Incoming, response: ServerResponse, next: () => void) => void {
  return (request, response, next) => {
    const line = lineOf(request);
    const pending = Pending.of(options, request, line);
    if (!pending) return next();
    pending.submitted = parsedValues(request, line);
    void pending.begin().then(() => {
      onceAnswered(response, pending.holdsResponse, (status) => {
        // Its parser may come after this middleware.
        pending.submitted ??= parsedValues(request, line);
        return pending.end(status);
      });
      next();
    });
  };
}

function lineOf(request: NodeRequest): RequestLine {
  // Express also routes a request line that has a whole URL, or a fragment.
  const [, path = "", query = ""] =
    /^(?:\w+:\/\/[^/?#]*)?([^?#]*)([^#]*)/.exec(request.originalUrl ?? request.url ?? "") ?? [];
  return { method: request.method ?? "", path, query, header: (name) => request.headers[name]?.toString() };
}

/** What the application's own parser has made of the body. It is a copy, since handlers change `body`. */
function parsedValues({ body, readableEnded }: NodeRequest, line: RequestLine): Values | undefined {
  // Express 4 has an empty object there until a parser has read the body.
  const isUnread = !readableEnded && toJsonIfPossible(body) === "{}";
  if (body === undefined || isUnread || !hasValues(line)) return undefined;
  if (typeof body === "string") return parseValues(line, body);
  if (body instanceof Uint8Array) return parseValues(line, new TextDecoder().decode(body));
  const json = toJsonIfPossible(body);
  return asValues(json === undefined ? body : parseJson(json));
}

function toJsonIfPossible(value: unknown): string | undefined {
  try {
    return toJson(value);
  } catch {
    return undefined;
  }
}

/** Calls `conclude` once: when the handler ends the response, or without a status if the client hangs up first. */
function onceAnswered(
  response: ServerResponse,
  holdsResponse: boolean,
  conclude: (status: number | undefined) => Promise<void>,
): void {
  let concluded: Promise<void> | undefined;
  // A client that has gone already gets no `close` any more. The handler runs all the same, and `end` tells of that.
  response.once("close", () => {
    concluded ??= conclude(response.headersSent ? response.statusCode : undefined);
  });
  const end = response.end.bind(response) as (...parts: unknown[]) => ServerResponse;
  response.end = (...parts: unknown[]) => {
    concluded ??= conclude(response.statusCode);
    if (!holdsResponse) return end(...parts);
    // Fixes the headers, so that Express sees that the request is answered, and nothing can answer it otherwise.
    if (!response.headersSent) response.writeHead(response.statusCode);
    concluded.then(() => end(...parts)).catch((error: Error) => response.destroy(error));
    return response;
  };
}
