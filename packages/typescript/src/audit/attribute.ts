// Puts a principal into an entry.

import { firstBytes } from "../json.js";
import type { NewActor, NewEntry } from "../types.js";
import { ID_BYTES, NAME_BYTES } from "./describe.js";
import type { Principal } from "./options.js";
import { firstText } from "./submitted.js";

const LABEL_FIELDS = ["name", "title", "email"];

/** Any of these values can come from the request, and one that Annal refuses would cost the entry. */
export function attribute(entry: NewEntry, principal: Principal): NewEntry {
  const truncated: string[] = [];
  const cut = (path: string, value: unknown, bytes: number): string | undefined => {
    if (value === undefined || value === null) return undefined;
    const text = firstBytes(String(value), bytes);
    if (text !== String(value)) truncated.push(path);
    return text;
  };
  // Only these fields, so that an application's whole user record can be given.
  const actor = (path: string, { type, id, label, email }: NewActor): NewActor => ({
    type: cut(`${path}.type`, type, NAME_BYTES),
    id: cut(`${path}.id`, id, ID_BYTES),
    label: cut(`${path}.label`, label, ID_BYTES),
    email: cut(`${path}.email`, email, ID_BYTES),
  });
  const label = firstText(entry.after, LABEL_FIELDS) ?? firstText(entry.before, LABEL_FIELDS);
  return {
    ...entry,
    actor: actor("actor", principal),
    impersonator: principal.impersonator && actor("impersonator", principal.impersonator),
    target: { ...entry.target, label: cut("target.label", label, ID_BYTES) },
    project: cut("project", principal.project, NAME_BYTES),
    context: { ...entry.context, ip: principal.ip ?? entry.context?.ip },
    truncated,
  };
}
