// Makes an entry of a deed and its principal.

import { firstBytes } from "../json.js";
import type { Principal, RequestContext } from "../scope.js";
import type { NewActor, NewEntry } from "../types.js";
import type { Deed } from "./deed.js";
import { ID_BYTES, NAME_BYTES } from "./route.js";

/** Any of these values can come from the request, and one that Annal refuses would cost the entry. */
export function entryOf(deed: Deed, principal: Principal, context: RequestContext): NewEntry {
  const truncated = deed.isCut ? ["metadata.submitted"] : [];
  const cut = (path: string, value: unknown, bytes: number): string | undefined => {
    if (value === undefined || value === null) return undefined;
    const text = firstBytes(String(value), bytes);
    if (text !== String(value)) truncated.push(path);
    return text;
  };
  // Only these fields, so that an application's whole user record can be given.
  const party = (path: string, { type, id, label, email }: NewActor): NewActor => ({
    type: cut(`${path}.type`, type, NAME_BYTES),
    id: cut(`${path}.id`, id, ID_BYTES),
    label: cut(`${path}.label`, label, ID_BYTES),
    email: cut(`${path}.email`, email, ID_BYTES),
  });
  const { outcome, reason } = deed.verdict;
  const submitted = Object.keys(deed.submitted ?? {}).length > 0 ? deed.submitted : undefined;
  return {
    action: deed.action,
    actor: party("actor", principal),
    impersonator: principal.impersonator && party("impersonator", principal.impersonator),
    target: party("target", deed.target),
    related: deed.related,
    project: cut("project", principal.project, NAME_BYTES),
    result: outcome ?? "failure",
    summary: outcome ? reason : `Outcome unknown: ${reason}`,
    before: deed.before,
    after: deed.after,
    metadata: outcome ? submitted && { submitted } : { outcome: "unknown", submitted },
    context: principal.ip ? { ...context, ip: principal.ip } : context,
    truncated,
  };
}
