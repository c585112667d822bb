// Holding credits while the caller's work runs, and settling afterwards.

import { CreditdError, RefusedError, UnavailableError, type Unsettled, UnsettledError } from "./errors.js";
import type { Routes } from "./generated/routes.js";
import type { Order, Report } from "./generated/types.js";
import { toJson } from "./transport.js";

/** It calls `report` with what it really used. If it never does, the estimate is charged. */
export type Work<Result> = (report: (fields: Report) => void) => Result | Promise<Result>;

export interface HoldOptions {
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

/** The counts that a usage object may leave out, and then has none of. It overrides the others itself. */
const OPTIONAL_COUNT = /^(audio_\w+_tokens|web_searches|provider_cost)$/;
const TOKEN_COUNTS = ["input_tokens", "output_tokens"];

/** A copy, since a repeat under a key must have the first request's fields, whatever the caller changes. */
const snapshot = <Value extends object>(value: Value) => JSON.parse(toJson(value)) as Value;

const isKeyTaken = (error: unknown) => error instanceof RefusedError && error.code === "idempotency_key_reused";

async function endJob(api: Routes, id: string, report: Report | null): Promise<number> {
  const job = await (report ? api.completeJob({ ...report, id }) : api.failJob({ id }));
  return job.cost ?? 0;
}

/** The charge for what a completed job would have been billed. */
function overdraft({ params, usage, metadata, ...order }: Order, report: Report) {
  const kept = Object.entries(params ?? {}).filter(([name]) => !(report.usage && OPTIONAL_COUNT.test(name)));
  // In a charge, a usage object wins over params, so the estimate's must not stay beside the real counts.
  const hasCounts = Object.entries(report.params ?? {})
    .filter(([name, count]) => TOKEN_COUNTS.includes(name) && count !== null).length === TOKEN_COUNTS.length;
  const used = report.usage ?? (hasCounts ? undefined : usage);
  return {
    ...order,
    params: { ...Object.fromEntries(kept), ...report.params },
    ...(used && { usage: used }),
    ...((metadata ?? report.metadata) && { metadata: { ...metadata, ...report.metadata } }),
    overdraw: true,
  };
}

/**
 * A key serves one request only, and the start may have arrived unheard. So the start is repeated first, and
 * the overdraft is for when that is refused. Sharing the key, only one of the two can ever succeed.
 */
export async function settle(api: Routes, { key, order, job, report }: Unsettled): Promise<number> {
  if (job !== null) return endJob(api, job, report);
  const start = () => api.startJob(order, { idempotencyKey: key });
  const started = await start().catch((error: unknown) => {
    if (!(error instanceof RefusedError) || error.status === 401 || error.status >= 500) throw error;
  });
  if (started) return endJob(api, started.id, report);
  if (report === null || report.waive) return 0;
  try {
    return (await api.charge(overdraft(order, report), { idempotencyKey: key })).cost;
  } catch (error) {
    if (!isKeyTaken(error)) throw error;
    return endJob(api, (await start()).id, report); // a delayed start got in between the two
  }
}

export async function hold<Result>(
  api: Routes, order: Order, work: Work<Result>, { onOutage }: HoldOptions,
): Promise<Held<Result>> {
  const use: Unsettled = { key: crypto.randomUUID(), order: snapshot(order), job: null, report: null };
  const settleOrKeep = () => settle(api, use).catch(async (error: unknown) => {
    if (!(onOutage && error instanceof UnavailableError)) throw error;
    await onOutage(use);
    return null;
  });

  try {
    use.job = (await api.startJob(use.order, { idempotencyKey: use.key })).id;
  } catch (error) {
    if (!(onOutage && error instanceof UnavailableError)) throw error;
  }

  const report: Report = {};
  let result: Result;
  try {
    result = await work((fields) => void Object.assign(report, snapshot(fields)));
  } catch (error) {
    // The work's error is the one that matters: a hold that stays is released at its timeout.
    await settleOrKeep().catch(() => null);
    throw error;
  }

  use.report = report;
  try {
    return { result, cost: await settleOrKeep() };
  } catch (error) {
    throw error instanceof CreditdError ? new UnsettledError(use, result, error) : error;
  }
}
