// The values that a request submits. They are what was asked for, and not what changed.

import { isObject, parseJsonExactly } from "../json.js";
import type { RequestLine } from "./line.js";

export type Values = Record<string, unknown>;

/** Larger bodies and answers are left alone. */
export const BODY_BYTES = 256 << 10;
export const MULTIPART = "multipart/form-data";
const FORM = "application/x-www-form-urlencoded";
const CSRF_FIELD = /csrf|xsrf|^authenticity_token$|^_token$/i;
const CSRF_TOKEN_LENGTH = 16;

export function hasBody({ header }: RequestLine): boolean {
  return Number(header("content-length")) > 0 || Boolean(header("transfer-encoding"));
}

export function contentType({ header }: RequestLine): string {
  return (header("content-type")?.split(";", 1)[0] ?? "").trim().toLowerCase();
}

/** Whether the body is of a kind that has values, and is not known to be too large. */
export function mayHaveValues(line: RequestLine): boolean {
  const kind = contentType(line);
  const isSmall = Number(line.header("content-length") ?? 0) <= BODY_BYTES;
  return isSmall && (kind.includes("json") || kind === FORM || kind === MULTIPART);
}

/** `undefined` if the body is not what it claims to be. */
export async function parseValues(line: RequestLine, body: Uint8Array | string): Promise<Values | undefined> {
  const kind = contentType(line);
  if (kind === MULTIPART) return parseParts(line, body).catch(() => undefined);
  const text = typeof body === "string" ? body : new TextDecoder().decode(body);
  return kind === FORM ? ofFields(new URLSearchParams(text)) : asValues(parseJsonExactly(text));
}

async function parseParts({ header }: RequestLine, body: Uint8Array | string): Promise<Values> {
  const headers = { "content-type": header("content-type") ?? "" };
  const fields: [string, unknown][] = [];
  (await new Response(body as BodyInit, { headers }).formData()).forEach((value, name) => {
    fields.push([name, typeof value === "string" ? value : ofFile(value.name, value.size)]);
  });
  return ofFields(fields);
}

/** A field that is repeated becomes a list. */
export function ofFields(fields: Iterable<[string, unknown]>): Values {
  const lists = new Map<string, unknown[]>();
  for (const [name, value] of fields) lists.get(name)?.push(value) ?? lists.set(name, [value]);
  return withoutCsrf([...lists].map(([name, values]) => [name, values.length === 1 ? values[0] : values]));
}

export function ofFile(filename: string, size: number): Values {
  return { filename, size };
}

export function asValues(value: unknown): Values | undefined {
  if (value === undefined) return undefined;
  return isObject(value) ? withoutCsrf(Object.entries(value)) : { body: value };
}

export function firstText(values: Values | undefined, names: string[]): string | undefined {
  return names.map((name) => values?.[name]).find((value) => typeof value === "string");
}

/** A setting such as `csrf_protection: "off"` is no token. */
function withoutCsrf(fields: [string, unknown][]): Values {
  const isToken = (value: unknown): boolean => typeof value === "string" && value.length >= CSRF_TOKEN_LENGTH;
  return Object.fromEntries(fields.filter(([name, value]) => !(isToken(value) && CSRF_FIELD.test(name))));
}
