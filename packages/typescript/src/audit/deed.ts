// What a request did, apart from who did it.

import { firstBytes } from "../json.js";
import { type Answer, idOf, recordIn } from "./answer.js";
import { ID_BYTES, isCredential, LOOKS_LIKE_ID, REDACTED, type Route, type Target } from "./route.js";
import { firstText, type Values } from "./submitted.js";
import { segmentsIn, type Verdict } from "./verdict.js";

export interface Deed {
  action: string;
  target: Target;
  verdict: Verdict;
  submitted?: Values;
  /** Whether something was submitted that is not recorded. */
  isCut?: boolean;
  related?: Target[];
  before?: Values;
  after?: Values;
}

const LABEL_FIELDS = ["name", "title", "email"];

/** Gives the target its label, and a new one its id. */
export function identify(deed: Deed, route: Route, answer: Answer | undefined): void {
  const { target } = deed;
  const hasWorked = deed.verdict.outcome === "success";
  const isNew = hasWorked && route.creates();
  const record = hasWorked ? recordIn(answer?.json) : undefined;
  if (isNew && answer) setId(target, idOf(record) ?? idInLocation(answer, target.type));
  // A name that was only asked for is not the target's.
  const states = [deed.after, deed.before, idOf(record) === target.id && record, isNew && deed.submitted];
  target.label = states.map((state) => firstText(state || undefined, LABEL_FIELDS)).find(Boolean);
}

function idInLocation({ location = "", status }: Answer, kind: string): string | undefined {
  const [id = "", collection] = segmentsIn(location).reverse();
  return collection === kind && (status === 201 || LOOKS_LIKE_ID.test(id)) ? id : undefined;
}

export function setId(target: Target, id: string | undefined): void {
  if (id !== undefined) target.id = isCredential(id, target.type) ? REDACTED : firstBytes(id, ID_BYTES);
}
