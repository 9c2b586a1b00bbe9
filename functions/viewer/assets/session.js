// Who is reading: signing in, renewing the token, and signing out.

import { ApiError, request } from "./api.js";
import { setReadsPerMinute } from "./budget.js";
import { byId, h, isFramed } from "./dom.js";
import { askForToken, listenToParent, stopAsking, tellParent } from "./embedding.js";
import { startFromErasure } from "./erasures.js";
import { showState } from "./state.js";
import { borrowToken, currentToken, lendToken, nextOffer, reloadWith, tokenInAddress, useToken } from "./token.js";
import { claimView, expectToken, viewToReturnTo } from "./visit.js";

/**
 * @typedef {object} Identity
 * @property {string} token
 * @property {string} person the tenant and the subject
 * @property {{tenant: string, role: string, managesStreams: boolean}} rights with all else that `/v1/me` says
 * @property {Headers} headers
 *
 * @typedef {keyof typeof REFUSALS} Refusal
 */

const REFUSALS = {
  missing: "Sign in to see this activity",
  expired: "This link has expired",
  unknown: "This link does not give access",
  foreign: "This link is for another account",
};
const RENEWAL_SECONDS = 120;
/** The longest wait that `setTimeout` takes. */
const LONGEST_SECONDS = 2 ** 31 / 1000 - 1;

export const reader = { tenant: "", isAdmin: false, managesStreams: false };

const session = new AbortController();
/** Aborted when the reader is signed out. */
export const signedOut = session.signal;

/** @type {Identity | undefined} */
let identity;
/** Ends the check of a token once a later one has come. */
let checking = new AbortController();
/** @type {number[]} */
let timers = [];

/** @type {() => string} the tenant that a shared link names, if any */
const linkedTenant = () => new URLSearchParams(location.search).get("tenant") ?? "";

/**
 * @param {string} token
 * @returns {Promise<Identity | Refusal>}
 */
async function identify(token) {
  checking.abort();
  checking = new AbortController();
  if (!token) return "missing";
  try {
    const { json, headers } = await request("v1/me", { token, signal: checking.signal });
    const rights = { ...json, managesStreams: headers.has("annal-manages-streams") };
    return { token, person: JSON.stringify([json.tenant, json.subject]), rights, headers };
  } catch (error) {
    if (!(error instanceof ApiError) || error.status !== 401) throw error;
    return error.code === "token_expired" ? "expired" : "unknown";
  }
}

/**
 * @param {Identity | Refusal} found
 * @returns {Identity | Refusal}
 */
function forThisLink(found) {
  return typeof found !== "string" && linkedTenant() && linkedTenant() !== found.rights.tenant ? "foreign" : found;
}

/** @returns {Promise<boolean>} whether `reader` is known. A tab with no token waits for one */
export async function signIn() {
  listenForTokens();
  const given = tokenInAddress();
  if (given) useToken(given);
  let found = await identify(currentToken());
  const formerView = given && typeof found !== "string" ? viewToReturnTo(found.person) : undefined;
  if (formerView && typeof found !== "string") claimView(found.person, formerView);
  found = forThisLink(found);

  // Who reads in a frame is for the page around it to say, so a frame takes no other tab's token.
  if (typeof found === "string" && !given && !isFramed) {
    const borrowed = await borrowToken(linkedTenant());
    if (borrowed) found = forThisLink(await identify(borrowed));
  }
  while (typeof found === "string") {
    showRefusal(found);
    if (isFramed) return false;
    found = forThisLink(await identify(await nextOffer(linkedTenant())));
  }
  adopt(found);
  const { tenant, role, managesStreams } = found.rights;
  Object.assign(reader, { tenant, isAdmin: role !== "member", managesStreams });
  lendToken(tenant, signedOut);
  return true;
}

/** @param {Refusal} reason */
export function signOut(reason) {
  session.abort();
  timers.forEach(clearTimeout);
  showRefusal(reason);
}

/** @param {Refusal} reason */
function showRefusal(reason) {
  const address = byId("layout").dataset.signInUrl;
  const canSignIn = address && !isFramed;
  const advice =
    identity || isFramed
      ? "Open the activity page from your application again to get a new one."
      : "Open the activity page from your application in another tab, and this one goes on by itself.";
  const link =
    canSignIn && h("a", { href: address, className: "button primary", onclick: () => expectToken(true) }, "Sign in");
  showState(REFUSALS[reason], link || h("p", "", advice));
  if (isFramed) expectToken(true);
  askForToken();
}

/** @param {Identity} found */
function adopt(found) {
  const { token, person, headers } = found;
  identity = found;
  expectToken(false);
  useToken(token);
  claimView(person);
  startFromErasure(headers);
  setReadsPerMinute(Number(headers.get("annal-reads-per-minute") ?? Infinity), person);

  timers.forEach(clearTimeout);
  const expiresIn = Number(headers.get("annal-expires-in") ?? Infinity);
  if (expiresIn >= LONGEST_SECONDS) return;
  const askEarly = () => {
    if (isFramed) expectToken(true);
    tellParent("annal:token-expiring");
  };
  timers = [
    setTimeout(askEarly, Math.max(expiresIn / 2, expiresIn - RENEWAL_SECONDS, 1) * 1000),
    setTimeout(() => signOut("expired"), (expiresIn + 1) * 1000),
  ];
}

function listenForTokens() {
  addEventListener("hashchange", () => tokenInAddress() && renew(tokenInAddress()));
  listenToParent(renew);
}

/**
 * Goes on unnoticed if the token has the same rights, and otherwise starts over.
 * @param {string} token
 */
async function renew(token) {
  stopAsking();
  const checked = identify(token);
  const { signal } = checking;
  const found = forThisLink(await checked.catch(() => /** @type {const} */ ("unknown")));
  if (signal.aborted) return;
  // A reload would only ask for another at once.
  if (typeof found === "string" && isFramed) {
    useToken("");
    return signOut(found);
  }
  const hasSameRights = typeof found !== "string" && JSON.stringify(found.rights) === JSON.stringify(identity?.rights);
  if (hasSameRights && !signedOut.aborted) return adopt(found);
  expectToken(false);
  reloadWith(token);
}
