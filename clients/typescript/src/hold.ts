// Holding credits while the caller's work runs, and settling afterwards.

import { CreditdError, RefusedError, UnavailableError, type Unsettled, UnsettledError } from "./errors.js";
import type { Routes } from "./generated/routes.js";
import type { Job, Order, Report } from "./generated/types.js";
import { type Reporter, Reports, withoutEstimatedOutput } from "./reports.js";
import { snapshot } from "./transport.js";

/** It calls `report` with what it really used, before it returns. */
export type Work<Result> = (report: Reporter) => Result | Promise<Result>;

export interface HoldOptions {
  /** Names the work, so that it is charged once even if your own code runs twice. By default a random one. */
  idempotencyKey?: string | undefined;
  /**
   * With this, the work goes ahead while creditd cannot be reached. If creditd is still away when the work
   * ends, this is given the record: store it, and pass it to `settle` later.
   */
  onOutage?: ((unsettled: Unsettled) => unknown) | undefined;
}

export interface Held<Result> {
  result: Result;
  /** Null if the work went to `onOutage`. */
  cost: number | null;
}

const isKeyTaken = (error: unknown) => error instanceof RefusedError && error.code === "idempotency_key_reused";
const refusesOrder = (error: unknown) => error instanceof RefusedError && error.status !== 401 && error.status < 500;

async function endJob(api: Routes, id: string, report: Report | null): Promise<number> {
  const job = await (report ? api.completeJob({ ...report, id }) : api.failJob({ id }));
  return job.cost ?? 0;
}

/**
 * The job of work that is done. A key serves one request only, and the start may have arrived unheard. So the
 * start is repeated first, and the overdraft is for when that is refused. Only one of the two can ever succeed.
 */
async function startOrOverdraw(api: Routes, order: Order, idempotencyKey: string): Promise<Job> {
  const start = () => api.startJob(order, { idempotencyKey });
  try {
    return await start();
  } catch (error) {
    if (!refusesOrder(error)) throw error;
  }
  try {
    return await api.startJob({ ...order, overdraw: true }, { idempotencyKey });
  } catch (error) {
    if (!isKeyTaken(error)) throw error;
    return start(); // a delayed start got in between the two
  }
}

/** If an earlier attempt under the key failed, its job can no longer be charged, and names the key of the next. */
async function chargeableJob(api: Routes, key: string, start: (key: string) => Promise<Job>): Promise<Job> {
  const job = await start(key);
  const { state } = await api.getJob({ id: job.id });
  return state === "failed" ? chargeableJob(api, `after-${job.id}`, start) : job;
}

export async function settle(api: Routes, { key, order, job, report }: Unsettled): Promise<number> {
  if (job !== null) return endJob(api, job, report);
  if (report !== null) {
    const started = await chargeableJob(api, key, (next) => startOrOverdraw(api, order, next));
    return endJob(api, started.id, withoutEstimatedOutput(report, started));
  }
  const unheard = await api.startJob(order, { idempotencyKey: key }).catch((error: unknown) => {
    if (!refusesOrder(error)) throw error;
  });
  return unheard ? endJob(api, unheard.id, null) : 0;
}

export async function hold<Result>(
  api: Routes, given: Order, work: Work<Result>, { idempotencyKey, onOutage }: HoldOptions,
): Promise<Held<Result>> {
  const order = snapshot(given), key = idempotencyKey ?? crypto.randomUUID(), reports = new Reports();
  const start = (next: string) => api.startJob(order, { idempotencyKey: next });
  const job = await (idempotencyKey ? chargeableJob(api, key, start) : start(key)).catch((error: unknown) => {
    if (!(onOutage && error instanceof UnavailableError)) throw error;
  });

  async function settleOrKeep(report: Report | null, outcome: { result: Result } | { failure: unknown }) {
    const use: Unsettled = {
      key, order, job: job?.id ?? null, report: job && report ? withoutEstimatedOutput(report, job) : report,
    };
    try {
      return await settle(api, use);
    } catch (error) {
      if (!(error instanceof CreditdError)) throw error;
      if (!(onOutage && error instanceof UnavailableError)) throw new UnsettledError(use, outcome, error);
    }
    await onOutage(use);
    return null;
  }

  let result: Result;
  try {
    result = await work(reports.reporter);
  } catch (failure) {
    const report = reports.end(true);
    await settleOrKeep(report, { failure }).catch((error: unknown) => {
      // With nothing to charge, the work's error is the one that matters: a hold is released at its timeout.
      if (report !== null) throw error;
    });
    throw failure;
  }
  return { result, cost: await settleOrKeep(reports.end(false), { result }) };
}
