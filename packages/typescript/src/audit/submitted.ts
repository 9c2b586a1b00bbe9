// The values that a request submits.

import { isObject, parseJson } from "../json.js";
import type { RequestLine } from "./describe.js";

export type Values = Record<string, unknown>;

/** Larger bodies, and those of unknown length, are left alone. */
const SUBMITTED_BYTES = 256 << 10;

function isForm({ header }: RequestLine): boolean {
  return header("content-type")?.startsWith("application/x-www-form-urlencoded") ?? false;
}

export function hasValues(request: RequestLine): boolean {
  const bytes = Number(request.header("content-length"));
  const isJson = request.header("content-type")?.includes("json") ?? false;
  return bytes > 0 && bytes <= SUBMITTED_BYTES && (isJson || isForm(request));
}

export function parseValues(request: RequestLine, body: string): Values | undefined {
  return isForm(request) ? Object.fromEntries(new URLSearchParams(body)) : asValues(parseJson(body));
}

export function asValues(value: unknown): Values | undefined {
  return value === undefined || isObject(value) ? value : { body: value };
}

export function firstText(values: Values | null | undefined, names: string[]): string | undefined {
  return names.map((name) => values?.[name]).find((value) => typeof value === "string");
}
