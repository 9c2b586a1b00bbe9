// A response, in the same form for every framework, and what it says of the request's outcome.

import { isObject, parseJsonExactly } from "../json.js";
import type { Outcome } from "../types.js";
import type { Values } from "./submitted.js";

/** How Django, Bootstrap, Rails and accessible forms mark a field that was rejected. */
const FORM_ERRORS =
  /aria-invalid=["']?true|class=["'][^"'<>]{0,200}\b(?:errorlist|errornote|is-invalid|field_with_errors)\b/;
const REFUSING_CODES = /^(FORBIDDEN|UNAUTHENTICATED|UNAUTHORI[SZ]ED|PERMISSION_DENIED|ACCESS_DENIED)$/i;
const ID_FIELDS = ["id", "pk", "uuid"];

export function isWorthReading(contentType: string | null | undefined): boolean {
  return /json|html/.test(contentType ?? "");
}

export class Answer {
  readonly status: number;
  readonly location: string | undefined;
  /** Its start, if that was read. */
  readonly body: string | undefined;
  readonly json: unknown;
  readonly #contentType: string;

  constructor(status: number, header: (name: string) => string | null | undefined, body?: string) {
    this.status = status;
    this.location = header("location") ?? undefined;
    this.#contentType = header("content-type") ?? "";
    // It was read either before it was compressed, or after.
    this.body = header("content-encoding") && !/^\s*[<{[]/.test(body ?? "") ? undefined : body;
    this.json = this.body && this.#contentType.includes("json") ? parseJsonExactly(this.body) : undefined;
  }

  /** Frameworks also call a plain "ok" HTML. */
  isPage(): boolean {
    return this.status === 200 && this.#contentType.includes("html") && /^\s*</.test(this.body ?? "<");
  }

  showsFormErrors(): boolean {
    return this.isPage() && FORM_ERRORS.test(this.body ?? "");
  }
}

/** Of an object that reports errors. In a record with an id, `error` is a field like any other. */
export function complaintIn(value: unknown): Outcome | undefined {
  if (!isObject(value) || idOf(value) !== undefined) return undefined;
  const errors = [value.errors, value.userErrors, value.error].flatMap(listOf);
  if (errors.length > 0) return outcomeOfErrors(errors);
  return value.ok === false || value.success === false ? "failure" : undefined;
}

/** One error, several or none, as a list. */
export function listOf(errors: unknown): unknown[] {
  if (Array.isArray(errors)) return errors;
  return !errors || (isObject(errors) && Object.keys(errors).length === 0) ? [] : [errors];
}

/** GraphQL has an error's code under `extensions`, and tRPC under `data`. */
export function outcomeOfErrors(errors: unknown[]): Outcome {
  const holders = errors.filter(isObject).flatMap((error) => [error, error.extensions, error.data]);
  const codes = holders.filter(isObject).map((holder) => holder.code);
  return codes.some((code) => typeof code === "string" && REFUSING_CODES.test(code)) ? "denied" : "failure";
}

export function idOf(record: Values | undefined): string | undefined {
  const ids = ID_FIELDS.map((name) => record?.[name]);
  return ids.find((id) => (typeof id === "string" && id !== "") || Number.isSafeInteger(id))?.toString();
}

/** The object with an id that an answer is, or that it alone wraps. */
export function recordIn(value: unknown): Values | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  if (isObject(value) && idOf(value) !== undefined) return value;
  const inner = Object.values(value).filter((member) => isObject(member) && idOf(member) !== undefined);
  return inner.length === 1 ? inner[0] : undefined;
}
