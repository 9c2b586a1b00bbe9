// Names the action and the target of a request from its method and path.

import { firstBytes } from "../json.js";
import type { NewEntry, NewTarget } from "../types.js";
import { decode, segmentsOf } from "./routes.js";

export interface RequestLine {
  method: string;
  /** Still percent-encoded. */
  path: string;
  /** With its `?`, or empty. */
  query: string;
  header(name: string): string | null | undefined;
}

/** The API's limits. */
export const NAME_BYTES = 256;
export const ID_BYTES = 1024;
const RELATED_TARGETS = 50;

/** A long segment after one of these is a credential: `/password-reset/<token>`. */
const CREDENTIAL_ROUTE = /token|reset|verif|confirm|magic|invit|secret|session/;
const CREDENTIAL_LENGTH = 16;
const API_PREFIX = /^(api|v\d{1,3})$/;
const LOOKS_LIKE_ID = /[\d@%]/;

/** `PATCH /api/v1/users/7` is `users.updated` on user 7, and `POST /users/7/deactivate` is `users.deactivate`. */
export function describe({ method, path, query, header }: RequestLine): NewEntry {
  const parsed = new ParsedPath(path);
  return {
    action: firstBytes(parsed.action(method), NAME_BYTES),
    target: parsed.target(),
    related: parsed.parents(),
    context: {
      ip: header("x-forwarded-for")?.split(",").at(-1)?.trim(),
      user_agent: header("user-agent"),
      endpoint: `${method} /${parsed.shown.join("/")}${query}`,
      correlation_id: header("x-request-id") ?? header("x-amzn-trace-id"),
    },
  };
}

/** A path, with its segments told apart as names and ids. */
class ParsedPath {
  /** All segments, with credentials redacted. */
  readonly shown: string[] = [];
  readonly #names: string[] = [];
  /** Each id, with the name before it. */
  readonly #ids: NewTarget[] = [];
  #endsWithName = false;

  constructor(path: string) {
    for (const segment of segmentsOf(path)) {
      const name = this.#names.at(-1);
      if (name === undefined && API_PREFIX.test(segment)) this.shown.push(segment);
      else if (name === undefined) this.#addName(segment);
      else if (segment.length >= CREDENTIAL_LENGTH && CREDENTIAL_ROUTE.test(name)) this.#addId(name, "[redacted]");
      else if (LOOKS_LIKE_ID.test(segment) || this.#isCollection()) this.#addId(name, segment);
      else this.#addName(segment);
    }
  }

  action(method: string): string {
    const isPost = method === "POST";
    if (isPost && this.#isCollection()) return [...this.#names, "created"].join(".");
    // The last name is the verb.
    if (isPost && this.#endsWithName) return this.#names.join(".");
    return [...this.#names, method === "DELETE" ? "deleted" : "updated"].join(".");
  }

  target(): NewTarget {
    const last = this.#ids.at(-1);
    return last && !this.#isCollection() ? last : { type: firstBytes(this.#names.at(-1) ?? "root", NAME_BYTES) };
  }

  /** What the target belongs to: the team in `/teams/7/members/3`. */
  parents(): NewTarget[] {
    return (this.#isCollection() ? this.#ids : this.#ids.slice(0, -1)).slice(0, RELATED_TARGETS);
  }

  #addName(name: string): void {
    this.#names.push(name);
    this.#endsWithName = true;
    this.shown.push(name);
  }

  #addId(name: string, id: string): void {
    this.#ids.push({ type: firstBytes(name, NAME_BYTES), id: firstBytes(decode(id), ID_BYTES) });
    this.#endsWithName = false;
    this.shown.push(id);
  }

  /** Whether it ends with a plural. */
  #isCollection(): boolean {
    return this.#endsWithName && (this.#names.at(-1) ?? "").endsWith("s");
  }
}
