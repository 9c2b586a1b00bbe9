// Links for a colleague. They hold no token, and name the tenant so that they never show another's entries.

import { addressWith, currentRange, parameter } from "./address.js";
import { copy } from "./notices.js";
import { rangeOfMinutes } from "./range.js";
import { reader } from "./session.js";

/** "Last hour" would be another hour by the time that the link is opened, so the link names the times. */
export function copyLinkToView() {
  const { since, until } = currentRange();
  const movesWithTime = since && !parameter("from");
  const dependsOnZone = [parameter("from"), parameter("to")].some((time) => time && !time.endsWith("Z"));
  const [first, last] = [since ? Date.parse(since) : undefined, until ? Date.parse(until) : Date.now()];
  const range = movesWithTime || dependsOnZone ? rangeOfMinutes(first, last) : {};
  copy(addressWith({ ...range, tenant: reader.tenant, theme: "" }), "Link copied");
}

/** @param {string} id */
export function copyLinkToEntry(id) {
  copy(addressWith({ entry: id, tenant: reader.tenant, theme: "" }, { alone: true }), "Link to this entry copied");
}
