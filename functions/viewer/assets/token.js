// The reader's token: where it is kept, and how a new tab gets it from an open one.

import { sleep } from "./budget.js";
import { closestTo, isFramed } from "./dom.js";
import { keep, recall } from "./storage.js";

const ITEM = "annal-token";
const SECONDS_FOR_OFFERS = 0.4;

/** Only pages of this origin, in this browser profile, hear it. */
const tabs = new BroadcastChannel("annal-tabs");
let lastUsed = Date.now();
for (const type of ["pointerdown", "keydown"]) {
  addEventListener(type, () => {
    lastUsed = Date.now();
  });
}

/** A frame stores none. Its storage is also that of the other frames, and of the next person in this tab. */
let ownToken = isFramed ? "" : recall("sessionStorage", ITEM);

/** @type {() => string} */
export const currentToken = () => ownToken;

/** @type {() => string} */
export const tokenInAddress = () => new URLSearchParams(location.hash.slice(1)).get("token") ?? "";

/**
 * Uses `token` from now on. It leaves the address, so that a copied link gives away filters and no access. Where
 * a tab is denied storage it stays there, so that a reload works.
 * @param {string} token
 */
export function useToken(token) {
  ownToken = token;
  putInAddress(isFramed || keep("sessionStorage", ITEM, token) ? "" : token);
}

/** @param {string} token */
function putInAddress(token) {
  const fragment = token && `#${new URLSearchParams({ token })}`;
  history.replaceState(history.state, "", location.pathname + location.search + fragment);
}

/**
 * Loads the page anew. The token counts as given, so that a wrong one is not passed over for another tab's.
 * @param {string} token
 */
export function reloadWith(token) {
  putInAddress(token);
  location.reload();
}

/**
 * Answers other tabs that ask for a token, until `signal` ends it.
 * @param {string} tenant
 * @param {AbortSignal} signal
 */
export function lendToken(tenant, signal) {
  // A frame's token is not for other tabs. Its own links carry it as they are opened.
  if (isFramed) {
    for (const type of /** @type {const} */ (["click", "auxclick"])) addEventListener(type, passOnToken, { signal });
    return;
  }
  /** @param {MessageEvent} message */
  const answer = ({ data }) => {
    const isForUs = data.type === "ask" && (!data.tenant || data.tenant === tenant);
    if (isForUs) tabs.postMessage({ type: "offer", tenant, token: currentToken(), lastUsed });
  };
  tabs.addEventListener("message", answer, { signal });
  tabs.postMessage({ type: "signed-in" });
}

/** @param {MouseEvent} event */
function passOnToken(event) {
  const link = closestTo(event, "a");
  const opensTab = event.button === 1 || event.ctrlKey || event.metaKey || event.shiftKey;
  if (!(link instanceof HTMLAnchorElement) || !opensTab) return;
  if (link.origin + link.pathname !== location.origin + location.pathname) return;
  const plain = link.href;
  link.hash = String(new URLSearchParams({ token: currentToken() }));
  setTimeout(() => link.setAttribute("href", plain));
}

/** @type {(tenant: string, message: {type: string, tenant?: string}) => boolean} */
const isOfferFor = (tenant, message) => message.type === "offer" && (!tenant || message.tenant === tenant);

/**
 * @param {string} tenant empty for any
 * @returns {Promise<string>} the token of the tab that was used last, or nothing if none is open
 */
export async function borrowToken(tenant) {
  let best = { token: "", lastUsed: 0 };
  /** @param {MessageEvent} message */
  const consider = ({ data }) => {
    if (isOfferFor(tenant, data) && data.lastUsed > best.lastUsed) best = data;
  };
  tabs.addEventListener("message", consider);
  tabs.postMessage({ type: "ask", tenant });
  await sleep(SECONDS_FOR_OFFERS);
  tabs.removeEventListener("message", consider);
  return best.token;
}

/**
 * @param {string} tenant empty for any
 * @returns {Promise<string>} the token of a tab that signs in later, or that was too busy to answer in time
 */
export function nextOffer(tenant) {
  return new Promise((resolve) => {
    /** @param {MessageEvent} message */
    const listen = ({ data }) => {
      if (data.type === "signed-in") tabs.postMessage({ type: "ask", tenant });
      if (!isOfferFor(tenant, data)) return;
      tabs.removeEventListener("message", listen);
      resolve(data.token);
    };
    tabs.addEventListener("message", listen);
  });
}
