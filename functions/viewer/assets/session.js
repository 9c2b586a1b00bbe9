// Who is reading: signing in, renewing the token, and signing out.

import { ApiError, request } from "./api.js";
import { setReadsPerMinute } from "./budget.js";
import { byId, h, isFramed } from "./dom.js";
import { showState } from "./state.js";
import { keep, recall } from "./storage.js";
import { borrowToken, currentToken, lendToken, nextOffer, tokenInAddress, useToken } from "./token.js";

/** @typedef {{token: string, body: string, expiresIn: number}} Identity `body` is all that `/v1/me` says of rights */
/** @typedef {keyof typeof REFUSALS} Refusal */

const REFUSALS = {
  missing: "Sign in to see this activity",
  expired: "This link has expired",
  unknown: "This link does not give access",
  foreign: "This link is for another account",
};
const RENEWAL_SECONDS = 120;
/** The longest wait that `setTimeout` takes. */
const LONGEST_SECONDS = 2 ** 31 / 1000 - 1;

/** The query that came with the tab's last token. */
const ARRIVAL_ITEM = "annal-arrival";
/** The view to come back to, while the tab is away for a new token. */
const RETURN_ITEM = "annal-return";

export const reader = { tenant: "", isAdmin: false, managesStreams: false };

const session = new AbortController();
/** Aborted when the reader is signed out. */
export const signedOut = session.signal;

let identityBody = "";
let awaitsToken = false;
/** @type {number[]} */
let timers = [];

/**
 * @param {string} token
 * @returns {Promise<Identity | Refusal>}
 */
async function identify(token) {
  if (!token) return "missing";
  try {
    const { text, headers } = await request("v1/me", { token });
    setReadsPerMinute(Number(headers.get("annal-reads-per-minute") ?? Infinity));
    const body = JSON.stringify({ ...JSON.parse(text), managesStreams: headers.has("annal-manages-streams") });
    return { token, body, expiresIn: Number(headers.get("annal-expires-in") ?? Infinity) };
  } catch (error) {
    if (!(error instanceof ApiError) || error.status !== 401) throw error;
    return error.code === "token_expired" ? "expired" : "unknown";
  }
}

/** @type {() => string} the tenant that a shared link names, if any */
const linkedTenant = () => new URLSearchParams(location.search).get("tenant") ?? "";

/**
 * @param {Identity | Refusal} found
 * @returns {Identity | Refusal}
 */
function forThisLink(found) {
  const isForeign = typeof found !== "string" && linkedTenant() && linkedTenant() !== JSON.parse(found.body).tenant;
  return isForeign ? "foreign" : found;
}

/** @returns {Promise<boolean>} whether `reader` is known. A tab with no token waits for one */
export async function signIn() {
  listenForTokens();
  const given = tokenInAddress();
  if (given) useToken(given);
  let found = await identify(currentToken());
  if (given && typeof found !== "string") returnToView(found);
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
  const { tenant, role, managesStreams } = JSON.parse(found.body);
  Object.assign(reader, { tenant, isAdmin: role !== "member", managesStreams });
  lendToken(tenant, signedOut);
  return true;
}

/** @param {Refusal} reason */
export function signOut(reason) {
  if (signedOut.aborted) return;
  session.abort();
  timers.forEach(clearTimeout);
  showRefusal(reason);
}

/** @param {Refusal} reason */
function showRefusal(reason) {
  const address = byId("layout").dataset.signInUrl;
  const canSignIn = address && !isFramed;
  const advice =
    identityBody || isFramed
      ? "Open the activity page from your application again to get a new one."
      : "Open the activity page from your application in another tab, and this one goes on by itself.";
  const link = canSignIn && h("a", { href: address, className: "button primary", onclick: expectToken }, "Sign in");
  showState(REFUSALS[reason], link || h("p", "", advice));
  tellParent("annal:token-expired");
}

/** @param {Identity} identity */
function adopt({ token, body, expiresIn }) {
  useToken(token);
  identityBody = body;
  awaitsToken = false;
  timers.forEach(clearTimeout);
  if (expiresIn >= LONGEST_SECONDS) return;
  const renewIn = Math.max(expiresIn / 2, expiresIn - RENEWAL_SECONDS, 1);
  timers = [
    setTimeout(() => tellParent("annal:token-expiring"), renewIn * 1000),
    setTimeout(() => signOut("expired"), (expiresIn + 1) * 1000),
  ];
}

/** @param {string} type of a message that asks an embedding page for a token. It holds nothing private. */
function tellParent(type) {
  if (!isFramed) return;
  expectToken();
  parent.postMessage({ type }, "*");
}

function expectToken() {
  awaitsToken = true;
}

function listenForTokens() {
  addEventListener("hashchange", () => tokenInAddress() && renew(tokenInAddress()));
  // Only the origins of `FrameAncestors` can be the parent.
  addEventListener("message", ({ source, data }) => {
    const isFromParent = isFramed && source === parent;
    if (isFromParent && data?.type === "annal:token" && typeof data.token === "string") renew(data.token);
  });
  addEventListener("pagehide", () => {
    const view = { query: location.search, identityBody };
    if (awaitsToken) keep("sessionStorage", RETURN_ITEM, JSON.stringify(view));
  });
}

/**
 * Goes on unnoticed if the token has the same rights, and otherwise starts over.
 * @param {string} token
 */
async function renew(token) {
  const found = await identify(token).catch(() => "unknown");
  if (typeof found !== "string" && found.body === identityBody && !signedOut.aborted) return adopt(found);
  awaitsToken = false;
  useToken(token);
  // The token counts as given, so that a wrong one is not passed over for another tab's.
  history.replaceState(null, "", `${location.pathname}${location.search}#${new URLSearchParams({ token })}`);
  location.reload();
}

/**
 * An application hands out a token with its usual address, which knows nothing of what the reader was looking at.
 * @param {Identity} identity
 */
function returnToView(identity) {
  const view = JSON.parse(recall("sessionStorage", RETURN_ITEM) || "null");
  const isUsualAddress = [recall("sessionStorage", ARRIVAL_ITEM), ""].includes(location.search);
  keep("sessionStorage", RETURN_ITEM, "");
  keep("sessionStorage", ARRIVAL_ITEM, location.search);
  if (!view) return;
  const isFirstSignIn = !view.identityBody && !isFramed;
  if (isFirstSignIn || (isUsualAddress && view.identityBody === identity.body)) {
    history.replaceState(null, "", location.pathname + view.query + location.hash);
  }
}
