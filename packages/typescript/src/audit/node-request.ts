// What a request of Node's own submits, without taking its body from the application.

import type { IncomingMessage } from "node:http";
import { isObject, parseJson, toJson } from "../json.js";
import type { RequestLine } from "./line.js";
import {
  asValues,
  BODY_BYTES,
  contentType,
  hasBody,
  MULTIPART,
  mayHaveValues,
  ofFields,
  ofFile,
  parseValues,
  type Values,
} from "./submitted.js";

/** As Multer describes one. */
interface Upload {
  fieldname: string;
  originalname: string;
  size: number;
}

export type WithBody = IncomingMessage & { body?: unknown; file?: unknown; files?: unknown };

/** Gives a function for when the request has ended. */
export function watchSubmitted(request: WithBody, line: RequestLine): () => Promise<Values | undefined> | undefined {
  if (!hasBody(line)) return () => undefined;
  if (request.readableEnded) {
    // At once, since handlers change `body`.
    const parsed = parsedValues(request, line);
    return () => parsed;
  }
  if (!mayHaveValues(line) || line.header("content-encoding")) return () => parsedValues(request, line);
  const chunks: Buffer[] = [];
  let bytes = 0;
  // A listener would start the flow before the application is ready for it.
  const emit = request.emit;
  request.emit = (name: string, ...parts: unknown[]): boolean => {
    if (name === "data" && bytes <= BODY_BYTES) {
      const chunk = Buffer.from(parts[0] as Buffer);
      chunks.push(chunk);
      bytes += chunk.length;
    }
    return emit.call(request, name, ...parts);
  };
  return () => {
    const isWhole = request.complete && request.readableLength === 0 && bytes <= BODY_BYTES;
    return isWhole ? parseValues(line, Buffer.concat(chunks)) : parsedValues(request, line);
  };
}

/** A copy of what the application's own parser has made of the body. */
async function parsedValues(request: WithBody, line: RequestLine): Promise<Values | undefined> {
  const { body } = request;
  // Express 4 has an empty object there until a parser has read the body.
  if (body === undefined || !request.readableEnded) return undefined;
  if (contentType(line) === MULTIPART && isObject(body)) return withUploads(request, body);
  if (!mayHaveValues(line)) return undefined;
  return typeof body === "string" || body instanceof Uint8Array ? parseValues(line, body) : asValues(copyOf(body));
}

function withUploads({ file, files }: WithBody, fields: Values): Values | undefined {
  const uploads = [file, ...Object.values(files ?? {})].flat().filter(isObject) as unknown as Upload[];
  const described = uploads.map((one): [string, Values] => [one.fieldname, ofFile(one.originalname, one.size)]);
  const values = ofFields([...Object.entries(fields), ...described.filter(([name]) => name !== undefined)]);
  return Object.keys(values).length > 0 ? asValues(copyOf(values)) : undefined;
}

function copyOf(value: unknown): unknown {
  try {
    return parseJson(toJson(value));
  } catch {
    return undefined;
  }
}
