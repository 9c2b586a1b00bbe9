import type { Problem } from "./types.js";

/** The code of an answer that did not come from Annal. */
export const FOREIGN_ANSWER = "unexpected_answer";
export const NO_ANSWER = "no_answer";

/** Why a call did not succeed. Its message never has an entry's values. */
export class AnnalError extends Error {
  override readonly name = "AnnalError";
  /** The HTTP status, or 0 without an answer. */
  readonly status: number;
  /** A stable name for the fault, such as `key_conflict`. */
  readonly code: string;
  readonly field: string | undefined;
  readonly retryAfterSeconds: number | undefined;

  constructor(problem: Problem, options: { cause?: unknown; retryAfterSeconds?: number } = {}) {
    super(problem.detail, "cause" in options ? { cause: options.cause } : {});
    this.status = problem.status;
    this.code = problem.code;
    this.field = problem.field ?? undefined;
    this.retryAfterSeconds = options.retryAfterSeconds;
  }

  /** Whether the same request can succeed later. */
  get isRetryable(): boolean {
    // API Gateway answers 500 for a function that was throttled or crashed.
    const isGatewayFault = this.status === 500 && this.code === FOREIGN_ANSWER;
    return this.code === NO_ANSWER || isGatewayFault || [408, 429, 502, 503, 504].includes(this.status);
  }
}
