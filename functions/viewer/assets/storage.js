// The browser's storage, which an embedded page may be denied. Values then last as long as the page.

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
