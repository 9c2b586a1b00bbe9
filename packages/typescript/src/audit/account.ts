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
const PROOF_FIELD = /pass|pwd|token|code|secret|otp|key/i;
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
  const fields = String(Object.keys(submitted ?? {})).toLowerCase();
  if (!fields.includes("pass")) {
    return isAboutPassword && isResetting && claimedName(submitted) ? RESET_REQUESTED : undefined;
  }
  if (!isResetting) return path.includes("change") ? PASSWORD_CHANGED : undefined;
  return isAboutPassword || ids.includes(REDACTED) || fields.includes("token") ? PASSWORD_RESET : undefined;
}

export function claimedName(submitted: Values | undefined): string | undefined {
  return firstText(submitted, ["email", "username", "login"]);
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
  const withoutProofs = Object.fromEntries(Object.entries(submitted ?? {}).filter(([name]) => !PROOF_FIELD.test(name)));
  return [
    { action, target, verdict: stated ?? evidence.ofChange({ mayHaveSignedOut: true }), submitted: withoutProofs },
  ];
}

/** A status cannot tell a sign-in that worked from the form shown again, so only the handler can say so. */
function verdictOfSignIn({ answer }: Evidence, established: Principal | undefined): Verdict {
  if (!answer || answer.status === 500) return UNANSWERED;
  if (answer.status >= 400) return answer.status < 500 ? DENIED : FAILURE;
  if (hasId(established)) return SUCCESS;
  return answer.showsFormErrors() ? FAILURE : { reason: "the handler did not say that anybody was signed in" };
}
