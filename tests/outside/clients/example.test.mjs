// examples/app in Chromium, against creditd with the example's own settings and stand-ins.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { after, before, test } from "node:test";
import { assertUsable, launch, pageFor, press, region, sees } from "../support/browser.js";
import { Daemon, readFromRoot, until } from "../support/daemon.js";

let app, browser, daemon, home;

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

before(async () => {
  const [APP_PORT, STAND_IN_PORT] = await freePorts(2);
  const script = (await readFromRoot("examples/app/settings.sh")).replaceAll(":3001", `:${STAND_IN_PORT}`);
  const { CATALOG, ...settings } = Object.fromEntries(
    [...script.matchAll(/^export CREDITD_(\w+)=(.*)$/gm)].map((found) => found.slice(1)));
  daemon = await Daemon.start(await readFromRoot(CATALOG), settings);
  browser = await launch();

  const { scripts } = JSON.parse(await readFromRoot("examples/app/package.json"));
  const words = scripts.start.split(" ").filter((word) => !word.startsWith("--env-file"));
  const env = { ...daemon.env, APP_PORT, STAND_IN_PORT };
  const cwd = new URL("../../../examples/app", import.meta.url);
  app = spawn(words[0], words.slice(1), { cwd, env, stdio: ["ignore", "pipe", "inherit"] });
  const [greeting] = await Promise.race([once(app.stdout, "data"), once(app, "exit")]);
  home = `http://127.0.0.1:${APP_PORT}/`;
  assert.equal(String(greeting), `The example is running at ${home.slice(0, -1)}\n`);
});

after(async () => {
  app?.kill();
  await browser?.close();
  await daemon?.stop();
});

const hasBalance = (page, text) => page.getByText(text, { exact: true }).waitFor();

async function customer(t) {
  const page = await pageFor(t, browser, home);
  await hasBalance(page, "0 credits");
  await press(page, "Buy 1,000 credits for $10");
  await press(page, "Pay $10");
  await hasBalance(page, "1000 credits");
  return page;
}

async function say(page, message) {
  await page.getByLabel("Message").fill(message);
  await press(page, "Send");
}

/** Returns the job's id, once creditd has submitted it and its first poll is due. */
async function generate(page, prompt, whileHeld) {
  await page.getByLabel("Prompt").fill(prompt);
  const [reply] = await Promise.all([page.waitForResponse("**/videos"), press(page, "Generate for 100 credits")]);
  const { id } = await reply.json();
  await hasBalance(page, whileHeld);
  await until(async () => (await daemon.api("GET", `jobs/${id}`)).task_id);
  await daemon.advance("5s");
  return id;
}

test("a visitor buys a pack, chats, makes a video, and sees each in the balance", async (t) => {
  const page = await customer(t);

  // The stand-in counts words: 10 in and 20 out, at 1 and 4 credits for ten.
  const message = "<img src=x onerror=alert(1)> one two three four five six <b>seven</b>";
  await page.evaluate(() => {
    window.lengths = new Set();
    const reply = document.querySelector("#reply");
    new MutationObserver(() => window.lengths.add(reply.textContent.length)).observe(reply, { childList: true });
  });
  await say(page, message);
  await hasBalance(page, "991 credits");
  assert.equal(await page.locator("#reply").textContent(), `I am only a stand-in, but I did hear this: ${message} `);
  assert.equal(await page.locator("#reply *").count(), 0);
  assert(await page.evaluate(() => window.lengths.size) > 1, "the reply came all at once");

  const id = await generate(page, "a kite", "891 credits, and 100 held");
  await page.waitForFunction(() => document.querySelector("video")?.videoWidth > 0);
  await hasBalance(page, "891 credits");
  assert.deepEqual(await page.getByRole("listitem").allTextContents(), ["video -100", "chat -9", "purchase +1000"]);
  await assertUsable(page);

  const stranger = { headers: { Cookie: `visitor=${crypto.randomUUID()}` } };
  assert.equal((await fetch(`${home}videos/${id}`, stranger)).status, 404);
});

test("a reply or a video that fails costs nothing", async (t) => {
  const page = await customer(t);
  await say(page, "please fail");
  await sees(region(page, "Chat"), "The model failed. You were not charged.");
  await generate(page, "please fail", "900 credits, and 100 held");
  await sees(region(page, "Video"), "The video failed. You were not charged.");
  await hasBalance(page, "1000 credits");
});

test("a visitor with no credits or no words is told so", async (t) => {
  const page = await pageFor(t, browser, home);
  await say(page, "ten bytes.");
  await sees(page, "Not enough credits: this takes 83 and you have 0."); // 21 tokens in and 200 out
  await say(page, "  ");
  await sees(page, "Write something first.");
  await page.getByLabel("Prompt").fill("a kite");
  await press(page, "Generate for 100 credits");
  await sees(page, "This needs 100 credits, and you have 0.");
});
