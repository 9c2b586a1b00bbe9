// The entries of one request as one story: the request, and under it the rows that it changed.

/** @import {Entry} from "./api.js" */

/** @type {(entry: Entry) => boolean} whether a database has reported it, and not the application */
export const isRowChange = ({ metadata }) => Boolean(metadata && "database_user" in metadata);

/** @type {(entry: Entry) => string} */
const actorsOf = ({ actor, impersonator }) => JSON.stringify([actor?.id ?? actor?.label, impersonator?.id]);

/**
 * A caller can choose its request's id, and so take somebody else's. That is why the actor must be the same too.
 * @type {(one: Entry, other: Entry) => boolean}
 */
export const isSameRequest = (one, other) =>
  Boolean(one.context?.correlation_id) &&
  one.context?.correlation_id === other.context?.correlation_id &&
  actorsOf(one) === actorsOf(other);

/**
 * A request's own entry is dated at its end, so in the list it stands above its changes.
 * @param {Entry} entry
 * @param {Entry} above
 * @param {boolean} isAboveUnder whether that one is itself under a request
 * @returns {boolean}
 */
export const belongsUnder = (entry, above, isAboveUnder) =>
  isRowChange(entry) && isSameRequest(entry, above) && (isAboveUnder || !isRowChange(above));
