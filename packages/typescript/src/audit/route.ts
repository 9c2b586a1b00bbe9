// Names the action and the target of a request from its method and path.

import { firstBytes } from "../json.js";
import { type RequestLine, segmentsOf } from "./line.js";

export interface Target {
  type: string;
  id?: string;
  label?: string;
}

/** The API's limits. */
export const NAME_BYTES = 256;
export const ID_BYTES = 1024;
const RELATED_TARGETS = 50;

export const CHANGING_METHODS = ["POST", "PUT", "PATCH", "DELETE"];
export const REDACTED = "[redacted]";
export const LOOKS_LIKE_ID = /[\d@%]/;
/** A long segment after one of these, or in a parameter with such a name, is a credential: `/password-reset/<token>`. */
const CREDENTIAL_ROUTE = /token|reset|verif|confirm|magic|invit|secret|session|signature/i;
const CREDENTIAL_LENGTH = 16;
const API_PREFIX = /^(api|v\d{1,3})$/;
const UNSAFE_IN_PATH = /[^\w.~:@!$&'()*+,;=-]+/g;
/** After a plural these stand for the caller's id, also where a pattern spells them out. */
const OWN_IDS = ["me", "self", "current", "profile"];
const CREATING_VERBS = ["add", "new", "create"];
/** A literal, or a parameter with whatever constrains it. */
const PIECE = /^[\w.-]+$|^:\w+(?=$|[({?])/;

/** A path, with its segments told apart as names and ids. */
export class Route {
  readonly method: string;
  /** All segments as in a URL, with credentials redacted. */
  readonly shown: string[] = [];
  readonly names: string[] = [];
  readonly ids: Target[] = [];
  #endsWithName = false;

  constructor(line: RequestLine) {
    this.method = line.method;
    const pieces = aligned(line);
    for (const [index, segment] of line.segments.entries()) this.#add(segment, pieces[index], Boolean(line.folded));
  }

  /** `PATCH /api/v1/users/7` is `users.updated`, and `POST /users/7/deactivate` is `users.deactivate`. */
  action(): string {
    return firstBytes([...this.names, ...this.#verb()].join("."), NAME_BYTES);
  }

  target(): Target {
    const id = this.ids.at(-1);
    if (id && !this.#isCollection()) return { ...id };
    const [last = "root", before = ""] = [this.names.at(-1), this.names.at(-2)];
    const isVerb = this.method === "POST" && !this.#isCollection() && before !== "";
    const isAboutBefore = isVerb && (before.endsWith("s") || CREATING_VERBS.includes(last));
    return { type: firstBytes(isAboutBefore ? before : last, NAME_BYTES) };
  }

  /** What the target belongs to: the team in `/teams/7/members/3`. */
  parents(): Target[] {
    return (this.#isCollection() ? this.ids : this.ids.slice(0, -1)).slice(0, RELATED_TARGETS);
  }

  creates(): boolean {
    const hasVerb = this.ids.length === 0 && CREATING_VERBS.includes(this.lastName());
    return this.method === "POST" && (this.#isCollection() || hasVerb);
  }

  /** Empty if it ends with an id. */
  lastName(): string {
    return this.#endsWithName ? (this.names.at(-1) ?? "") : "";
  }

  /** Empty if the last name is the verb. */
  #verb(): string[] {
    if (this.method === "POST" && this.#endsWithName) return this.#isCollection() ? ["created"] : [];
    if (CHANGING_METHODS.includes(this.method)) return [this.method === "DELETE" ? "deleted" : "updated"];
    return this.#endsWithName && this.ids.length > 0 && !this.#isCollection() ? [] : ["viewed"];
  }

  #add(segment: string, piece: string | undefined, ignoresCase: boolean): void {
    const encoded = segment.replace(UNSAFE_IN_PATH, (text) => encodeURIComponent(Buffer.from(text).toString()));
    const parameter = piece?.startsWith(":") ? piece.slice(1) : undefined;
    const name = (parameter ? undefined : piece) ?? (ignoresCase ? encoded.toLowerCase() : encoded);
    const before = this.names.at(-1);
    if (before === undefined && this.ids.length === 0 && API_PREFIX.test(name)) this.shown.push(encoded);
    else if (parameter) this.#addId(before ?? parameter, segment, encoded, parameter);
    else if (before && this.#isId(name, before, piece !== undefined)) this.#addId(before, segment, encoded, "");
    else {
      this.names.push(name);
      this.#endsWithName = true;
      this.shown.push(encoded);
    }
  }

  #isId(name: string, before: string, isLiteral: boolean): boolean {
    if (isLiteral) return OWN_IDS.includes(name) && this.#isCollection();
    return this.#isCollection() || LOOKS_LIKE_ID.test(name) || isCredential(name, before);
  }

  #addId(kind: string, id: string, shown: string, parameter: string): void {
    const isSecret = isCredential(shown, `${kind} ${parameter}`);
    this.ids.push({ type: firstBytes(kind, NAME_BYTES), id: isSecret ? REDACTED : firstBytes(id, ID_BYTES) });
    this.#endsWithName = false;
    this.shown.push(isSecret ? REDACTED : shown);
  }

  /** Whether it ends with a plural. */
  #isCollection(): boolean {
    return this.lastName().endsWith("s");
  }
}

export function isCredential(id: string, name: string): boolean {
  return id.length >= CREDENTIAL_LENGTH && CREDENTIAL_ROUTE.test(name);
}

/**
 * Each segment's piece of the pattern: a literal, `:name`, or nothing. They are counted from the end, since a router
 * may not know where it is mounted. A pattern with no literal says nothing.
 */
function aligned({ segments, folded, pattern }: RequestLine): (string | undefined)[] {
  const own = segmentsOf(pattern() ?? "").map((piece) => PIECE.exec(piece)?.[0]);
  const isLiteral = (piece: string | undefined): piece is string => piece !== undefined && !piece.startsWith(":");
  if (own.length > segments.length || !own.some(isLiteral)) return [];
  const pieces = [...Array<undefined>(segments.length - own.length), ...own];
  const fits = pieces.every(
    (piece, index) => !isLiteral(piece) || (folded ? piece.toLowerCase() === folded[index] : piece === segments[index]),
  );
  return fits ? pieces : [];
}
