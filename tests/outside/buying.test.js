// What a buyer asks of the account page, and what a stale page or a second tap must not do.

import assert from "node:assert/strict";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { launch, press, region, sees } from "./support/browser.js";
import { Phone, wake } from "./support/buyer.js";
import { Daemon, readFromRoot, until } from "./support/daemon.js";
import { standIn } from "./support/stand-in.js";

const CATALOG = `
product: { name: "Ink <b>well", url: "https://example.com/?a&b", support_email: help@example.com }
default_plan: free
plans:
  free: { price: { usd: 0 } }
  pro: { price: { usd: 29 }, credits_per_month: 500, rollover: 250, trial_days: 1, max_members: 2,
         stripe_prices: { month: price_pro, year: price_yearly } }
packs:
  starter: { credits: 100, price: { usd: 9.5 }, stripe_price: price_starter }
  bulk: { credits: 15000, price: { usd: 1299.99, eur: 1199.99 }, stripe_price: price_bulk }
operations:
  use: { cost: 1 }
  portrait: { cost: 2, provider: replicate, request: { version: demo/image } }
  boost: { cost: 10, public: true, variants: [{ plans: [pro], cost: 4 }] }
  badge: { cost: 20, lasts: forever, public: true }
  badges: { name: Badge kit, cost: 15, bundle: { badge: 1 }, public: true }
  mixed: { name: Starter kit, cost: 25, bundle: { badge: 1, boost: 1 }, public: true }`;
const SILENCE = Buffer.concat([
  Buffer.from("524946466400000057415645666d74201000000001000100401f0000401f0000010008006461746140000000",
    "hex"),
  Buffer.alloc(64, 128)]);
const outputs = new Map();
let daemon, browser, remote, phone, page, folder, isStripeDown;

function answer({ method, path }) {
  const task = /task\d+/.exec(path)?.[0];
  if (path.endsWith("/predictions")) {
    return { json: { id: `task${remote.requests.length}`, status: "starting" } };
  }
  if (!task) return isStripeDown ? { status: 503 } : { json: { url: `${remote.url}/page`, data: [] } };
  const status = method === "POST" ? "canceled" : outputs.has(task) ? "succeeded" : "starting";
  return { json: { id: task, status, output: outputs.get(task) } };
}

before(async () => {
  [remote, folder] = await Promise.all([standIn(answer), mkdtemp(join(tmpdir(), "creditd-results-"))]);
  [browser, daemon] = await Promise.all([launch(), Daemon.start(CATALOG, {
    STRIPE_API_KEY: "sk_test_outside", STRIPE_API_URL: remote.url, FILES_URL: `file://${folder}`,
    REPLICATE_API_KEY: "r8_outside", REPLICATE_API_URL: remote.url,
  })]);
  phone = await Phone.open(browser, daemon);
  page = phone.page;
});
after(() => Promise.all([browser?.close(), daemon?.stop()]).finally(() => rm(folder, { recursive: true })));

async function become(id, fields) {
  await daemon.open(id, fields);
  await phone.visit(id);
}

async function startJob(account, prompt) {
  const { id } = await daemon.api("POST", "jobs", { account, operation: "portrait", input: { prompt } });
  await daemon.settle();
  return daemon.api("GET", `jobs/${id}`);
}

async function download(link) {
  const [file] = await Promise.all([page.waitForEvent("download"), link.press("Enter")]);
  return readFile(await file.path());
}

async function looksSound(name, selector = "main") {
  for (const colorScheme of ["dark", "light"]) {
    await phone.assertSound(selector, colorScheme);
    await phone.shoot(`${name}-${colorScheme}`, selector);
  }
}

const confirm = () => page.getByRole("dialog").getByRole("button").last().press("Enter");

