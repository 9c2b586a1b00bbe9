// An entry's metadata as indented JSON, in which each value can be searched for.

import { h } from "./dom.js";
import { isScalar, kindOf } from "./json.js";
import { metadataName } from "./terms.js";
import { isolated } from "./text.js";
import { valueView } from "./values.js";

/** @import {Child} from "./dom.js" */

/**
 * @param {unknown} value
 * @param {string[]} path the names that lead to it; a list adds none
 * @param {string} indent
 * @returns {Child[]}
 */
function nodesOf(value, path, indent) {
  const kind = kindOf(value);
  if (kind === "null") return ["null"];
  if (isScalar(value)) {
    const view = valueView({
      text: typeof value === "string" ? value : JSON.stringify(value),
      name: metadataName(path),
    });
    view.classList.add(`json-${kind}`);
    return kind === "text" ? ['"', view, '"'] : [view];
  }
  const [opening, closing] = kind === "list" ? "[]" : "{}";
  const inner = `${indent}  `;
  const members = Object.entries(/** @type {object} */ (value)).map(([name, member], at) => {
    const label = kind === "list" ? [] : ['"', isolated(name), '": '];
    const nodes = nodesOf(member, kind === "list" ? path : [...path, name], inner);
    return h("span", "", `${at ? "," : ""}\n${inner}`, ...label, ...nodes);
  });
  return [opening, ...members, members.length > 0 && `\n${indent}`, closing];
}

/** @type {(metadata: unknown, path?: string[]) => HTMLElement} */
export const metadataView = (metadata, path = []) => h("pre", { dir: "ltr" }, ...nodesOf(metadata, path, ""));
