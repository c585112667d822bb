import assert from "node:assert/strict";
import { test } from "node:test";
import { Creditd, InsufficientCreditsError, paginate, UnavailableError } from "creditd";
import { balanceAndHeld, creditd, line, openAccount, until } from "./support.js";

test("a charge whose reply is cut off, lost or late is made once", async () => {
  const account = await openAccount();
  const { client, requests } = await line(["cut", "gateway", "hang"], { timeoutMs: 1000, retries: 8 });
  assert.equal((await client.charge({ account, operation: "image" })).available, 98);
  const keys = (await requests()).map(({ key }) => key);
  assert(keys.length >= 4 && keys.every((key) => key !== null && key === keys[0]), keys.join());
  assert.deepEqual(await balanceAndHeld(account), [98, 0]);
});

test("each write has a key of its own, and reads and quotes have none", async () => {
  const account = await openAccount();
  const { client, requests } = await line();
  await client.charge({ account, operation: "image" });
  await client.charge({ account, operation: "image" });
  await client.quote({ account, operation: "image" });
  await client.getQueue();
  assert.deepEqual((await requests()).map(({ key }) => key !== null), [true, true, false, false]);
  assert.deepEqual(await balanceAndHeld(account), [96, 0]);
});

test("after the last retry the error has the key, which finds the first charge", async () => {
  const use = { account: await openAccount(), operation: "image" };
  const { client, requests } = await line(["unavailable", "cut"], { retries: 1 });
  const error: unknown = await client.charge(use).catch((thrown) => thrown);
  assert(error instanceof UnavailableError);
  const [first, second, ...more] = await requests();
  assert.deepEqual(more, []);
  assert(second.at - first.at > 0.99, "Retry-After was not kept to");
  assert.equal((await creditd.charge(use, { idempotencyKey: error.idempotencyKey })).available, 98);
});

test("a refusal is typed, and is not retried", async () => {
  const account = await openAccount(1.5);
  const { client, requests } = await line();
  const error: unknown = await client.charge({ account, operation: "image" }).catch((thrown) => thrown);
  assert(error instanceof InsufficientCreditsError);
  assert.deepEqual([error.status, error.required, error.available], [402, 2, 1.5]);
  await assert.rejects(client.getAccount({ account: "nobody" }), { name: "RefusedError", code: "not_found" });
  assert.equal((await requests()).length, 2);
});

test("an answer that is not creditd's is no success, and a redirect is not followed", async () => {
  const { client } = await line(["stranger", "redirect"]);
  await assert.rejects(client.getQueue(), { name: "CreditdError", message: /answered 200/ });
  await assert.rejects(client.getQueue(), { name: "CreditdError", message: /answered 307/ });
});

test("a signal ends a call and its retries", async () => {
  const { client, requests } = await line(["hang"]);
  const stop = new AbortController();
  const call = client.getQueue({}, { signal: stop.signal });
  await until(async () => (await requests())[0]);
  stop.abort(new Error("enough"));
  await assert.rejects(call, { message: "enough" });
  assert.equal((await requests()).length, 1);
});

test("waiting for a job may outlast the timeout", async () => {
  const { id } = await creditd.startJob({ account: await openAccount(), operation: "image" });
  const { client } = await line([], { timeoutMs: 200, retries: 0 });
  assert.equal((await client.getJob({ id, wait: "1s" })).state, "open");
});

test("an id is escaped in a path and in a query, and null clears a field", async () => {
  const account = await openAccount(100, `ts/ñ ?#&+%41 ${crypto.randomUUID()}`);
  const job = await creditd.startJob({ account, operation: "image" });
  assert.deepEqual((await creditd.listJobs({ account })).data.map(({ id }) => id), [job.id]);
  await creditd.putAccount({ account, first_name: "Ann", last_name: "Lee" });
  const changed = await creditd.putAccount({ account, first_name: null, last_name: undefined });
  assert.deepEqual([changed.id, changed.first_name, changed.last_name], [account, null, "Lee"]);
});

test("a mistake is named before anything is sent", async () => {
  const { client, requests } = await line();
  const use = { account: "ann", operation: "video" };
  assert.throws(() => new Creditd({ url: "localhost:8787", apiKey: "key" }), /url must be/);
  assert.throws(() => new Creditd({ url: "http://127.0.0.1", apiKey: undefined }), /apiKey must be/);
  await assert.rejects(client.charge({ ...use, account: ".." }), /account is missing, or cannot/);
  await assert.rejects(client.charge({ ...use, params: { duration: NaN } }), /duration is NaN/);
  await assert.rejects(client.charge(use, { idempotencyKey: "鍵" }), /idempotencyKey must be/);
  // @ts-expect-error: the types need an account too
  await assert.rejects(client.charge({ operation: "image" }), /account is missing/);
  assert.deepEqual(await requests(), []);
  // @ts-expect-error: nor do they know this field
  await assert.rejects(client.charge({ ...use, parms: {} }), { code: "invalid_request" });
});

test("paging gives every item once, and asks for no page early", async () => {
  const account = await openAccount(1);
  for (const credits of [2, 3, 4, 5]) await creditd.grant({ account, credits });
  const { client, requests } = await line();
  const seen: [amount: number, pages: number][] = [];
  for await (const { amount } of paginate(client.listEntries, { account, limit: 2 })) {
    seen.push([amount, (await requests()).length]);
  }
  assert.deepEqual(seen, [[5, 1], [4, 1], [3, 2], [2, 2], [1, 3]]);
});

test("a client's operator is recorded with its changes", async () => {
  const { client } = await line([], { operator: "support-Ñ-支" });
  assert.equal((await client.grant({ account: await openAccount(), credits: 1 })).operator, "support-Ñ-支");
  await assert.rejects(line([], { operator: "two\nlines" }), /operator must be a name/);
});