test("one day's charges are found among 500, with their subjects, and downloaded as text", async () => {
  const today = async () => (await daemon.api("POST", "test-clock", { advance: "0s" })).now.slice(0, 10);
  await daemon.open("firm");
  await daemon.open("clerk", { first_name: "Íñigo" });
  await daemon.api("PUT", "accounts/firm/members/clerk");
  await daemon.advance("1d");
  const day = await today();
  await daemon.stripe("purchase", { account: "firm", amount: 950 });
  await daemon.settle();
  await daemon.charge("firm", "use", { subject: '=1+1, "año"', member: "clerk" });
  const { id } = await daemon.api("POST", "jobs", { account: "firm", operation: "use", subject: "Poster" });
  await daemon.api("POST", `jobs/${id}/fail`, {});
  await daemon.advance("1d");
  await daemon.open("firm", { credits: 500 });
  await Promise.all(Array.from({ length: 500 }, () => daemon.charge("firm", "use")));

  await phone.visit("firm");
  for (const label of ["From", "To"]) await page.getByLabel(label, { exact: true }).fill(day);
  await page.keyboard.press("Enter");
  await sees(page, "Poster");
  await phone.inEachLanguage("history", "#history", async (card, locale) => {
    const rows = await card.locator("tbody tr").allInnerTexts();
    const expected = {
      en: [/Poster[^]*You were not charged/, /=1\+1, "año"[^]*By Íñigo[^]*−1/,
        /Starter[^]*Paid \$9\.50[^]*\+100/],
      es: [/Poster[^]*No se te ha cobrado/, /Por Íñigo/, /Starter[^]*Pago de 9,50\sUS\$/],
    }[locale];
    assert.equal(rows.length, 3);
    rows.forEach((row, place) => assert.match(row, expected[place]));
    const named = new Date(day).toLocaleDateString(locale, { dateStyle: "medium", timeZone: "UTC" });
    assert(rows.every((row) => row.includes(named) && row.includes("UTC")), rows.join());
  });
  const lines = `${await download(page.locator("#download"))}`.split("\r\n");
  assert.equal(lines.length, 4);
  assert.match(lines[1], /,-1,99,"'=1\+1, ""año""","clerk",,,,$/);
  assert.match(lines[2], /,100,100,,,"Starter","cs_[^"]+",9\.50?,"USD"$/);
});

test("a second tap on Cancel cancels no other job", async () => {
  await daemon.open("tapper", { credits: 10 });
  const jobs = [];
  for (const prompt of "abc") jobs.push(await startJob("tapper", prompt));
  await phone.visit("tapper");
  const cancel = page.locator(`#cancel-${jobs[2].id}`);
  await cancel.scrollIntoViewIfNeeded();
  const { x, y } = await cancel.boundingBox();
  await page.mouse.click(x + 20, y + 20);
  await cancel.waitFor({ state: "detached" });
  await page.mouse.click(x + 20, y + 20);
  assert.match(await page.locator("#jobs li").first().innerText(), /It was canceled/);
  assert.equal(await page.locator("[aria-busy]").count(), 0);
  assert.equal((await daemon.api("GET", "accounts/tapper")).held, 4);
  await looksSound("jobs", "#jobs");
});

test("a second tap does not confirm what the first one opened", async () => {
  await become("hasty", { credits: 50 });
  await page.locator("#get-boost").scrollIntoViewIfNeeded();
  await page.evaluate(() => {
    const first = document.getElementById("get-boost");
    const { x: clientX, y: clientY } = first.getBoundingClientRect();
    const tap = { bubbles: true, cancelable: true, detail: 1, clientX: clientX + 9, clientY: clientY + 9 };
    first.dispatchEvent(new MouseEvent("click", tap));
    document.querySelector("dialog .primary").dispatchEvent(new MouseEvent("click", tap));
  });
  assert.equal(await page.locator("dialog [aria-busy]").count(), 0);
  await page.keyboard.press("Escape");
  assert.equal(await daemon.balance("hasty"), 50);
});

test("a confirmation is refused once its price has changed, or another account is open", async () => {
  await become("first", { credits: 50, locale: "es" });
  await page.locator("#get-badge").press("Enter");
  await daemon.reload(CATALOG.replace("cost: 20", "cost: 45"));
  await confirm();
  await sees(page.getByRole("alert"), "El precio ha cambiado");
  await looksSound("price-changed", "dialog");
  await page.keyboard.press("Escape");
  await daemon.reload(CATALOG);

  await page.locator("#get-boost").press("Enter");
  await daemon.open("second", { credits: 50, locale: "es" });
  await page.request.get(await daemon.portalLink("second"));
  await confirm();
  await sees(page.getByRole("alert"), "una cuenta distinta");
  await page.keyboard.press("Escape");
  await wake(page);
  await sees(page, "Esta página ya no está al día");
  await looksSound("stale");
  assert.deepEqual([await daemon.balance("first"), await daemon.balance("second")], [50, 50]);
  await page.getByRole("button", { name: "Recargar" }).press("Enter");
  await sees(page, "second@example.com");
});

