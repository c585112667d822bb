// The makers' SDKs and Vercel's call models through the gateway, with only their base URL and key changed.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, mkdtemp, readFile, realpath, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, describe, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogleGenerativeAI } from "@ai-sdk/google";
import { createOpenAI } from "@ai-sdk/openai";
import Anthropic from "@anthropic-ai/sdk";
import { GoogleGenAI } from "@google/genai";
import { embed, generateText, jsonSchema, streamText } from "ai";
import { SignJWT } from "jose";
import OpenAI from "openai";
import { launch, newPage } from "./support/browser.js";
import { BINARY, Daemon, readFromRoot, SECRETS, until } from "./support/daemon.js";

const CATALOG = `
operations:
  chat: &chat
    public: true
    gateway: [openai, anthropic, gemini]
    max_output_tokens: 1000
    rates: { input_tokens: 2, output_tokens: 10 }
    params: { model: { one_of: [gpt-5.4, text-embedding-3-small, claude-sonnet-4-6, gemini-3-pro] } }
  stopping: { <<: *chat, on_leave: stop }`;
const JWT_SECRET = "a-secret-of-the-gateway-tests-0123456789";
const PROMPT = "0123456789".repeat(300), TEXTS = ["0123456789".repeat(39), "The end..."];
const MESSAGES = [{ role: "user", content: PROMPT }];
const CREDITS = 100_000, COST = 1000 * 2 + 300 * 10;
let daemon, models, site, users = 0;

const tell = (path, json = {}) =>
  fetch(`${models.url}/${path}`, { method: "POST", body: JSON.stringify(json) });
const jobsOf = async (user) => (await daemon.api("GET", `jobs?account=${user.id}`)).data;

const tokenOf = (id) => new SignJWT().setProtectedHeader({ alg: "HS256" }).setSubject(id)
  .setExpirationTime("1h").sign(Buffer.from(JWT_SECRET));

async function newUser(credits = CREDITS) {
  const id = `user-${++users}`;
  await daemon.open(id, { credits });
  return { id, token: await tokenOf(id) };
}

before(async () => {
  const support = fileURLToPath(new URL("../support/", import.meta.url));
  const child = spawn("/usr/bin/python3", ["-m", "stand_ins.models"],
    { cwd: support, stdio: ["pipe", "pipe", "inherit"] });
  models = { child, ...JSON.parse(await once(createInterface(child.stdout), "line")) };
  // An application's site, which has an empty page and the SDKs' modules.
  site = createServer(async ({ url }, reply) => url.endsWith(".mjs")
    ? reply.setHeader("Content-Type", "text/javascript")
      .end(await readFile(new URL(`node_modules${url}`, import.meta.url)))
    : reply.setHeader("Content-Type", "text/html").end("<!doctype html><title>Chat</title>"));
  await once(site.listen(0, "127.0.0.1").unref(), "listening");
  site.url = `http://127.0.0.1:${site.address().port}`;
  daemon = await Daemon.start(CATALOG, { ...models.settings, JWT_SECRET, CORS_ORIGINS: site.url });
});
after(() => Promise.all([models?.child.stdin.end(), daemon?.stop()]));

const openai = (url, apiKey) => new OpenAI({ apiKey, baseURL: `${url}/openai/v1` });
const anthropic = (url, apiKey) => new Anthropic({ apiKey, baseURL: `${url}/anthropic` });
const gemini = (url, apiKey) => new GoogleGenAI({ apiKey, httpOptions: { baseUrl: `${url}/gemini` } });
const CHAT = { model: "gpt-5.4", messages: MESSAGES }, RESPONSE = { model: "gpt-5.4", input: PROMPT };
const MESSAGE = { model: "claude-sonnet-4-6", max_tokens: 1024, messages: MESSAGES };
const CONTENT = { model: "gemini-3-pro", contents: PROMPT };

