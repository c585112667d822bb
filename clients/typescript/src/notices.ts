// Checking that a webhook came from creditd. It is signed as Standard Webhooks describes.

import { SignatureError } from "./errors.js";
import type { NoticeBody } from "./generated/types.js";

/** `id` is the same each time that a notice is sent. */
export type VerifiedNotice = NoticeBody & { id: string };
type AnyHeaders = { get(name: string): string | null } | Record<string, string | string[] | undefined>;

const CLOCK_SKEW_S_MAX = 300;

function fromBase64(text: string) {
  try {
    return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  } catch {
    return new Uint8Array();
  }
}

function header(headers: AnyHeaders, name: string): string {
  const value: unknown = typeof headers.get === "function"
    ? headers.get(name) : Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  if (typeof value !== "string" || value === "") throw new SignatureError(`the header ${name} is missing`);
  return value;
}

function importSecret(secret: string) {
  const bytes = fromBase64(secret.trim().replace(/^whsec_/, ""));
  if (bytes.length === 0) throw new TypeError("secret must be the daemon's CREDITD_NOTIFY_SECRET");
  return crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["verify"]);
}

/**
 * Returns the notice, or throws a SignatureError. `body` must be exactly what arrived, not parsed. `secret`
 * is CREDITD_NOTIFY_SECRET, which may list several with commas.
 */
export async function verifyNotice(
  body: string | Uint8Array | ArrayBuffer, headers: AnyHeaders, secret: string | undefined,
): Promise<VerifiedNotice> {
  const keys = await Promise.all((secret ?? "").split(",").map(importSecret));
  if (typeof body !== "string" && body?.byteLength === undefined) {
    throw new TypeError("body must be the request's text or bytes, before any JSON parser has read it");
  }
  const id = header(headers, "webhook-id");
  const signedAt = header(headers, "webhook-timestamp");
  const signatures = header(headers, "webhook-signature").split(" ").filter((one) => one.startsWith("v1,"));
  if (!(Math.abs(Date.now() / 1000 - Number(signedAt)) <= CLOCK_SKEW_S_MAX)) {
    throw new SignatureError("the notice was not signed within five minutes of now");
  }
  const text = typeof body === "string" ? body : new TextDecoder("utf-8", { ignoreBOM: true }).decode(body);
  const signed = new TextEncoder().encode(`${id}.${signedAt}.${text}`);
  for (const key of keys) {
    for (const signature of signatures) {
      if (await crypto.subtle.verify("HMAC", key, fromBase64(signature.slice(3)), signed)) {
        return { ...JSON.parse(text) as NoticeBody, id };
      }
    }
  }
  throw new SignatureError("the signature does not match the body and the secret");
}
