// One entry as a row of the timeline.

import { button, h } from "./dom.js";
import { actionBadge, avatar, fullTime, nameOf, relativeTime, resultBadge } from "./format.js";

/** @import {Entry} from "./api.js" */

/**
 * @param {Entry} entry
 * @param {(entry: Entry) => void} open
 * @returns {HTMLLIElement}
 */
export function row(entry, open) {
  const { actor, target, occurred_at: time } = entry;
  const targetName = target?.label ?? target?.id ?? target?.type;
  const content = button(
    "row",
    () => open(entry),
    h(
      "span",
      "who",
      avatar(actor),
      h("span", "stack", h("b", "", nameOf(actor)), actor?.label && h("span", "", actor.email)),
    ),
    h("span", "action", actionBadge(entry.action), resultBadge(entry)),
    h(
      "span",
      "what stack",
      (targetName || entry.project) &&
        h("span", "target", targetName && h("b", "", targetName), entry.project && h("span", "project", entry.project)),
      entry.summary && h("span", "summary", entry.summary),
    ),
    h("time", { dateTime: time, title: fullTime(time) }, relativeTime(time)),
  );
  content.ariaHasPopup = "dialog";
  return h("li", "", content);
}

/** @param {Element} list of rows */
export function refreshTimes(list) {
  for (const time of list.querySelectorAll("time")) time.textContent = relativeTime(time.dateTime);
}

/**
 * The arrow keys, and `j` and `k`, move between rows.
 * @param {KeyboardEvent} event
 */
export function moveFocus(event) {
  const item = event.target instanceof Element ? event.target.closest("li") : null;
  const step = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1 }[event.key];
  if (!item || !step || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  (step > 0 ? item.nextElementSibling : item.previousElementSibling)?.querySelector("button")?.focus();
}
