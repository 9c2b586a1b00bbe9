// The browser's storage, which an embedded page may be denied. Values then last as long as the page.

import { isFramed } from "./dom.js";

/** @typedef {"sessionStorage" | "localStorage"} Area */

/** @type {Map<string, string>} */
const unsaved = new Map();

/**
 * @param {Area} area
 * @param {string} name
 * @returns {string} empty if there is nothing
 */
export function recall(area, name) {
  try {
    return unsaved.get(name) ?? window[area].getItem(name) ?? "";
  } catch {
    return "";
  }
}

/**
 * @param {Area} area
 * @param {string} name
 * @param {string} value
 * @returns {boolean} whether it will outlast a reload
 */
export function keep(area, name, value) {
  try {
    window[area].setItem(name, value);
    return true;
  } catch {
    unsaved.set(name, value);
    return false;
  }
}

const NAME_START = "annal:";

/**
 * A frame has no storage of its own. It shares that of the tab with the other frames, or in another site's page is
 * denied it. But its name is its own and outlasts a load, so that holds its notes, unless the host has chosen one.
 */
export const hasNotesInName = isFramed && (!window.name || window.name.startsWith(NAME_START));

/** @type {() => URLSearchParams} */
const notesInName = () => new URLSearchParams(window.name.slice(NAME_START.length));

/** @type {(name: string) => string} */
const noteItem = (name) => (isFramed ? `${name}:${window.name}` : name);

/**
 * @param {string} name
 * @returns {string} what an earlier load of this very tab or frame has noted; empty if nothing
 */
export function recallNote(name) {
  return hasNotesInName ? (notesInName().get(name) ?? "") : recall("sessionStorage", noteItem(name));
}

/**
 * @param {string} name
 * @param {string} value
 * @returns {boolean} whether it will outlast a load
 */
export function keepNote(name, value) {
  if (!hasNotesInName) return keep("sessionStorage", noteItem(name), value);
  const notes = notesInName();
  notes.set(name, value);
  window.name = NAME_START + notes;
  return true;
}
