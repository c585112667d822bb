import assert from "node:assert/strict";
import { test } from "node:test";
import { SignatureError, verifyNotice } from "creditd";
import { NOTIFY_SECRET, openAccount, PROXY_URL, until } from "./support.js";

const OTHER_SECRET = `whsec_${btoa("another secret")}`;
const account = await openAccount(7, `ñ-${crypto.randomUUID()}`);
const { body, headers } = await until(async () => {
  const all = await (await fetch(`${PROXY_URL}/notices`)).json() as { body: string; headers: Record<string, string> }[];
  return all.find((notice) => notice.body.includes(account.slice(2)));
});

test("the daemon's notice is accepted, as text or bytes, and during a change of secret", async () => {
  const notice = await verifyNotice(body, new Headers(headers), NOTIFY_SECRET);
  assert(notice.type === "credits.granted");
  assert.deepEqual([notice.id, notice.data.account, notice.data.amount], [headers["webhook-id"], account, 7]);
  const signedTwice = { ...headers, "webhook-signature": `v1,AAAA ${headers["webhook-signature"]}` };
  assert.deepEqual(await verifyNotice(Buffer.from(body), signedTwice, `${OTHER_SECRET},${NOTIFY_SECRET}`), notice);
});

test("a notice that was changed, or signed with another secret, is refused", async () => {
  await assert.rejects(verifyNotice(`${body} `, headers, NOTIFY_SECRET), SignatureError);
  await assert.rejects(verifyNotice(body, headers, OTHER_SECRET), SignatureError);
  for (const name of ["webhook-id", "webhook-timestamp", "webhook-signature"]) {
    for (const value of [undefined, "v1,!", `${Number(headers["webhook-timestamp"]) + 1}`]) {
      await assert.rejects(verifyNotice(body, { ...headers, [name]: value }, NOTIFY_SECRET), SignatureError);
    }
  }
});

test("a notice is good for five minutes either way", async (t) => {
  const verifyAfter = (seconds: number) => {
    t.mock.method(Date, "now", () => (Number(headers["webhook-timestamp"]) + seconds) * 1000);
    return verifyNotice(body, headers, NOTIFY_SECRET);
  };
  await verifyAfter(300);
  await assert.rejects(verifyAfter(301), SignatureError);
  await assert.rejects(verifyAfter(-301), SignatureError);
});

test("a missing secret or a parsed body is the caller's mistake", async () => {
  await assert.rejects(verifyNotice(body, headers, undefined), { name: "TypeError", message: /secret must be/ });
  await assert.rejects(verifyNotice(JSON.parse(body), headers, NOTIFY_SECRET), /before any JSON parser/);
});
