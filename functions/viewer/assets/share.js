// Links for a colleague. They hold no token, and name the tenant so that they never show another's entries.

import { addressWith, currentRange, parameter } from "./address.js";
import { copy } from "./notices.js";
import { endBefore, rangeInAddress } from "./range.js";
import { reader } from "./session.js";
import { MINUTE } from "./time.js";

/** "Last hour" would be another hour by the time that the link is opened, so the link names the times. */
export function copyLinkToView() {
  const { since, until, period, mistake } = currentRange();
  const endOfMinute = () => endBefore(MINUTE * (Math.floor(Date.now() / MINUTE) + 1));
  const range = mistake ? {} : rangeInAddress(since, period ? endOfMinute() : until);
  const link = addressWith({ ...range, around: parameter("around"), tenant: reader.tenant, theme: "" });
  copy(link, "Link copied");
}

/** @param {string} id */
export function copyLinkToEntry(id) {
  copy(addressWith({ entry: id, tenant: reader.tenant, theme: "" }, { alone: true }), "Link to this entry copied");
}