const vercel = (modelAt, countsInputFirst) => ({
  countsInputFirst,
  async *stream(url, apiKey, abortSignal) {
    const tools = { weather: { inputSchema: jsonSchema({ type: "object", properties: {} }) } };
    const model = modelAt(url, apiKey);
    const result = streamText({ model, prompt: PROMPT, tools, abortSignal, onError() {} });
    for await (const part of result.fullStream) {
      if (part.type === "error") throw part.error;
      if (part.type === "text-delta") yield part.text;
    }
  },
  whole: async (url, apiKey) => (await generateText({ model: modelAt(url, apiKey), prompt: PROMPT })).text,
});

const SDKS = {
  "OpenAI's, for a chat": {
    async *stream(url, key, signal) {
      const chunks = await openai(url, key).chat.completions.create({ ...CHAT, stream: true }, { signal });
      for await (const chunk of chunks) yield chunk.choices[0]?.delta.content;
    },
    whole: async (url, key) =>
      (await openai(url, key).chat.completions.create(CHAT)).choices[0].message.content,
  },
  "OpenAI's, for a response": {
    async *stream(url, key, signal) {
      for await (const event of openai(url, key).responses.stream(RESPONSE, { signal })) yield event.delta;
    },
    whole: async (url, key) => (await openai(url, key).responses.create(RESPONSE)).output_text,
  },
  "Anthropic's": {
    countsInputFirst: true,
    async *stream(url, key, signal) {
      const events = await anthropic(url, key).messages.create({ ...MESSAGE, stream: true }, { signal });
      for await (const event of events) yield event.delta?.text;
    },
    whole: async (url, key) => (await anthropic(url, key).beta.messages.create(MESSAGE)).content[0].text,
  },
  "Google's": {
    countsInputFirst: true,
    async *stream(url, key, abortSignal) {
      const chunks = gemini(url, key).models.generateContentStream({ ...CONTENT, config: { abortSignal } });
      for await (const chunk of await chunks) yield chunk.text;
    },
    whole: async (url, key) => (await gemini(url, key).models.generateContent(CONTENT)).text,
  },
  "Vercel's, for OpenAI":
    vercel((url, apiKey) => createOpenAI({ apiKey, baseURL: `${url}/openai/v1` })(CHAT.model)),
  "Vercel's, for a chat at OpenAI":
    vercel((url, apiKey) => createOpenAI({ apiKey, baseURL: `${url}/openai/v1` }).chat(CHAT.model)),
  "Vercel's, for Anthropic":
    vercel((url, apiKey) => createAnthropic({ apiKey, baseURL: `${url}/anthropic/v1` })(MESSAGE.model), true),
  "Vercel's, for Google": vercel((url, apiKey) =>
    createGoogleGenerativeAI({ apiKey, baseURL: `${url}/gemini/v1beta` })(CONTENT.model), true),
};

/** Streams one call as a new user, who presses Stop at the last text if the provider waits there. */
async function streamed(sdk, script, operation = "chat") {
  const user = await newUser(), stop = new AbortController();
  await tell("expect", { texts: TEXTS, ...script });
  let text = "", error;
  try {
    for await (const piece of sdk.stream(`${daemon.url}/gateway/${operation}`, user.token, stop.signal)) {
      text += piece ?? "";
      if (script.holds_at && piece === TEXTS.at(-1)) stop.abort();
    }
  } catch (thrown) {
    error = thrown;
  }
  if (operation === "chat") await tell("release");
  await until(async () => (await jobsOf(user)).every((job) => job.state !== "open"));
  const jobs = await jobsOf(user);
  assert.equal(jobs.length, 1, error);
  return { text, error, cost: CREDITS - await daemon.balance(user.id), estimated: jobs[0].estimated };
}

/** A token for four bytes of the output, and of a prompt that was not counted, with a little of its JSON. */
function assertEstimated(sdk, { text, cost, estimated }) {
  const least = (sdk.countsInputFirst ? 1000 : 3000 / 4) * 2 + 400 / 4 * 10;
  assert.deepEqual([text, estimated], [TEXTS.join(""), true]);
  assert(cost >= least && cost <= least + 150, `it cost ${cost}, and about ${least} was due`);
}

