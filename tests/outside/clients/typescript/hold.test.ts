import assert from "node:assert/strict";
import { test } from "node:test";
import { InsufficientCreditsError, UnavailableError, type Unsettled, UnsettledError, type Work } from "creditd";
import { balanceAndHeld, creditd, line, openAccount } from "./support.js";

// By catalog.yaml, the estimate is 1 + 10 + 3 credits, and the usage 0.5 + 2.
const chat = (account: string) =>
  ({ account, operation: "chat", params: { input_tokens: 100, output_tokens: 200, web_searches: 3 } });
const reply: Work<string> = (report) => {
  report({ usage: { prompt_tokens: 50, completion_tokens: 40 } });
  return "hello";
};
const breaks = () => Promise.reject(new RangeError("the model broke"));
const mustNotRun = () => assert.fail("this must not run");
const failing = async (...fates: string[]) => (await line(fates, { retries: 0 })).client;

/** The record as it comes back from storage. */
async function keptAfter(fates: string[], account: string, work: Work<string>): Promise<Unsettled> {
  const stored: string[] = [];
  const held = (await failing(...fates)).hold(chat(account), work, {
    onOutage: async (use) => stored.push(JSON.stringify(use)),
  });
  if (work === breaks) await assert.rejects(held, RangeError);
  else assert.deepEqual(await held, { result: "hello", cost: null });
  assert.equal(stored.length, 1);
  return JSON.parse(stored[0]);
}

test("the estimate is held while the work runs, and the usage is charged", async () => {
  const account = await openAccount();
  const held = await creditd.hold(chat(account), async (report) => {
    assert.deepEqual(await balanceAndHeld(account), [100, 14]);
    return reply(report);
  });
  assert.deepEqual(held, { result: "hello", cost: 2.5 });
  assert.deepEqual(await balanceAndHeld(account), [97.5, 0]);
});

test("work that throws costs nothing, and its error wins over an outage", async () => {
  const account = await openAccount();
  await assert.rejects(creditd.hold(chat(account), breaks), RangeError);
  assert.deepEqual(await balanceAndHeld(account), [100, 0]);
  await assert.rejects((await failing("pass", "drop")).hold(chat(account), breaks), RangeError);
});

test("the work does not run after a refusal, nor by default in an outage", async () => {
  const order = chat(await openAccount(1));
  await assert.rejects(creditd.hold(order, mustNotRun, { onOutage: mustNotRun }), InsufficientCreditsError);
  await assert.rejects((await failing("drop")).hold(order, mustNotRun), UnavailableError);
});

test("by default, an outage after the work loses neither its result nor its charge", async () => {
  const account = await openAccount();
  const error: unknown = await (await failing("pass", "drop")).hold(chat(account), reply).catch((thrown) => thrown);
  assert(error instanceof UnsettledError);
  assert.equal(error.result, "hello");
  assert.equal(await creditd.settle(error.unsettled), 2.5);
  assert.deepEqual(await balanceAndHeld(account), [97.5, 0]);
});

for (const [when, credits, fates] of [
  ["nothing arrived", 100, ["drop", "drop"]],
  ["the start arrived unheard", 100, ["cut", "drop"]],
  ["the completion arrived unheard", 100, ["pass", "cut"]],
  ["the credits are short", 1, ["drop", "drop"]],
  ["the overdraft arrived unheard", 1, ["drop", "pass", "cut"]],
  ["the overdraft's completion arrived unheard", 1, ["drop", "pass", "pass", "pass", "cut"]],
] as const) {
  test(`work in an outage is charged once when ${when}`, async () => {
    const account = await openAccount(credits);
    const use = await keptAfter([...fates], account, reply);
    assert.equal(await creditd.settle(use), 2.5);
    assert.deepEqual(await balanceAndHeld(account), [credits - 2.5, 0]);
    await creditd.grant({ account, credits: 50 }); // so that a second hold would be allowed
    assert.equal(await creditd.settle(use), 2.5);
    assert.deepEqual(await balanceAndHeld(account), [credits + 47.5, 0]);
  });
}

test("an overdraft costs what the job would have, whatever was estimated and reported", async () => {
  const estimates = [{ params: chat("").params }, { usage: { prompt_tokens: 100, completion_tokens: 200 } }];
  for (const estimate of estimates) {
    for (const [fields, cost] of [
      [{ params: { input_tokens: 50, output_tokens: 40, web_searches: 0 } }, 2.5],
      [{ params: { output_tokens: 40, web_searches: 0 } }, 3],
      [{ usage: { output_tokens: 40 } }, 3],
      [{}, 1],
    ] as const) {
      const account = await openAccount(0.5);
      const held = await (await failing("drop"))
        .hold({ account, operation: "chat", ...estimate }, (report) => report(fields), { onOutage: mustNotRun });
      assert.equal(held.cost, cost);
      assert.deepEqual(await balanceAndHeld(account), [0.5 - cost, 0]);
    }
  }
});

test("an outage does not lose what was reported by work that then threw", async () => {
  const account = await openAccount();
  const error: unknown = await (await failing("pass", "drop")).hold(chat(account), (report) => {
    reply(report);
    return breaks();
  }).catch((thrown) => thrown);
  assert(error instanceof UnsettledError && error.failure instanceof RangeError);
  assert.equal(await creditd.settle(error.unsettled), 2.5);
});

test("under a key, work is charged once, also if its first attempts failed", async () => {
  for (const fates of [[], ["drop"]]) {
    const account = await openAccount();
    const options = { idempotencyKey: `task of ${account}`, onOutage: mustNotRun };
    for (let i = 0; i < 2; i++) await assert.rejects(creditd.hold(chat(account), breaks, options), RangeError);
    for (let i = 0; i < 2; i++) {
      assert.equal((await (await failing(...fates)).hold(chat(account), reply, options)).cost, 2.5);
      assert.deepEqual(await balanceAndHeld(account), [97.5, 0]);
    }
  }
});

test("a start that takes the key just before the overdraft is completed instead", async () => {
  const account = await openAccount();
  const held = await (await failing("cut", "short")).hold(chat(account), reply, { onOutage: mustNotRun });
  assert.equal(held.cost, 2.5);
  assert.deepEqual(await balanceAndHeld(account), [97.5, 0]);
});

test("work that fails in an outage costs nothing, and its hold is released", async () => {
  for (const [credits, fate] of [[100, "cut"], [1, "drop"]] as const) {
    const account = await openAccount(credits);
    assert.equal(await creditd.settle(await keptAfter([fate, "drop"], account, breaks)), 0);
    assert.deepEqual(await balanceAndHeld(account), [credits, 0]);
  }
});
