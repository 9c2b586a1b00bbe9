// Follows each field through changes that replace a whole object around it.

import { kindOf } from "./json.js";

/** @import {Change} from "./api.js" */

/** @type {(value: unknown) => Map<string, unknown>} none unless it is an object */
const membersOf = (value) =>
  new Map(value !== undefined && kindOf(value) === "object" ? Object.entries(/** @type {object} */ (value)) : []);

/**
 * `settings` that becomes null also ends `settings.mfa`, whose history would otherwise stop at its last own change.
 * @param {Change} change
 * @returns {Change[]} of fields that hold no others
 */
export function innermostChanges(change) {
  const [old, current] = [membersOf(change.before), membersOf(change.after)];
  if (old.size + current.size === 0) return [change];
  const inner = [...new Set([...old.keys(), ...current.keys()])]
    .map((name) => ({
      field: `${change.field}.${name.replace(/[.\\]/g, "\\$&")}`,
      before: old.get(name),
      after: current.get(name),
    }))
    .filter(({ before, after }) => JSON.stringify(before) !== JSON.stringify(after));
  const [before, after] = [old.size > 0 ? undefined : change.before, current.size > 0 ? undefined : change.after];
  // Sides that look the same have differed in a secret, and that is a change too.
  if (inner.length === 0) return [change];
  const own = before === undefined && after === undefined ? [] : [{ field: change.field, before, after }];
  return [...own, ...inner.flatMap(innermostChanges)];
}
