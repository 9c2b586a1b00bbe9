// What an application's SQL means to Annal: which statements need the context, and whether their writes were kept.

import type { Writes } from "../writes.js";

const START = /^(?:[\s(]|--[^\n]*\n|\/\*(?:(?!\*\/).)*\*\/)*(\w+)/s;
const WRITING_WORDS = ["insert", "update", "delete", "merge", "truncate"];
const WRITES_WITHIN = /\b(?:insert\s+into|delete\s+from|merge\s+into|update\s+\S+\s+set)\b/i;
/** A query can write only through a function. */
const CALLS_FUNCTION = /\b(?!(?:and|any|as|count|exists|from|in|join|not|on|or|select|values|where)\b)\w+"?\s*\(/i;
/** Nearly any request can renew its session, which says nothing of what it was asked to do. */
const OF_SESSIONS = /^\s*(?:insert into|update|delete from) "?sessions?\b/i;
const SAVEPOINT = /^\s*(?:savepoint|rollback\s+(?:(?:work|transaction)\s+)?to(?:\s+savepoint)?)\s+([^\s;]+)/i;

function firstWord(statement: string): string {
  return START.exec(statement)?.[1]?.toLowerCase() ?? "";
}

export function needsContext(statement: string, isInTransaction: boolean): boolean {
  const word = firstWord(statement);
  if (["select", "with", "explain"].includes(word))
    return CALLS_FUNCTION.test(statement) || WRITES_WITHIN.test(statement);
  // A procedure can commit, but not if another statement has begun its transaction.
  return WRITING_WORDS.includes(word) || word === "execute" || (isInTransaction && (word === "call" || word === "do"));
}

/** JSON as a literal, whatever the server makes of backslashes. */
export function quoted(json: string): string {
  return `$annal$${json.replaceAll("$", "\\u0024")}$annal$`;
}

/** Follows one connection, by what the server says. */
export class Transaction {
  isOpen = false;
  /** Whether a context may have been set since it began. */
  hasContext = false;
  #writers: Writes[] = [];
  readonly #savepoints = new Map<string, number>();
  #hasFailed = false;

  /** `tag` is as in `UPDATE 3`. */
  noteDone(statement: string, tag: string, writes: Writes | undefined): void {
    const savepoint = tag === "SAVEPOINT" || tag === "ROLLBACK" ? SAVEPOINT.exec(statement)?.[1] : undefined;
    if (savepoint && tag === "SAVEPOINT") this.#savepoints.set(savepoint, this.#writers.length);
    else if (savepoint) this.#close(this.#savepoints.get(savepoint) ?? this.#writers.length, { areUndone: true });
    else if (tag === "COMMIT" || tag === "ROLLBACK") this.#end(tag === "COMMIT");
    else if (writes && isWrite(statement, tag) && !tag.endsWith(" 0")) {
      writes.open += 1;
      this.#writers.push(writes);
    }
  }

  /** Only the server's own refusal shows that a statement has had no effect. */
  noteError(statement: string, isRefusal: boolean, writes: Writes | undefined): void {
    this.#hasFailed = isRefusal;
    if (!isRefusal) this.noteLoss();
    if (writes && isWrite(statement, statement)) writes[isRefusal ? "areUndone" : "areInDoubt"] = true;
  }

  /** After each exchange with the server. */
  noteReady(isOpen: boolean): void {
    if (!isOpen) this.#end(!this.#hasFailed);
    this.isOpen = isOpen;
    this.hasContext &&= isOpen;
    this.#hasFailed = false;
  }

  noteLoss(): void {
    this.#close(0, { areInDoubt: true });
  }

  #end(isCommitted: boolean): void {
    this.#close(0, isCommitted ? { areKept: true } : { areUndone: true, haveLostTransaction: true });
    this.#savepoints.clear();
  }

  #close(start: number, fate: Partial<Writes>): void {
    for (const writes of this.#writers.splice(start)) Object.assign(writes, fate).close();
  }
}

function isWrite(statement: string, tag: string): boolean {
  const isWithin = firstWord(statement) === "with" && WRITES_WITHIN.test(statement);
  return (isWithin || WRITING_WORDS.includes(firstWord(tag))) && !OF_SESSIONS.test(statement);
}