for (const [name, sdk] of Object.entries(SDKS)) describe(name, () => {
  test("a whole reply costs its usage, streamed or not", async () => {
    assert.deepEqual(await streamed(sdk, {}),
      { text: TEXTS.join(""), error: undefined, cost: COST, estimated: false });
    const user = await newUser();
    assert.equal(await sdk.whole(`${daemon.url}/gateway/chat`, user.token), "Once upon a time");
    assert.equal(await daemon.balance(user.id), CREDITS - COST);
  });

  test("an error, or nothing, before any text is free", async () => {
    const refused = await streamed(sdk, { status: 400, error: "That is not allowed" });
    assert.match(refused.error.message, /That is not allowed/);
    assert.equal(refused.cost, 0);
    assert.equal((await streamed(sdk, { ends_at: "opening" })).cost, 0);
  });

  test("a caller who leaves pays the real usage, or with on_leave: stop an estimate", async () => {
    const { cost, estimated } = await streamed(sdk, { holds_at: "text" });
    assert.deepEqual([cost, estimated], [COST, false]);
    assertEstimated(sdk, await streamed(sdk, { holds_at: "text" }, "stopping"));
  });

  test("a reply that is cut short costs an estimate, and a broken one is an error", async () => {
    assertEstimated(sdk, await streamed(sdk, { ends_at: "text", ending: "error" }));
    const broken = await streamed(sdk, { ends_at: "text", ending: "broken" });
    assertEstimated(sdk, broken);
    assert(broken.error);
  });

  test("it shows the message of a 402, and does not retry", async (t) => {
    const user = await newUser(5), sent = t.mock.method(globalThis, "fetch");
    const url = `${daemon.url}/gateway/chat`;
    const message = /Not enough credits: this takes [\d,]+ and you have 5\./;
    await assert.rejects(sdk.stream(url, user.token).next(), { message });
    await assert.rejects(sdk.whole(url, user.token), { message });
    assert.equal(sent.mock.callCount(), 2);
  });
});

test("embeddings, and the list of models", async () => {
  const user = await newUser(), url = `${daemon.url}/gateway/chat`, model = "text-embedding-3-small";
  const { data } = await openai(url, user.token).embeddings.create({ model, input: PROMPT });
  const provider = createOpenAI({ apiKey: user.token, baseURL: `${url}/openai/v1` });
  const { embedding } = await embed({ model: provider.embedding(model), value: PROMPT });
  assert.deepEqual([data[0].embedding, embedding], [[0.5, 0.25], [0.5, 0.25]]);
  assert.equal(await daemon.balance(user.id), CREDITS - 2 * 1000 * 2);
  for (const client of [openai, anthropic]) {
    const ids = [];
    for await (const { id } of client(url, user.token).models.list()) ids.push(id);
    assert.deepEqual(ids.sort(), [MESSAGE.model, CONTENT.model, CHAT.model, model]);
  }
});

test("the server's key pays from the account that it names, and gets the job", async () => {
  const user = await newUser();
  const { response } = await openai(`${daemon.url}/gateway/chat`, SECRETS.API_KEY).chat.completions
    .create(CHAT, { headers: { "Creditd-Account": user.id } }).withResponse();
  const job = await daemon.api("GET", `jobs/${response.headers.get("Creditd-Job")}`);
  assert.deepEqual([job.account, job.cost], [user.id, COST]);
});

