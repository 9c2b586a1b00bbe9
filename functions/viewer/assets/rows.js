// One entry as a row of the timeline.

import { addressWith, clock, parameter } from "./address.js";
import { actionBadge, resultBadge, targetView, whoView } from "./badges.js";
import { h } from "./dom.js";
import { submittedOf } from "./json.js";
import { distinguisherOf } from "./names.js";
import { reader } from "./session.js";
import { namedTerm } from "./terms.js";
import { entryText, spelledOut, summaryText } from "./text.js";
import { valueView } from "./values.js";

/** @import {Entry} from "./api.js" */

const SHOWN_FIELDS = 8;

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function whatView({ target, related = [], project, summary, metadata, truncated, erased }) {
  const submitted = Object.keys(submittedOf({ metadata }) ?? {});
  const line = summary ?? (submitted.length > 0 && `Submitted: ${submitted.slice(0, SHOWN_FIELDS).join(", ")}`);
  const [firstRelated] = related;
  const headline = [
    target && targetView(target),
    firstRelated &&
      h(
        "span",
        "related",
        "related: ",
        targetView(firstRelated, { isRelated: true }),
        related.length > 1 && ` +${related.length - 1}`,
      ),
    project && h("span", "tag", valueView({ text: project, name: "project" })),
    truncated && h("span", { className: "tag is-warning", title: "Not stored whole" }, "Cut"),
    erased && h("span", { className: "tag is-warning", title: "An erasure has changed this entry" }, "Amended"),
  ];
  return h(
    "span",
    "what stack",
    headline.some(Boolean) && h("span", "target", ...headline),
    line && h("span", "summary", summaryText(line), !summary && submitted.length > SHOWN_FIELDS && ", …"),
  );
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
export function rowView(entry) {
  const { id, actor, occurred_at: time, context } = entry;
  const when = h("time", { dateTime: time, title: clock().show("full", time) }, clock().show("clock", time));
  const link = h("a", { className: "when", href: addressWith({ entry: id }), ariaHasPopup: "dialog" }, when);
  const detail = !entry.impersonator && distinguisherOf(actor);
  const term = detail && namedTerm("actor", detail, detail === actor?.id);
  const role = { name: "actor", isHeadline: detail === actor?.email };
  const row = h(
    "div",
    "row",
    link,
    whoView(entry, detail && valueView({ text: detail, term: term || "" }, entryText(detail, role))),
    h("span", "action", actionBadge(entry), resultBadge(entry)),
    whatView(entry),
    reader.isAdmin &&
      h(
        "span",
        { className: "from", title: spelledOut(context?.ip ?? "") },
        context?.ip && valueView({ text: context.ip, name: "ip" }),
      ),
  );
  if (parameter("around") === id) row.ariaCurrent = "true";
  // The list is one stop of the Tab key, and the arrow keys move within it.
  for (const stop of row.querySelectorAll("a, .value")) stop.setAttribute("tabindex", "-1");
  return row;
}
