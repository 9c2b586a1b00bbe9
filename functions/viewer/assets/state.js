// The message below the list of entries, or in its place.

import { byId, fill, h } from "./dom.js";

/** @import {Child} from "./dom.js" */

/**
 * @param {string} title
 * @param {...Child} more
 */
export function showState(title, ...more) {
  fill(byId("state"), h("h2", "", title), ...more);
}
