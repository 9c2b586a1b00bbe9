// Whose view each step of the browser's history is, so that nobody gets the search of the person before them.

import { isFramed } from "./dom.js";
import { keepNote, recallNote } from "./storage.js";

/** @import {Place} from "./place.js" */

/**
 * @typedef {object} Visit the state of a step in the history
 * @property {string} [person] the tenant and the subject
 * @property {string} [arrival] the query with which the application opened the page
 * @property {Place} [place] in the list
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

/** Called after each change of the view, since a frame that is already being left can note nothing. */
export function noteView() {
  const { person, arrival } = { ...owner, ...visit() };
  if (!awaitsToken || (isFramed && !person)) return;
  keepNote(RETURN_ITEM, JSON.stringify({ person, arrival, query: location.search }));
}

/**
 * @param {string} person who has come with a new token
 * @returns {string | undefined} the query of the view from which they left for it
 */
export function viewToReturnTo(person) {
  const left = JSON.parse(recallNote(RETURN_ITEM) || "null");
  if (!left) return undefined;
  const cameBySharedLink = !left.person && !isFramed;
  const isUsualAddress = location.search === left.arrival || (!location.search && !isFramed);
  return cameBySharedLink || (isUsualAddress && left.person === person) ? left.query : undefined;
}

/**
 * Makes the view this person's. If it was another's, it starts again.
 * @param {string} person
 * @param {string} [query] to show in its place
 */
export function claimView(person, query) {
  const { person: former = person, arrival = owner.arrival ?? location.search } = visit();
  owner = { person, arrival };
  if (query !== undefined || former !== person) startAgainAt(query ?? arrival);
  else noteInVisit(owner);
}
