// How a request ended. It is a success only on evidence.

import { isTracking } from "../scope.js";
import type { Outcome } from "../types.js";
import type { Writes } from "../writes.js";
import { type Answer, complaintIn } from "./answer.js";
import { decode, isAny, pathAndQuery, type RequestLine, segmentsOf } from "./line.js";

export interface Verdict {
  /** Absent if it is not known. */
  outcome?: Outcome;
  reason?: string;
}

export const SUCCESS: Verdict = { outcome: "success" };
export const FAILURE: Verdict = { outcome: "failure" };
export const DENIED: Verdict = { outcome: "denied" };
export const UNANSWERED: Verdict = { reason: "the request ended before its handler answered" };
export const NO_EVIDENCE: Verdict = { reason: "nothing shows that the request changed anything" };
export const ROLLED_BACK: Verdict = { outcome: "failure", reason: "Its writes failed or were rolled back" };

const SIGN_IN_PAGE = /^(log|sign)[-_]?in$/i;

export class Evidence {
  hasSnapshotChanged = false;

  constructor(
    readonly line: RequestLine,
    /** Absent if the handler threw, or the client hung up first. */
    readonly answer: Answer | undefined,
    readonly writes: Writes,
    readonly signInRoutes: readonly string[] | undefined,
  ) {}

  isRolledBack(): boolean {
    const { areUndone, areInDoubt, open } = this.writes;
    return areUndone && !areInDoubt && open === 0 && !this.#hasChanged();
  }

  /** Nothing if the status leaves the question open. */
  byStatus(): Verdict | undefined {
    // The handler may still be at work.
    if (!this.answer) return UNANSWERED;
    const { status } = this.answer;
    // Frameworks and proxies answer 5xx for a handler that broke off, perhaps after it had made its change.
    if (status >= 500) return this.isRolledBack() ? ROLLED_BACK : UNANSWERED;
    if (status === 401 || status === 403) return DENIED;
    return status >= 400 ? FAILURE : undefined;
  }

  /** Whether the request reached nothing, or was told to ask again elsewhere. */
  hasMissed(): boolean {
    return [301, 307, 308, 404, 405].includes(this.answer?.status ?? 0) && !this.#hasChanged();
  }

  ofRead(): Verdict {
    return this.byStatus() ?? (this.#isSentToSignIn(false) ? DENIED : SUCCESS);
  }

  ofChange({ mayHaveSignedOut = false } = {}): Verdict {
    const [byStatus, answer] = [this.byStatus(), this.answer];
    if (byStatus || !answer) return byStatus ?? UNANSWERED;
    if (this.#isSentToSignIn(mayHaveSignedOut || this.#hasChanged())) return DENIED;
    const complaint = complaintIn(answer.json);
    if (complaint) return { outcome: complaint };
    if (answer.showsFormErrors()) return FAILURE;
    // A page can be a form that is shown again, or a question. A redirect to the form can carry an error, and so
    // can any other if the database has seen no write.
    const mayCarryError = this.#isSentBack() || (isTracking() && this.#redirect() !== undefined);
    const isInDoubt = (answer.isPage() || mayCarryError) && !this.#hasChanged();
    return this.byWrites() ?? (isInDoubt ? NO_EVIDENCE : SUCCESS);
  }

  /** Nothing if they speak for a success, or say nothing. */
  byWrites(): Verdict | undefined {
    if (this.isRolledBack()) return ROLLED_BACK;
    if (this.writes.areInDoubt) return { reason: "its database did not say what became of a write" };
    if (this.writes.haveLostTransaction) return { reason: "one of its transactions was rolled back" };
    return this.writes.open > 0 ? { reason: "its transaction had not ended" } : undefined;
  }

  #hasChanged(): boolean {
    return this.writes.areKept || this.hasSnapshotChanged;
  }

  #redirect(): string | undefined {
    return this.answer?.status === 302 || this.answer?.status === 303 ? this.answer.location : undefined;
  }

  /** A change can end there too, as deleting one's account does. It then names no way back to the request. */
  #isSentToSignIn(mayHaveSignedOut: boolean): boolean {
    const location = this.#redirect();
    if (location === undefined) return false;
    const segments = segmentsIn(location);
    const isSignIn = SIGN_IN_PAGE.test(segments.at(-1) ?? "") || isAny(this.signInRoutes, { segments });
    const own = this.line.segments.join("/");
    const namesWayBack = own !== "" && decode(pathAndQuery(location)[1]).includes(`=/${own}`);
    return segments.length > 0 && isSignIn && (namesWayBack || !mayHaveSignedOut);
  }

  #isSentBack(): boolean {
    const [location, referer] = [this.#redirect(), this.line.header("referer")];
    const origins = [this.line.segments, ...(referer ? [segmentsIn(referer)] : [])];
    return location !== undefined && origins.some((origin) => origin.join("/") === segmentsIn(location).join("/"));
  }
}

export function segmentsIn(url: string): string[] {
  return segmentsOf(pathAndQuery(url)[0]).map(decode);
}
