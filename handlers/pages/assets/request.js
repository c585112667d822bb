// Calls to the daemon. Paths are relative, so the pages work under any prefix.

import LANGUAGES from "./languages.js";

const TIMEOUT_MS = 30_000;
let shownAccount = "";

/** From now on, requests are refused if the cookie is for another account. @param {string} digest */
export const keepToAccount = (digest) => (shownAccount = digest);

export class Refusal extends Error {
  /**
   * @param {number} status 0 if no reply came.
   * @param {string} message
   * @param {string} [field] The one that is at fault.
   * @param {string} [code]
   */
  constructor(status, message, field, code) {
    super(message);
    this.status = status;
    this.field = field;
    this.code = code;
  }
}

/**
 * Only a refusal with an error_type is in the user's language. The others are in English.
 * @param {{message?: string, detail?: string, error_type?: string, code?: string} | null | undefined} refusal
 */
function inWords(refusal) {
  const text = refusal?.message ?? refusal?.detail;
  const { lang } = document.documentElement;
  if (!text) return LANGUAGES[lang].noAnswer;
  if (shownAccount && refusal?.code === "unauthorized") return LANGUAGES[lang].sessionEnded;
  if (shownAccount && refusal?.code === "unavailable") return LANGUAGES[lang].noAnswer;
  return lang === "en" || refusal?.error_type ? text : LANGUAGES[lang].failed;
}

/** @param {unknown} error */
export const isLoggedOut = (error) => error instanceof Refusal && error.status === 401;

export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 * @param {string} [idempotencyKey]
 * @returns {Promise<any>} The reply's JSON. Anything but a 200 is thrown as a Refusal.
 */
export async function request(method, path, body, idempotencyKey) {
  const headers = new Headers({ "X-Requested-With": "fetch", "Content-Type": "application/json" });
  if (idempotencyKey) headers.set("Idempotency-Key", idempotencyKey);
  if (shownAccount) headers.set("Creditd-Shown", shownAccount);
  const options = { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT_MS) };
  const reply = await fetch(path, options).catch(() => null);
  const json = await reply?.json().catch(() => null);
  if (reply?.ok && json) return json;
  throw new Refusal(reply?.status ?? 0, inWords(json), json?.field, json?.code);
}

/**
 * Runs the work now and then while the page is in view, and at once when it comes back into view.
 * @param {number} intervalMs
 * @param {() => Promise<unknown>} work
 */
export function keepFresh(intervalMs, work) {
  let isRunning = false;
  const run = () => {
    if (document.hidden || isRunning) return;
    isRunning = true;
    work().finally(() => (isRunning = false));
  };
  setInterval(run, intervalMs);
  document.addEventListener("visibilitychange", run);
}
