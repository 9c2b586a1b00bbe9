// Keeps an entry's values from costing the entry itself.

import { firstBytes, isObject, toJson } from "./json.js";
import type { NewEntry } from "./types.js";

/** The API's limits. */
const ENTRY_BYTES = 1 << 20;
const ENTRY_DEPTH = 64;
/** Annal stores no more than this of a whole entry. */
const VALUE_CHARACTERS = 64 << 10;

const MARKS = { before: "[old value too large]", after: "[new value too large]", metadata: "[too large]" } as const;
const NOTE = "the values were too large, too deep or not objects, and were left out";

/** The entry as JSON that Annal takes. */
export function toFittingJson(entry: NewEntry): string {
  const json = jsonIfAcceptable(entry);
  if (json !== undefined && fits(json)) return json;
  const smaller = json === undefined ? undefined : toJson(withoutLargeValues(JSON.parse(json)));
  if (smaller !== undefined && fits(smaller)) return smaller;
  const metadata = { ...keptMetadata(entry.metadata), annal_note: NOTE };
  return toJson({ ...entry, before: null, after: null, changes: null, metadata });
}

/** What stays when an entry's values are left out. Without it, an unknown outcome would read as a failure. */
export function keptMetadata(metadata: NewEntry["metadata"]): { outcome?: string } {
  return metadata?.outcome === "unknown" ? { outcome: "unknown" } : {};
}

function jsonIfAcceptable(entry: NewEntry): string | undefined {
  if (![entry.before, entry.after, entry.metadata].every((value) => isObject(value ?? {}))) return undefined;
  try {
    const json = toJson(entry);
    const mayBeTooDeep = (json.match(/[[{]/g)?.length ?? 0) > ENTRY_DEPTH;
    return mayBeTooDeep && isDeeperThan(JSON.parse(json), ENTRY_DEPTH) ? undefined : json;
  } catch {
    // A value holds itself.
    return undefined;
  }
}

function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((member) => isDeeperThan(member, levels - 1));
}

function fits(json: string): boolean {
  return firstBytes(json, ENTRY_BYTES).length === json.length;
}

/** Values go whole, since Annal might not recognise the half of a secret. */
function withoutLargeValues(entry: NewEntry): NewEntry {
  const { before, after } = entry;
  for (const [name, value] of Object.entries(before ?? {})) {
    if (before && after && toJson(after[name]) === toJson(value)) {
      delete before[name];
      delete after[name];
    }
  }
  const truncated = new Set(entry.truncated);
  for (const part of ["before", "after", "metadata"] as const) {
    // One padded field of a form must not cost the others.
    const submitted = part === "metadata" ? entry.metadata?.submitted : undefined;
    const values = isObject(submitted) ? submitted : (entry[part] ?? {});
    for (const [name, value] of Object.entries(values)) {
      if (toJson(value).length <= VALUE_CHARACTERS) continue;
      values[name] = MARKS[part];
      truncated.add(part === "metadata" ? "metadata" : "changes");
    }
  }
  return { ...entry, truncated: [...truncated] };
}
