import type { Order, Problem, Report } from "./generated/types.js";

/** The base of this package's errors. A mistake in how it is called is a TypeError instead. */
export class CreditdError extends Error {
  override name = "CreditdError";
}

/** creditd said no, and nothing has changed. */
export class RefusedError extends CreditdError {
  override name = "RefusedError";
  readonly status: number;
  /** Stable, unlike the message: `not_found`, `quota_exceeded` and so on. */
  readonly code: string;

  constructor(readonly problem: Problem) {
    super(problem.detail);
    this.status = problem.status;
    this.code = problem.code;
  }
}

export class InsufficientCreditsError extends RefusedError {
  override name = "InsufficientCreditsError";
  readonly required = this.problem.credits_required ?? 0;
  readonly available = this.problem.credits_available ?? 0;
}

/** No attempt got an answer. A write may have been made: repeat it with `idempotencyKey`. */
export class UnavailableError extends CreditdError {
  override name = "UnavailableError";

  constructor(message: string, readonly idempotencyKey: string | undefined, cause: unknown) {
    super(message, { cause });
  }
}

/** Work that has ended, and that creditd has yet to hear of. It is plain JSON, so it can be stored. */
export interface Unsettled {
  key: string;
  order: Order;
  /** Null if creditd was not heard to start one. */
  job: string | null;
  /** Null if the work failed before it had used anything. */
  report: Report | null;
}

/** The work under a hold was done, but is not charged yet. `cause` says why. */
export class UnsettledError extends CreditdError {
  override name = "UnsettledError";
  /** What the work returned. */
  readonly result: unknown;
  /** What the work threw, if it had reported some use by then. */
  readonly failure: unknown;

  constructor(readonly unsettled: Unsettled, outcome: { result?: unknown; failure?: unknown }, cause: CreditdError) {
    super(`the work was done, but not charged: ${cause.message}`, { cause });
    this.result = outcome.result;
    this.failure = outcome.failure;
  }
}

/** A request is not a fresh notice from creditd. */
export class SignatureError extends CreditdError {
  override name = "SignatureError";
}
