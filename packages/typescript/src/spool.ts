// A private folder for entries that cannot be delivered, from which the next process sends them.

import { createHash } from "node:crypto";
import { appendFileSync, lstatSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { keptMetadata } from "./fit.js";
import { isObject, parseJson } from "./json.js";
import type { NewEntry } from "./types.js";

export interface Queued {
  json: string;
  tenant?: string;
  orDefaultTenant?: boolean;
  /** Whether an earlier process left it, which may have delivered it whole. */
  isAdopted?: boolean;
}

const NOTE = "the entry outlived its process in a spool file, which holds no values";
/** The time tells this process from an earlier one with the same id, as in a container. */
const OWN_PREFIX = `${process.pid}-${Math.floor(performance.timeOrigin).toString(36)}-`;

/** One recorder's files. A fault here is logged, and costs only the copy. */
export class Spool {
  readonly #folder: string;
  readonly #own: string;
  readonly #log: (message: string) => void;
  #adopted: string[] = [];

  /** `client` has the address, key and tenant, since others could mean another customer's log. */
  constructor(client: string, log: (message: string) => void) {
    const name = `annal-${process.getuid?.() ?? ""}-${createHash("sha256").update(client).digest("hex").slice(0, 16)}`;
    this.#folder = join(process.env.ANNAL_SPOOL || tmpdir(), name);
    this.#own = this.#newName();
    this.#log = log;
  }

  keep(entries: Queued[]): void {
    try {
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      this.#checkFolder();
      appendFileSync(this.#own, entries.map(lineOf).join(""), { mode: 0o600 });
    } catch (error) {
      this.#log(`entries that wait could not be spooled: ${error}`);
    }
  }

  /** Takes over the files of processes that have ended, until it has `wanted` entries. */
  adopt(wanted: number): Queued[] {
    let found: Queued[] = [];
    this.#unlessGone(() => {
      this.#checkFolder();
      for (const name of readdirSync(this.#folder).filter(isAbandoned)) {
        if (found.length >= wanted) return;
        this.#unlessGone(() => {
          const path = this.#newName();
          // Only one of several processes can rename it.
          renameSync(join(this.#folder, name), path);
          found = found.concat(this.#read(path));
          this.#adopted.push(path);
        });
      }
    });
    return found;
  }

  clear(): void {
    for (const path of [this.#own, ...this.#adopted]) this.#unlessGone(() => rmSync(path));
    this.#adopted = [];
  }

  #read(path: string): Queued[] {
    const lines = readFileSync(path, "utf8").split("\n").filter(Boolean).map(parseJson);
    if (!lines.every(isObject)) this.#log("a spooled entry was cut off, and is lost");
    return lines.filter(isObject).map((line) => ({
      json: JSON.stringify(line.entry),
      tenant: line.tenant?.toString(),
      orDefaultTenant: line.or_default_tenant === true,
      isAdopted: true,
    }));
  }

  #newName(): string {
    return join(this.#folder, `${OWN_PREFIX}${crypto.randomUUID().slice(0, 8)}.ndjson`);
  }

  /** Whoever else could write there could have entries signed. */
  #checkFolder(): void {
    const found = lstatSync(this.#folder);
    const isPrivate = !process.getuid || (found.uid === process.getuid() && (found.mode & 0o077) === 0);
    if (!found.isDirectory() || !isPrivate) throw new Error(`${this.#folder} is not this user's alone`);
  }

  #unlessGone(step: () => void): void {
    try {
      step();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") this.#log(`the spool could not be used: ${error}`);
    }
  }
}

function isAbandoned(name: string): boolean {
  const owner = Number(/^(\d+)-.*\.ndjson$/.exec(name)?.[1]);
  if (!owner) return false;
  if (owner === process.pid) return !name.startsWith(OWN_PREFIX);
  try {
    return !process.kill(owner, 0);
  } catch {
    return true;
  }
}

/** Without values, since only Annal redacts them. */
function lineOf({ json, tenant, orDefaultTenant }: Queued): string {
  const { before, after, changes, metadata, ...entry } = JSON.parse(json) as NewEntry;
  const truncated = new Set(entry.truncated);
  if (before || after || changes) truncated.add("changes");
  const outcome = keptMetadata(metadata);
  if (Object.keys(metadata ?? {}).length > Object.keys(outcome).length) truncated.add("metadata");
  if (entry.context && String(entry.context.endpoint).includes("?")) {
    entry.context.endpoint = String(entry.context.endpoint).split("?", 1)[0];
    truncated.add("context.endpoint");
  }
  const kept = { ...entry, metadata: { ...outcome, annal_note: NOTE }, truncated: [...truncated].sort() };
  return `${JSON.stringify({ tenant: tenant ?? null, or_default_tenant: orDefaultTenant ?? false, entry: kept })}\n`;
}
