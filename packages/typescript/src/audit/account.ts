// Signing in and out, and passwords. They have plain names, whatever their routes are called.

import type { Principal } from "../scope.js";
import type { Deed } from "./deed.js";
import type { RequestLine } from "./line.js";
import { CHANGING_METHODS, REDACTED, type Route, type Target } from "./route.js";
import { firstText, type Values } from "./submitted.js";
import { DENIED, type Evidence, FAILURE, NO_EVIDENCE, SUCCESS, UNANSWERED, type Verdict } from "./verdict.js";

export const SIGN_IN = "auth.sign_in";
const SIGN_OUT = "auth.sign_out";
const PASSWORD_CHANGED = "auth.password_changed";
const PASSWORD_RESET = "auth.password_reset";
const RESET_REQUESTED = "auth.password_reset_requested";

const SIGN_OUT_PAGE = /^(log|sign)[-_]?(out|off)$/i;
const RESETTING = /reset|forgot|recover/;
/** Not `password-policy`. */
const PASSWORD_PAGE = /passw(or)?d([-_]?(change|reset|update))?$/i;
const NEW_PASSWORD_FIELD = /pass|pwd|new/;
const NAME_FIELDS = ["email", "username", "login"];
/** What a route's words can be where there is no pattern to tell them from ids. */
const WORDS = /^[A-Za-z_-]+$/;

/** Whether it is recorded although nobody is signed in. */
export function isOpenToStrangers(action: string | undefined): boolean {
  return action === SIGN_IN || action === PASSWORD_RESET || action === RESET_REQUESTED;
}

export function maySignOut({ segments }: RequestLine): boolean {
  return SIGN_OUT_PAGE.test(segments.at(-1) ?? "");
}

/** Nothing for any other request, and for one that names somebody else, as `/users/7/logout` does. */
export function accountAction(line: RequestLine, route: Route, submitted: Values | undefined): string | undefined {
  const path = route.shown.join("/").toLowerCase();
  const [isAboutPassword, isResetting] = [path.includes("password"), RESETTING.test(path)];
  if (!isAboutPassword && !isResetting && !maySignOut(line)) return undefined;
  const ids = route.ids.map(({ id }) => id);
  const lastWord = WORDS.exec(line.segments.at(-1) ?? "")?.[0];
  if (ids.some((id) => id !== REDACTED && id !== "me" && id !== lastWord)) return undefined;
  if (maySignOut(line)) return SIGN_OUT;
  if (!isResetting) return path.includes("change") && submitted ? PASSWORD_CHANGED : undefined;
  const fields = String(Object.keys(submitted ?? {})).toLowerCase();
  if (!NEW_PASSWORD_FIELD.test(fields)) return isAboutPassword && claimedName(submitted) ? RESET_REQUESTED : undefined;
  return isAboutPassword || ids.includes(REDACTED) || fields.includes("token") ? PASSWORD_RESET : undefined;
}

export function claimedName(submitted: Values | undefined): string | undefined {
  return firstText(submitted, NAME_FIELDS);
}

export function takesPassword(route: Route): boolean {
  return route.shown.some((segment) => PASSWORD_PAGE.test(segment));
}

/** Any other field of a form for passwords can hold one, whatever it is called. */
export function onlyNames(submitted: Values | undefined): Values {
  return Object.fromEntries(Object.entries(submitted ?? {}).filter(([name]) => NAME_FIELDS.includes(name)));
}

export function hasId(principal: Principal | undefined): principal is Principal {
  return (principal?.id ?? "") !== "";
}

interface AccountFacts {
  action: string;
  /** Whose account it is, if that is proved. */
  owner: Principal | undefined;
  stated: Verdict | undefined;
  submitted: Values | undefined;
}

export function accountDeeds({ action, owner, stated, submitted }: AccountFacts, evidence: Evidence): Deed[] {
  const isChange = CHANGING_METHODS.includes(evidence.line.method);
  // A name that was entered is a label and no id, since nothing has proved it.
  const target: Target = hasId(owner)
    ? { type: String(owner.type ?? "user"), id: String(owner.id), label: owner.label?.toString() }
    : { type: "user", label: claimedName(submitted) };
  if (action === SIGN_IN) {
    // A GET is the sign-in page, unless it signs somebody in, as an OAuth callback does.
    return isChange || stated || owner ? [{ action, target, verdict: stated ?? verdictOfSignIn(evidence, owner) }] : [];
  }
  if (action === SIGN_OUT) {
    // A page can be the question whether to sign out.
    const verdict = stated ?? evidence.byStatus() ?? (evidence.answer?.isPage() ? NO_EVIDENCE : SUCCESS);
    return isChange || verdict !== NO_EVIDENCE ? [{ action, target, verdict }] : [];
  }
  const verdict = stated ?? evidence.ofChange({ mayHaveSignedOut: true });
  return [{ action, target, verdict, submitted: onlyNames(submitted) }];
}

/** A status cannot tell a sign-in that worked from the form shown again, so only the handler can say so. */
function verdictOfSignIn(evidence: Evidence, established: Principal | undefined): Verdict {
  const { answer } = evidence;
  if (!answer || answer.status === 500) return UNANSWERED;
  if (answer.status >= 400) return answer.status < 500 ? DENIED : FAILURE;
  if (hasId(established)) return SUCCESS;
  // It is sent back to the form.
  if (evidence.ofRead() === DENIED) return DENIED;
  return answer.showsFormErrors() ? FAILURE : { reason: "the handler did not say that anybody was signed in" };
}
