// A reply is streamed through OpenAI's and the Vercel AI SDK's own clients, and billed by its usage.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { createOpenAI } from "@ai-sdk/openai";
import { streamText } from "ai";
import OpenAI from "openai";
import { assertUsable, launch, logIn, pageFor, press, region, sees } from "./support/browser.js";
import { Daemon } from "./support/daemon.js";
import { standIn } from "./support/stand-in.js";

const CATALOG = `
credit_value: { usd: 0.001 }
operations:
  chat:
    priced_in: usd
    markup: 50%
    rates_per: 1000000
    variants:
      - { when: { model: writer }, rates: { input_tokens: 2, cache_read_tokens: 0.2, output_tokens: 10 } }`;
const USAGE = {
  prompt_tokens: 30000, completion_tokens: 2000, total_tokens: 32000,
  prompt_tokens_details: { cached_tokens: 20000 }, completion_tokens_details: { reasoning_tokens: 500 },
};
// (10,000 x 2 + 20,000 x 0.2 + 2,000 x 10) / 1,000,000 = $0.044, and half as much again.
const COST = 66;
let daemon, model, browser;

before(async () => {
  const chunk = (more) =>
    ({ id: "1", object: "chat.completion.chunk", created: 1, model: "writer", ...more });
  model = await standIn(({ body }) => ({
    events: [
      ...["Once ", "upon"].map((content) =>
        chunk({ choices: [{ index: 0, delta: { content } }], usage: null })),
      chunk({ choices: [{ index: 0, delta: {}, finish_reason: "stop" }], usage: null }),
      ...JSON.parse(body).stream_options?.include_usage ? [chunk({ choices: [], usage: USAGE })] : [],
    ],
  }));
  [daemon, browser] = await Promise.all([Daemon.start(CATALOG), launch()]);
});
after(() => Promise.all([browser?.close(), daemon?.stop()]));

async function bill(account, stream) {
  await daemon.open(account, { credits: 500 });
  const params = { model: "writer", input_tokens: 40000, output_tokens: 4000 };
  const job = await daemon.api("POST", "jobs", { account, operation: "chat", params });
  assert.equal(job.estimate, 180);
  const { text, usage } = await stream();
  assert.equal(text, "Once upon");
  assert.equal((await daemon.api("POST", `jobs/${job.id}/complete`, { usage })).cost, COST);
  assert.equal(await daemon.balance(account), 500 - COST);
}

test("OpenAI's client", () => bill("ann", async () => {
  const stream = await new OpenAI({ apiKey: "key", baseURL: model.url }).chat.completions.create(
    { model: "writer", messages: [], stream: true, stream_options: { include_usage: true } });
  let text = "", usage;
  for await (const chunk of stream) {
    text += chunk.choices[0]?.delta.content ?? "";
    usage = chunk.usage ?? usage;
  }
  return { text, usage };
}));

test("the Vercel AI SDK", () => bill("bob", async () => {
  const provider = createOpenAI({ apiKey: "key", baseURL: model.url });
  const result = streamText({ model: provider.chat("writer"), prompt: "A story" });
  return { text: await result.text, usage: await result.usage };
}));

test("the account page shows the usage by model, and the console what it cost the seller", async (t) => {
  const page = await pageFor(t, browser, await daemon.portalLink("ann"));
  await press(region(page, "Usage in the last 30 days"), "Model");
  await sees(region(page, "Usage in the last 30 days"), "writer");
  await sees(region(page, "Usage in the last 30 days"), "66 credits · 1 use");
  await page.goto(`${daemon.url}/admin#usage`);
  await logIn(page);
  await sees(page, "$0.088");
  await assertUsable(page);
});
