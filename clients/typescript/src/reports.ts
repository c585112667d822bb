// What the work under a hold says that it used, gathered into the one report that completes its job.

import type { Job, Report } from "./generated/types.js";
import { snapshot } from "./transport.js";

/** Says what the work has used so far. It merges with the earlier reports about the same call. */
export interface Reporter {
  (fields: Report): void;
  /** Begins another call to a language model, which is priced by itself. Later reports are about that one. */
  add(fields?: Report): void;
}

type Fields = Record<string, unknown>;
type ModelCall = { params: Fields; usage: Fields };

/** The params that can differ between calls, as a usage object can hold them too. */
const OF_ONE_CALL = ["model", "service_tier", "input_tokens", "output_tokens"];
const INPUT_COUNT = /^(\w*input|cache_\w+|context)_tokens$/;

const isFields = (value: unknown): value is Fields => typeof value === "object" && !!value && !Array.isArray(value);
const isEmpty = (fields: object) => Object.keys(fields).length === 0;
const only = (fields: Fields, isKept: (name: string) => boolean) =>
  Object.fromEntries(Object.entries(fields).filter(([name]) => isKept(name)));

/** A stream's later events have null for the counts that they do not repeat. */
function merged(earlier: Fields, later: Fields): Fields {
  const changes = Object.entries(later).filter(([, value]) => value !== null).map(([name, value]) =>
    [name, isFields(value) && isFields(earlier[name]) ? merged(earlier[name], value) : value]);
  return { ...earlier, ...Object.fromEntries(changes) };
}

/** Null if nothing was counted. */
function usageOf({ params, usage }: ModelCall): Fields | null {
  const { input_tokens, output_tokens, ...names } = only(params, (name) => OF_ONE_CALL.includes(name));
  const counts = isEmpty(usage) ? snapshot({ input_tokens, output_tokens }) : usage;
  return isEmpty(counts) ? null : { ...counts, ...names };
}

function refuseUnaddable({ params }: ModelCall) {
  const name = Object.keys(params).find((key) => typeof params[key] === "number" && !OF_ONE_CALL.includes(key));
  if (name) throw new TypeError(`params.${name} cannot be added up over several calls: report each call's usage`);
}

export class Reports {
  #call: ModelCall = { params: {}, usage: {} };
  /** Null until `add` is used. */
  #earlier: ModelCall[] | null = null;
  #rest: Report = {};
  #hasEnded = false;

  readonly reporter: Reporter = Object.assign((fields: Report) => this.#take(fields, false), {
    add: (fields: Report = {}) => this.#take(fields, true),
  });

  #take(fields: Report, isAnother: boolean): void {
    if (this.#hasEnded) {
      throw new TypeError("this report came after its hold had ended, so it is not billed: "
        + "read a stream to its end inside the function that you give to hold");
    }
    const { params, usage, ...rest } = snapshot(fields);
    if (Array.isArray(usage)) throw new TypeError("usage is that of one call: use report.add for each");
    const call = merged(isAnother ? { params: {}, usage: {} } : this.#call, {
      params: params ?? null, usage: usage ?? null,
    }) as ModelCall;
    if (isAnother || this.#earlier) [this.#call, call].forEach(refuseUnaddable);
    if (isAnother) (this.#earlier ??= []).push(this.#call);
    this.#call = call;
    this.#rest = merged(this.#rest, rest);
  }

  /** Null if the work failed before it had used anything. */
  end(hasFailed: boolean): Report | null {
    this.#hasEnded = true;
    let { params, usage }: { params: Fields; usage: Fields | Fields[] } = this.#call;
    if (this.#earlier) {
      const calls = [...this.#earlier, this.#call];
      usage = calls.map(usageOf).filter((counts) => counts !== null);
      params = only(calls.reduce((all, call) => merged(all, call.params), {}), (name) => !OF_ONE_CALL.includes(name));
    }
    const hasUsed = !isEmpty(usage) || Object.keys(params).some((name) => !["model", "service_tier"].includes(name));
    if (hasFailed && !hasUsed) return null;
    return { ...this.#rest, ...(!isEmpty(params) && { params }), ...(!isEmpty(usage) && { usage }) };
  }
}

/** An estimate of a model's output is only its cap, so no output is billed that was not reported. */
export function withoutEstimatedOutput(report: Report, { params: estimate }: Job): Report {
  const hasCap = Object.keys(estimate ?? {}).some((name) => name.endsWith("output_tokens"))
    && estimate?.provider_cost === undefined;
  const hasOtherCounts = Object.entries(report.params ?? {})
    .some(([name, value]) => (typeof value === "number" || name.endsWith("_tokens")) && !INPUT_COUNT.test(name));
  return hasCap && !report.usage && !hasOtherCounts ? { ...report, usage: { output_tokens: 0 } } : report;
}
