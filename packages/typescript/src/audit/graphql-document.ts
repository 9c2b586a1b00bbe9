// The mutations that a GraphQL request calls. Only the top level of its document is read.

import { isObject, parseJsonExactly, toJson } from "../json.js";
import type { Values } from "./submitted.js";

/** An opening quote always makes a token, so that no text is read twice. */
const TOKEN = /"""(?:\\"""|(?!""").)*(?:""")?|"(?:\\.|[^"\\])*"?|#[^\n\r]*|\.\.\.|-?\d[\w.+-]*|\w+|[^\s,]/gs;
const NAME = /^[A-Za-z_]\w*$/;
/** A variable can be used many times, and each use is a copy. */
const VARIABLE_CHARACTERS = 1 << 20;

export interface Call {
  name: string;
  alias: string;
  values: Values;
}

/** A text is the name of a fragment. */
type Selection = Call | string;

/** Empty for a query. Nothing if that cannot be told, as for a persisted query. */
export function mutationsIn(request: unknown): Call[] | undefined {
  if (!isObject(request) || typeof request.query !== "string") return undefined;
  const variables = typeof request.variables === "string" ? parseJsonExactly(request.variables) : request.variables;
  try {
    return new Document(request.query, isObject(variables) ? variables : {}).mutations(request.operationName);
  } catch {
    return undefined;
  }
}

class Document {
  /** The next is the last. */
  readonly #tokens: string[];
  readonly #variables: Values;
  #room = VARIABLE_CHARACTERS;

  constructor(text: string, variables: Values) {
    this.#tokens = (text.match(TOKEN) ?? []).filter((token) => !token.startsWith("#")).reverse();
    this.#variables = variables;
  }

  mutations(wanted: unknown): Call[] | undefined {
    const operations: [string, Selection[]][] = [];
    const fragments = new Map<string, Selection[]>();
    while (this.#tokens.length > 0) {
      const kind = this.#isAt("{") ? "query" : this.#name();
      const name = this.#isAtName() ? this.#name() : "";
      const selections = this.#selections();
      if (kind === "fragment") fragments.set(name, selections);
      else if (!wanted || name === wanted) operations.push([kind, selections]);
    }
    const [kind, selections = []] = operations.length === 1 ? (operations[0] ?? []) : [];
    if (kind !== "mutation") return kind === "query" || kind === "subscription" ? [] : undefined;
    const calls = new Map<string, Call>();
    const unread = selections.reverse();
    for (let selection = unread.pop(); selection !== undefined; selection = unread.pop()) {
      if (typeof selection === "string") {
        unread.push(...(fragments.get(selection) ?? []).reverse());
        fragments.delete(selection);
      } else if (selection.name !== "__typename" && !calls.has(selection.alias)) calls.set(selection.alias, selection);
    }
    return [...calls.values()];
  }

  #next(): string {
    const token = this.#tokens.pop();
    if (token === undefined) throw new SyntaxError("the document ends early");
    return token;
  }

  #isAt(token: string): boolean {
    return this.#tokens.at(-1) === token;
  }

  #isAtName(): boolean {
    return NAME.test(this.#tokens.at(-1) ?? "");
  }

  #takes(token: string): boolean {
    return this.#isAt(token) && this.#next() === token;
  }

  #name(): string {
    if (!this.#isAtName()) throw new SyntaxError("a name is missing");
    return this.#next();
  }

  #skipBrackets(opening: string, closing: string): void {
    for (let depth = Number(this.#takes(opening)); depth > 0; ) {
      const token = this.#next();
      depth += Number(token === opening) - Number(token === closing);
    }
  }

  /** Passes over variables, types and directives, up to the next braces, and reads those. */
  #selections(selections: Selection[] = []): Selection[] {
    while (!this.#takes("{")) {
      if (this.#isAt("(")) this.#skipBrackets("(", ")");
      else this.#next();
    }
    while (!this.#takes("}")) {
      if (!this.#takes("...")) selections.push(this.#field());
      else if (this.#isAt("on") || !this.#isAtName()) this.#selections(selections);
      else {
        selections.push(this.#name());
        this.#skipDirectives();
      }
    }
    return selections;
  }

  #field(): Call {
    const alias = this.#name();
    const name = this.#takes(":") ? this.#name() : alias;
    const values = this.#takes("(") ? this.#members(")") : {};
    this.#skipDirectives();
    this.#skipBrackets("{", "}");
    return { name, alias, values };
  }

  #skipDirectives(): void {
    while (this.#takes("@")) {
      this.#name();
      this.#skipBrackets("(", ")");
    }
  }

  #members(closing: string): Values {
    const members: [string, unknown][] = [];
    while (!this.#takes(closing)) {
      const name = this.#name();
      this.#takes(":");
      members.push([name, this.#value()]);
    }
    return Object.fromEntries(members.filter(([, value]) => value !== undefined));
  }

  /** A variable's value stands under its argument's name, by which Annal knows a secret. */
  #value(): unknown {
    const token = this.#next();
    if (token === "$") return this.#variable(this.#name());
    if (token === "{") return this.#members("}");
    if (token !== "[") return token === "null" ? null : (parseJsonExactly(token) ?? token.replace(/^"""|"""$/g, ""));
    const items: unknown[] = [];
    while (!this.#takes("]")) items.push(this.#value());
    return items;
  }

  #variable(name: string): unknown {
    const value = Object.hasOwn(this.#variables, name) ? this.#variables[name] : undefined;
    this.#room -= toJson(value ?? null).length;
    if (this.#room < 0) throw new RangeError("the variables are too large");
    return value;
  }
}
