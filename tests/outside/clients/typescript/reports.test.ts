import assert from "node:assert/strict";
import { test } from "node:test";
import type { Reporter, Work } from "creditd";
import { balanceAndHeld, creditd, openAccount } from "./support.js";

// By catalog.yaml, a token of input costs 2.5 and one of output 10, so the hold is for 42,500.
const CREDITS = 100_000;
const params = { model: "large", input_tokens: 1000, output_tokens: 4000 };

class VisitorLeft extends Error {}
const leave = () => Promise.reject(new VisitorLeft());

async function billed(work: Work<unknown>, order = { operation: "model", params: params as object }) {
  const account = await openAccount(CREDITS);
  await creditd.hold({ account, ...order }, work).catch((error: unknown) => {
    if (!(error instanceof VisitorLeft)) throw error;
  });
  const [balance, held] = await balanceAndHeld(account);
  assert.equal(held, 0);
  return CREDITS - balance;
}

test("what was reported is billed though the work then throws", async () => {
  for (const fields of [{ usage: { output_tokens: 300 } }, { params: { output_tokens: 300 } }]) {
    assert.equal(await billed((report) => (report(fields), leave())), 5500);
  }
  assert.equal(await billed((report) => (report({ params: { model: "small" }, metadata: { a: 1 } }), leave())), 0);
});

test("output that was not reported is not billed", async () => {
  assert.equal(await billed(() => "no events"), 2500);
  assert.equal(await billed((report) => report({ usage: undefined, metadata: { thread: 1 } })), 2500);
  assert.equal(await billed((report) => (report({ params: { input_tokens: 800 } }), leave())), 2000);
});

test("work that is not priced by tokens costs its estimate if it reports nothing", async () => {
  assert.equal(await billed(() => "a video", { operation: "video", params: { duration: 8 } }), 40);
});

test("a report after the end is an error", async () => {
  const account = await openAccount(CREDITS);
  async function* stream(report: Reporter) {
    yield report({ usage: { output_tokens: 300 } });
  }
  const { result } = await creditd.hold({ account, operation: "model", params }, stream);
  await assert.rejects(result.next(), /came after its hold had ended/);
});

test("reports about one call merge", async () => {
  assert.equal(await billed((report) => {
    const cache_creation = { ephemeral_5m_input_tokens: 0, ephemeral_1h_input_tokens: 200 };
    report({ usage: { input_tokens: 100, cache_creation_input_tokens: 200, cache_creation, output_tokens: 1 } });
    report({ usage: { input_tokens: null, cache_creation_input_tokens: 200, output_tokens: 30 } });
  }), 100 * 2.5 + 200 * 5 + 30 * 10);
});

test("every call of an agent is billed, each at its own model", async () => {
  assert.equal(await billed((report) => {
    for (let i = 0; i < 12; i++) report.add({ usage: { prompt_tokens: 100, completion_tokens: 10 } });
  }), 12 * 350);
  assert.equal(await billed((report) => {
    report({ params: { model: "small", input_tokens: 100, output_tokens: 10 } });
    report.add();
    report({ usage: { input_tokens: 100, output_tokens: 1 } });
    report({ usage: { output_tokens: 10 } });
    report.add({ params: { model: "small" } });
    return leave();
  }), 35 + 350);
});

test("a quantity that cannot be added up is refused, and the earlier calls are billed", async () => {
  assert.equal(await billed((report) => {
    report.add({ usage: { input_tokens: 100, output_tokens: 10 } });
    assert.throws(() => report.add({ params: { duration: 5 } }), /params\.duration cannot be added up/);
    assert.throws(() => report({ usage: [{ input_tokens: 1 }] }), /use report\.add/);
  }), 350);
});