test("a provider that is down, a return with no cookie and an expired link each get a sentence", async () => {
  await become("unlucky", { locale: "es" });
  isStripeDown = true;
  await press(page, "Comprar: Starter");
  await sees(page.locator("#toast"), "no se te ha cobrado nada");
  isStripeDown = false;

  const link = await daemon.portalLink("unlucky");
  await page.context().clearCookies();
  for (const [name, path, text] of [["thanks", "?paid", "Thank you"], ["logged-out", "", "logged out"]]) {
    await page.goto(`${daemon.url}/account${path}`);
    await sees(page.locator("h1"), text);
    await sees(page.getByRole("link"), "Back to Ink <b>well");
    await looksSound(name);
  }
  await daemon.advance("16m");
  await page.goto(link);
  await sees(page, "Este enlace ha caducado");
  assert.equal(await page.getByRole("link", { name: "Ink <b>well" }).getAttribute("href"),
    "https://example.com/?a&b");
  await looksSound("expired", "html");
  await page.goto(`${daemon.url}/account/unsubscribe?token=none`);
  await looksSound("not-found", "html");
});

test("a user is told what they could not use, and is not sold it", async () => {
  await become("owner", { credits: 100 });
  await daemon.charge("owner", "badge");
  await phone.inEachLanguage("owned", "#spend", async (card) => {
    assert(await card.locator("#get-badges").isDisabled());
    assert(await card.locator("#get-mixed").isEnabled());
    assert.equal(await card.getByText(/(already have|Ya tienes) Badge/).count(), 2);
  });
  await daemon.open("owner", { frozen: true });
  await phone.inEachLanguage("frozen", "main", async (main) => {
    assert.equal(await main.getByText(/Nothing can be bought|No puedes comprar/).count(), 2);
    assert.equal(await main.locator(":is(#add, #plans, #spend) button:enabled").count(), 0);
  });
});

test("the month's bar counts only the plan's credits", async () => {
  await daemon.open("mixer");
  await daemon.subscribe("mixer", "pro");
  await daemon.stripe("purchase", { account: "mixer" });
  await daemon.charge("mixer", "badge");
  await daemon.settle();
  await phone.visit("mixer");
  await sees(page.locator("#balance"), "580");
  await sees(page.locator("#plan"), "20 of 500 used");
  await sees(page.locator("#credits"), "Up to 250 unused credits carry over");
  await phone.inEachLanguage("whole", "html", async () => {});
});

test("the price list has prices by plan, what rolls over, and what a trial leads to", async () => {
  await page.goto(`${daemon.url}/pricing`);
  for (const text of ["Up to 250 unused credits carry over", "Try it free for 1 day, then $29 a month",
    "The yearly price is shown before you pay", "10 credits on Free", "4 credits on Pro", "$9.50"]) {
    await sees(page, text);
  }
  await looksSound("pricing", "html");
});

test("results have previews and downloads, and are their owner's alone", async () => {
  const [image] = JSON.parse(await readFromRoot("handlers/providers/replicate/samples/success.json")).output;
  const poem = "<b>Roses</b> are 100% red,\n¡y ya!";
  await daemon.open("artist", { credits: 20 });
  for (const output of [image, `data:audio/wav;base64,${SILENCE.toString("base64")}`, poem]) {
    outputs.set((await startJob("artist", "A kite over the sea")).task_id, output);
  }
  await daemon.advance("5s");
  await until(async () => (await daemon.balance("artist")) === 14);
  await phone.visit("artist");
  const results = region(page, "Your results");
  await results.locator("img").scrollIntoViewIfNeeded();
  await until(() => results.locator("img").evaluate((picture) => picture.naturalWidth === 128));
  await until(() => results.locator("audio").evaluate((sound) => sound.duration > 0));
  assert.equal(await results.locator("pre").innerText(), poem);
  const saved = [];
  for (const link of await results.getByRole("link").all()) saved.push(await download(link));
  assert.deepEqual(saved, [Buffer.from(poem), SILENCE, Buffer.from(image.split(",")[1], "base64")]);
  await phone.inEachLanguage("results", "#results", async () => {});

  await become("stranger");
  assert.equal(await page.locator("#results").count(), 0);
});