test("a page on a listed origin streams with the user's token, and shows a 402", async (t) => {
  const browser = await launch();
  t.after(() => browser.close());
  const page = await newPage(browser), [user, poor] = [await newUser(), await newUser(5)];
  const url = `${daemon.url}/gateway/chat`;
  await page.goto(site.url);
  const firstText = (token) => page.evaluate(async ([apiKey, baseURL, chat]) => {
    const { default: Client } = await import("/openai/index.mjs");
    const { data, response } = await new Client({ apiKey, baseURL, dangerouslyAllowBrowser: true })
      .chat.completions.create({ ...chat, stream: true }).withResponse();
    for await (const { choices: [{ delta }] } of data) {
      if (delta.content) return { text: delta.content, job: response.headers.get("Creditd-Job") };
    }
  }, [token, `${url}/openai/v1`, CHAT]);

  await tell("expect", { holds_at: "text" });
  const { text, job } = await firstText(user.token);
  await tell("release");
  assert.deepEqual([text, (await daemon.api("GET", `jobs/${job}?wait=30s`)).cost], ["Once ", COST]);
  await assert.rejects(firstText(poor.token), /402 Not enough credits/);

  // The other SDKs' headers must pass the browser's check too.
  const sent = t.mock.method(globalThis, "fetch");
  await SDKS["Anthropic's"].whole(url, user.token);
  await SDKS["Google's"].whole(url, user.token);
  await SDKS["Vercel's, for Anthropic"].whole(url, user.token);
  const statuses = [];
  for (const { arguments: [address, { headers, body }] } of sent.mock.calls) {
    statuses.push(await page.evaluate(async (request) => (await fetch(...request)).status,
      [`${address}`, { method: "POST", headers: [...new Headers(headers)], body }]));
  }
  assert.deepEqual(statuses, [200, 200, 200]);
  assert.deepEqual(page.faults, []);
});

test("with no key, creditd dev answers each SDK, and the guide's code runs", async (t) => {
  const cwd = await mkdtemp(join(tmpdir(), "creditd-dev-")), free = createServer().listen(0, "127.0.0.1");
  await once(free, "listening");
  const address = `127.0.0.1:${free.address().port}`, url = `http://${address}`;
  await once(free.close(), "close");
  const env = {
    PATH: process.env.PATH, CREDITD_LISTEN: address, CREDITD_API_KEY: SECRETS.API_KEY,
    CREDITD_JWT_SECRET: JWT_SECRET,
  };
  await mkdir(join(cwd, ".creditd"), { mode: 0o700 });
  await writeFile(join(cwd, ".creditd/catalog.yaml"),
    `welcome_credits: ${CREDITS}${CATALOG.replace("one_of: [", "one_of: [large, ")}`);
  const dev = spawn(BINARY, ["dev"], { cwd, env, stdio: "ignore" });
  t.after(async () => {
    dev.kill();
    assert.deepEqual(await once(dev, "exit"), [0, null]);
    await rm(await realpath(join(cwd, ".creditd/postgres")), { recursive: true });
    await rm(cwd, { recursive: true });
  });
  const headers = { Authorization: `Bearer ${SECRETS.API_KEY}` };
  const account = (method) => fetch(`${url}/v1/accounts/user_42`, { method, headers });
  await until(async () => (await account("PUT")).ok);

  const sentence = "I am a stand-in, and no real model was called.", gateway = `${url}/gateway/chat`;
  const token = await tokenOf("user_42");
  for (const [name, sdk] of Object.entries(SDKS)) {
    let text = "";
    for await (const piece of sdk.stream(gateway, token)) text += piece ?? "";
    assert.deepEqual([text, await sdk.whole(gateway, token)], [sentence, sentence], name);
  }
  const [, code] = (await readFromRoot("docs/guides/language-models.md")).match(/```js\n(.*?)```/s);
  const script = ["--input-type=module", "--eval", code.replace("127.0.0.1:8787", address)];
  const { stdout } = await promisify(execFile)(process.execPath, script, { cwd: import.meta.dirname, env });
  assert.equal(stdout, sentence);
  const calls = 2 * Object.keys(SDKS).length + 1;
  assert.equal((await (await account("GET")).json()).available, CREDITS - calls * (100 * 2 + 20 * 10));
});
