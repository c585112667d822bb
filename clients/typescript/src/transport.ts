// One call of a route: its request, its retries, and the meaning of its reply.

import { CreditdError, InsufficientCreditsError, RefusedError, UnavailableError } from "./errors.js";
import type { Problem } from "./generated/types.js";

type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export interface ClientOptions {
  /** Where creditd is, without `/v1`. */
  url: string;
  /** The daemon's CREDITD_API_KEY. It must stay on your server. */
  apiKey: string | undefined;
  /** How often a call that got no answer is repeated. By default 3. */
  retries?: number;
  /** How long one attempt may take. By default 15,000. */
  timeoutMs?: number;
  /** Which of your staff is behind this client's changes, for the console's record. */
  operator?: string | undefined;
  fetch?: Fetch;
}

export interface CallOptions {
  /** Names a write, so that it is made once even if your own code runs twice. By default a random one. */
  idempotencyKey?: string | undefined;
  signal?: AbortSignal | undefined;
}

export type Route = [method: string, path: string, takesKey: boolean];
export type Call<Fields, Reply> = Record<string, never> extends Fields
  ? (fields?: Fields, options?: CallOptions) => Promise<Reply>
  : (fields: Fields, options?: CallOptions) => Promise<Reply>;

const FIRST_PAUSE_MS = 250;
const PAUSE_MS_MAX = 5_000;
const JOB_WAIT_MS_MAX = 60_000;
const HEADER_TEXT = /^[!-~]([ -~]*[!-~])?$/;

/** An attempt after which another may help. */
class NoAnswer {
  constructor(readonly reason: string, readonly cause?: unknown, readonly retryAfterMs = 0) {}
}

function segment(name: string, value: unknown): string {
  const text = typeof value === "string" || typeof value === "number" ? String(value) : "";
  // A URL loses a segment of dots even when it is escaped, and would then name another route.
  if (["", ".", ".."].includes(text)) throw new TypeError(`${name} is missing, or cannot be put in a URL`);
  return encodeURIComponent(text);
}

/** A header is sent a byte for each character, and creditd reads UTF-8. */
function operatorHeader(name: string): string {
  if (!/^\P{Cc}+$/u.test(name.trim())) throw new TypeError("operator must be a name, on one line");
  return String.fromCharCode(...new TextEncoder().encode(name.trim()));
}

/** JSON would turn NaN into null, which creditd takes for a quantity that was left out. */
function refuseNonFinite(name: string, value: unknown): unknown {
  if (typeof value === "number" && !Number.isFinite(value)) throw new TypeError(`${name} is ${value}`);
  return value;
}

const toJson = (value: object): string => JSON.stringify(value, refuseNonFinite);

/** A copy, since a repeat under a key must have the first request's fields, whatever the caller changes. */
export const snapshot = <Value extends object>(value: Value) => JSON.parse(toJson(value)) as Value;

function parseObject(text: string): object | null {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === "object" ? value : null;
  } catch {
    return null;
  }
}

function interpret({ status, headers, url }: Response, text: string): object {
  const body = parseObject(text);
  if (status === 200 && body) return body;
  const problem = body && "code" in body && "detail" in body ? body as Problem : undefined;
  if (problem && status !== 503) {
    throw new (problem.code === "insufficient_credits" ? InsufficientCreditsError : RefusedError)(problem);
  }
  // A proxy's own page of 5xx says nothing of what creditd did.
  if (status < 500) throw new CreditdError(`${url} answered ${status}, and not as creditd does`);
  const retryAfterMs = Number(headers.get("Retry-After")) * 1000 || 0;
  return new NoAnswer(problem?.detail ?? `the answer was ${status}`, problem, retryAfterMs);
}

function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    signal?.addEventListener("abort", end);
  });
}

export class Transport {
  readonly #url: string;
  readonly #headers: Headers;
  readonly #retries: number;
  readonly #timeoutMs: number;
  readonly #fetch: Fetch;

  constructor({ url, apiKey, retries = 3, timeoutMs = 15_000, operator, fetch: send }: ClientOptions) {
    if (!/^https?:\/\/[^/?#@]+(\/[^?#]*)?$/.test(url)) {
      throw new TypeError("url must be creditd's address, as in http://127.0.0.1:8787");
    }
    if (!HEADER_TEXT.test(apiKey ?? "")) throw new TypeError("apiKey must be the daemon's CREDITD_API_KEY");
    if (!Number.isInteger(retries) || retries < 0) throw new TypeError("retries must be 0 or more");
    if (!Number.isInteger(timeoutMs) || timeoutMs <= 0) throw new TypeError("timeoutMs must be 1 or more");
    this.#url = url.replace(/\/+$/, "");
    this.#headers = new Headers({ Authorization: `Bearer ${apiKey}` });
    if (operator !== undefined) this.#headers.set("Creditd-Operator", operatorHeader(operator));
    this.#retries = retries;
    this.#timeoutMs = timeoutMs;
    this.#fetch = (target, init) => (send ?? fetch)(target, init);
  }

  async call(route: Route, fields: object = {}, { idempotencyKey, signal }: CallOptions = {}): Promise<object> {
    const key = route[2] ? idempotencyKey ?? crypto.randomUUID() : undefined;
    const { url, init } = this.#prepare(route, fields, key);
    const timeoutMs = this.#timeoutMs + ("wait" in fields && fields.wait ? JOB_WAIT_MS_MAX : 0);
    for (let attempt = 0; ; attempt++) {
      signal?.throwIfAborted();
      const outcome = await this.#attempt(url, init, timeoutMs, signal);
      if (!(outcome instanceof NoAnswer)) return outcome;
      if (attempt === this.#retries) {
        throw new UnavailableError(`creditd is unavailable: ${outcome.reason}`, key, outcome.cause);
      }
      const backoffMs = FIRST_PAUSE_MS * 2 ** attempt * (0.5 + Math.random() / 2);
      await pause(Math.min(Math.max(backoffMs, outcome.retryAfterMs), PAUSE_MS_MAX), signal);
    }
  }

  #prepare([method, template]: Route, fields: object, key: string | undefined) {
    const rest = new Map<string, unknown>(Object.entries(fields).filter(([, value]) => value !== undefined));
    const url = new URL(this.#url + template.replace(/\{(\w+)\}/g, (_, name: string) => {
      const value = rest.get(name);
      rest.delete(name);
      return segment(name, value);
    }));
    const headers = new Headers(this.#headers);
    const init: RequestInit = { method, headers, redirect: "manual" };
    if (key !== undefined) {
      if (!HEADER_TEXT.test(key)) throw new TypeError("idempotencyKey must be printable ASCII");
      headers.set("Idempotency-Key", key);
    }
    if (method === "GET") {
      url.search = [...rest].map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`).join("&");
    } else if (rest.size > 0) {
      headers.set("Content-Type", "application/json");
      init.body = toJson(Object.fromEntries(rest));
    }
    return { url, init };
  }

  async #attempt(url: URL, init: RequestInit, timeoutMs: number, signal: AbortSignal | undefined) {
    const attempt = new AbortController();
    const abort = () => attempt.abort();
    const timer = setTimeout(abort, timeoutMs);
    signal?.addEventListener("abort", abort);
    let response: Response, text: string;
    try {
      response = await this.#fetch(url.href, { ...init, signal: attempt.signal });
      text = await response.text();
    } catch (error) {
      signal?.throwIfAborted();
      return new NoAnswer(attempt.signal.aborted ? `no answer in ${timeoutMs} ms` : String(error), error);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
    return interpret(response, text);
  }
}
