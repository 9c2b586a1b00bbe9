// Reads along as a handler writes a response of Node's own.

import type { ServerResponse } from "node:http";
import { Answer, isWorthReading } from "./answer.js";
import { BODY_BYTES } from "./submitted.js";

interface Wishes {
  readonly wantsAnswer: boolean;
  readonly holdsResponse: boolean;
}

/** Calls `conclude` once: when the handler ends the response, or when the client hangs up first. */
export function onceAnswered(
  response: ServerResponse,
  wishes: Wishes,
  conclude: (answer: Answer | undefined) => Promise<void>,
): void {
  const header = (name: string): string | undefined => response.getHeader(name)?.toString();
  let body = "";
  const read = (chunk: unknown): void => {
    if (!wishes.wantsAnswer || body.length >= BODY_BYTES || !isWorthReading(header("content-type"))) return;
    if (typeof chunk === "string") body += chunk.slice(0, BODY_BYTES);
    else if (chunk instanceof Uint8Array) body += new TextDecoder().decode(chunk.subarray(0, BODY_BYTES));
  };
  const answer = (): Answer => new Answer(response.statusCode, header, wishes.wantsAnswer ? body : undefined);
  // Node keeps the headers that are given to `writeHead` only if one has been set before.
  if (!response.headersSent) response.setHeader("annal", "").removeHeader("annal");
  if (wishes.wantsAnswer) {
    const write = response.write.bind(response) as (...parts: unknown[]) => boolean;
    response.write = (...parts: unknown[]) => {
      read(parts[0]);
      return write(...parts);
    };
  }

  let concluded: Promise<void> | undefined;
  // A client that has gone already gets no `close` any more. The handler runs all the same, and `end` tells of that.
  response.once("close", () => {
    concluded ??= conclude(response.headersSent ? answer() : undefined);
  });
  const end = response.end.bind(response) as (...parts: unknown[]) => ServerResponse;
  response.end = (...parts: unknown[]) => {
    read(parts[0]);
    concluded ??= conclude(answer());
    if (!wishes.holdsResponse) return end(...parts);
    // Fixes the headers, so that Express sees that the request is answered, and nothing can answer it otherwise.
    if (!response.headersSent) response.writeHead(response.statusCode);
    concluded.then(() => end(...parts)).catch((error: Error) => response.destroy(error));
    return response;
  };
}
