// Whose view each step of the browser's history is, so that nobody gets the search of the person before them.

import { isFramed } from "./dom.js";
import { hasNotesInName, keepNote, recallNote } from "./storage.js";

/** @import {Place} from "./place.js" */

/**
 * @typedef {object} Visit the state of a step in the history
 * @property {string} [person] the tenant and the subject
 * @property {string} [arrival] the query with which the application opened the page
 * @property {Place} [place] in the list
 * @property {string} [draft] a search that is typed, and not sent
 * @property {boolean} [opensEntry] whether the step only opened the details
 */

/** The view to come back to, while the page is away for a new token. */
const RETURN_ITEM = "annal-return";

/** @type {Visit} what all of this page's steps have in common */
let owner = {};
let awaitsToken = false;

/** @type {() => Visit} */
export const visit = () => history.state ?? {};

/** @type {(own: Visit) => Visit} */
export const newVisit = (own) => ({ ...owner, ...own });

/** @param {Visit} changes */
export function noteInVisit(changes) {
  history.replaceState({ ...visit(), ...changes }, "");
  noteView();
}

/** @param {string} query */
function startAgainAt(query) {
  history.replaceState(owner, "", location.pathname + query + location.hash);
}

/** Leaves a view that Back has brought up, if it was somebody else's. */
export function dropOthersView() {
  const { person = owner.person } = visit();
  if (person !== owner.person) startAgainAt(owner.arrival ?? "");
}

/**
 * An application hands out a token with its usual address, which knows nothing of what the reader was looking at.
 * @param {boolean} isExpected whether the page may soon be loaded anew with one
 */
export function expectToken(isExpected) {
  awaitsToken = isExpected;
  if (isExpected) noteView();
  else keepNote(RETURN_ITEM, "");
}

/**
 * Called after each change of the view, since a frame that is already being left can note nothing. Its host may renew
 * the token unasked. A note in the tab's storage would outlast the frame, so that one is only made when a token is due.
 */
export function noteView() {
  const { person, arrival, draft } = { ...owner, ...visit() };
  if (!(awaitsToken || hasNotesInName) || (isFramed && !person)) return;
  keepNote(RETURN_ITEM, JSON.stringify({ person, arrival, draft, query: location.search }));
}

/**
 * @param {string} person who has come with a new token
 * @returns {{query: string, draft?: string} | undefined} the view from which they left for it
 */
export function viewToReturnTo(person) {
  const left = JSON.parse(recallNote(RETURN_ITEM) || "null");
  if (!left) return undefined;
  const cameBySharedLink = !left.person && !isFramed;
  const isUsualAddress = location.search === left.arrival || (!location.search && !isFramed);
  return cameBySharedLink || (isUsualAddress && left.person === person) ? left : undefined;
}

/**
 * Makes the view this person's. If it was another's, it starts again.
 * @param {string} person
 * @param {{query: string, draft?: string}} [view] to show in its place
 */
export function claimView(person, view) {
  const { person: former = person, arrival = owner.arrival ?? location.search } = visit();
  owner = { person, arrival };
  if (view || former !== person) startAgainAt(view?.query ?? arrival);
  noteInVisit({ ...owner, ...(view && { draft: view.draft }) });
}
