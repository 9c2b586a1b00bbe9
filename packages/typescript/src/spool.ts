// A private folder for entries that wait: copies of those in the queue, and a backlog of those that are only here.

import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { keptMetadata } from "./fit.js";
import { isObject, parseJson } from "./json.js";
import type { NewEntry } from "./types.js";

export interface Queued {
  json: string;
  tenant?: string;
  orDefaultTenant?: boolean;
  /** The one that has its copy. */
  file?: SpoolFile;
}

interface SpoolFile {
  path: string;
  size: number;
  /** How many of its entries are in the queue. */
  queued: number;
  /** Whether an earlier process left it, which may have delivered its entries whole. */
  isAdopted?: boolean;
}

const NOTE = "the entry waited in a spool file, which holds no values";
const MAX_BYTES = 1 << 30;
/** A file of this size takes no more, since it is read back whole. */
const FILE_BYTES = 256 << 10;
/** The process that this one replaces may end later than this one starts. */
const LOOK_MS = 5000;
/** The time tells this process from an earlier one with the same id, as in a container. */
const OWN_PREFIX = `${process.pid}-${Math.floor(performance.timeOrigin).toString(36)}-`;

/** One recorder's files. */
export class Spool {
  readonly folder: string;
  readonly #adoptsFrom: string[];
  readonly #log: (message: string) => void;
  readonly #backlog: SpoolFile[] = [];
  #copies: SpoolFile;
  #size = 0;
  #nextLook = 0;

  /** It writes to the folder of the first identity, and sends what is left in that of any. */
  constructor(identities: string[], log: (message: string) => void) {
    this.#adoptsFrom = identities.map(folderOf);
    this.folder = this.#adoptsFrom[0] as string;
    this.#copies = this.#newFile();
    this.#log = log;
  }

  /** A fault is logged, and costs only the copies. */
  keepCopies(entries: Iterable<Queued>): void {
    const fresh = [...entries].filter((queued) => !queued.file);
    if (fresh.length === 0) return;
    if (this.#copies.size >= FILE_BYTES) this.#copies = this.#newFile();
    try {
      this.#append(this.#copies, fresh);
      this.#copies.queued += fresh.length;
      for (const queued of fresh) queued.file = this.#copies;
    } catch (error) {
      this.#log(`entries that wait could not be spooled: ${error}`);
    }
  }

  /** Throws if it cannot. */
  addToBacklog(queued: Queued): void {
    let last = this.#backlog.at(-1);
    if (!last) this.#log("the queue is full, so entries go to the spool, without their values");
    if (!last || last.isAdopted || last.size >= FILE_BYTES) {
      last = this.#newFile();
      this.#backlog.push(last);
    }
    this.#append(last, [queued]);
  }

  /** The entries of the backlog's first file, for the queue. The file stays until each is released. */
  take(): Queued[] {
    for (let file = this.#backlog.shift(); file; file = this.#backlog.shift()) {
      try {
        const entries = this.#read(file);
        file.queued = entries.length;
        if (entries.length > 0) return entries;
        this.#delete(file);
      } catch (error) {
        if (file.size > 0) this.#log(`spooled entries could not be read, and are left to another process: ${error}`);
        this.#size -= file.size;
      }
    }
    return [];
  }

  /** For an entry that is delivered or dropped. */
  release({ file }: Queued): void {
    if (file && --file.queued === 0) this.#delete(file);
  }

  /** Adds the files of processes that have ended to the backlog. */
  adoptAbandoned(): void {
    if (performance.now() < this.#nextLook) return;
    this.#nextLook = performance.now() + LOOK_MS;
    for (const folder of this.#adoptsFrom) {
      this.#unlessGone(() => {
        checkPrivate(folder);
        const names = fs.readdirSync(folder).filter(isAbandoned).sort();
        for (const name of names) this.#unlessGone(() => this.#adopt(join(folder, name)));
      });
    }
  }

  #adopt(path: string): void {
    this.#makeFolder();
    const file = this.#newFile();
    // Only one of several processes can rename it.
    fs.renameSync(path, file.path);
    const { size } = fs.statSync(file.path);
    this.#backlog.push({ ...file, size, isAdopted: true });
    this.#size += size;
  }

  #append(file: SpoolFile, entries: Queued[]): void {
    if (this.#size >= MAX_BYTES) throw new Error("the spool is full");
    this.#makeFolder();
    const lines = Buffer.from(entries.map(lineOf).join(""));
    try {
      fs.appendFileSync(file.path, lines, { mode: 0o600 });
    } catch (error) {
      // Half a line would spoil the next one too.
      this.#unlessGone(() => fs.truncateSync(file.path, file.size));
      throw error;
    }
    file.size += lines.length;
    this.#size += lines.length;
  }

  #read(file: SpoolFile): Queued[] {
    checkPrivate(this.folder);
    const lines = fs.readFileSync(file.path, "utf8").split("\n").filter(Boolean).map(parseJson);
    if (!lines.every(isObject)) this.#log("a spooled entry was cut off, and is lost");
    return lines.filter(isObject).map((line) => ({
      json: JSON.stringify(line.entry),
      tenant: line.tenant?.toString(),
      orDefaultTenant: line.or_default_tenant === true,
      file,
    }));
  }

  #delete(file: SpoolFile): void {
    this.#unlessGone(() => fs.rmSync(file.path));
    this.#size -= file.size;
    file.size = 0;
  }

  /** With the time in its name, so that the next process sends the older ones first. */
  #newFile(): SpoolFile {
    const name = `${OWN_PREFIX}${Date.now()}-${crypto.randomUUID().slice(0, 8)}.ndjson`;
    return { path: join(this.folder, name), size: 0, queued: 0 };
  }

  #makeFolder(): void {
    fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    checkPrivate(this.folder);
  }

  #unlessGone(step: () => void): void {
    try {
      step();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") this.#log(`the spool could not be used: ${error}`);
    }
  }
}

/** `identity` has the address, key and tenant, since others could mean another customer's log. */
function folderOf(identity: string): string {
  const client = createHash("sha256").update(identity).digest("hex").slice(0, 16);
  return join(process.env.ANNAL_SPOOL || tmpdir(), `annal-${process.getuid?.() ?? ""}-${client}`);
}

/** Whoever else could write there could have entries signed. */
function checkPrivate(folder: string): void {
  const found = fs.lstatSync(folder);
  const isPrivate = !process.getuid || (found.uid === process.getuid() && (found.mode & 0o077) === 0);
  if (!found.isDirectory() || !isPrivate) throw new Error(`${folder} is not this user's alone`);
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
