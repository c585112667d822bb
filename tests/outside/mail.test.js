// Mail, as a real SMTP server receives it.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { act, launch, logIn, pageFor, press, sees } from "./support/browser.js";
import { Daemon, until } from "./support/daemon.js";
import { stripeStandIn } from "./support/stand-in.js";

const CATALOG = `
product: { name: { en: Inkwell, es: Tintero }, url: https://example.com, support_email: help@example.com }
packs:
  starter: { credits: 100, stripe_price: price_pack }
  thanks: { credits: 0 }
  bulk: { credits: 12500 }
plans: { pro: { price: { usd: 9.5 }, trial_credits: 2, stripe_prices: [price_starter] } }
awards: { first_place: { credits: 5, once_per: account } }
operations:
  use: { cost: 1, per: n }
  boost: { name: Difusión 🎉, cost: 1, lasts: 1h }
  plain_boost: { cost: 0, lasts: 1h }
reminders: { low_balance: 10, idle: { credits: 3, after: 10d } }`;
const HEADERS = ["From", "To", "Subject", "Date", "Message-ID", "Auto-Submitted", "Reply-To",
  "MIME-Version", "Content-Type", "Content-Transfer-Encoding"];

const reports = [];
let daemon, server, stripe, templates;

before(async () => {
  const script = fileURLToPath(new URL("support/mail_server.py", import.meta.url));
  server = spawn("/usr/bin/python3", [script], { stdio: ["pipe", "pipe", "inherit"] });
  createInterface(server.stdout).on("line", (line) => reports.push(JSON.parse(line)));
  const { port } = await until(() => reports[0]);
  templates = await mkdtemp(join(tmpdir(), "creditd-templates-"));
  await mkdir(join(templates, "es"));
  stripe = await stripeStandIn();
  daemon = await Daemon.start(CATALOG, {
    SMTP_URL: `smtp://127.0.0.1:${port}`, MAIL_FROM: '"Créditos, S.A." <credits@example.com>',
    MAIL_TEMPLATES: templates, ...stripe.settings,
  });
});
after(async () => {
  await daemon?.stop().finally(() => server.kill());
  server.kill();
  await rm(templates, { recursive: true });
});

const noticesOf = async (id) =>
  (await daemon.api("GET", "notices?limit=1000")).data.filter(({ account }) => account === id);

/** All the mail that has been sent to the account, in the order in which it was written. */
async function mailOf(id) {
  await daemon.settle();
  const sent = (await noticesOf(id)).filter(({ state }) => state === "sent").reverse();
  return Promise.all(sent.map((notice) =>
    until(() => reports.find(({ headers }) => headers?.["Message-ID"] === `<${notice.id}@example.com>`))));
}

const subjectsOf = async (id) => (await mailOf(id)).map(({ headers }) => headers.Subject);
const use = (id, n) => daemon.charge(id, "use", { params: { n } });
const award = (id) => daemon.api("POST", `accounts/${id}/grants`, { award: "first_place" });
const unsubscribeLink = ({ headers }) => headers["List-Unsubscribe"].slice(1, -1);

for (const [locale, subjects, receipt] of [
  ["en", ["We received your payment", "You have earned an award", "Your credits are running low",
    "Difusión 🎉 has ended", "You have 4 credits waiting"],
  "Hello Ñandú,\n\nThank you for your payment of 10.00 USD.\n\nCredits added: 100\n"],
  ["es", ["Hemos recibido tu pago", "¡Has ganado un premio!", "Te quedan pocos créditos",
    "Difusión 🎉 ha terminado", "Tienes 4 créditos esperando"],
  "Hola, Ñandú:\n\nGracias por tu pago de 10,00 USD.\n\nCréditos añadidos: 100\n"],
]) {
  test(`all five mails arrive in ${locale}, with their accents`, async () => {
    await daemon.open(locale, { locale, first_name: "Ñandú" });
    await daemon.stripe("purchase", { account: locale });
    await daemon.settle();
    await award(locale);
    await daemon.charge(locale, "boost");
    await use(locale, 100);
    await daemon.advance("2h");
    await daemon.advance("11d");

    const mails = await mailOf(locale);
    assert.deepEqual(await subjectsOf(locale), subjects);
    assert.equal(mails[0].text.slice(0, receipt.length), receipt);
    assert.deepEqual(mails.map(({ headers }) => "List-Unsubscribe" in headers),
      [false, false, true, false, true]);
    for (const { sender, recipients, headers, text, defects } of mails) {
      assert.deepEqual([sender, recipients, defects], ["credits@example.com", [`${locale}@example.com`], []]);
      assert.equal(headers.From, '"Créditos, S.A." <credits@example.com>');
      assert.match(text, /Ñandú/);
      assert.equal(headers["Reply-To"], "help@example.com");
      assert(text.includes(`: ${daemon.url}/account\n\n${locale === "en" ? "Inkwell" : "Tintero"}\n`), text);
      assert.doesNotMatch(text, /[{}\uFFFD]|: $/m);
    }
  });
}

test("the receipt of a payment that adds no credits does not speak of any", async () => {
  await daemon.open("patron");
  await daemon.stripe("purchase", { account: "patron", pack: "thanks" });
  const [{ text }] = await mailOf("patron");
  assert.match(text, /your payment of 10\.00 USD\.\n\nReference: /);
});

test("numbers and money are written as each language has them", async () => {
  const forms = { en: /1,209\.50 USD[^]*: 12,500\n/, es: /1209,50 USD[^]*: 12\.500\n/ };
  for (const [locale, expected] of Object.entries(forms)) {
    await daemon.open(`bulk-${locale}`, { locale });
    await daemon.stripe("purchase", { account: `bulk-${locale}`, pack: "bulk", amount: 120950 });
    assert.match((await mailOf(`bulk-${locale}`))[0].text, expected);
  }
});

test("a trial, a failed renewal and the end that follows are each mailed once", async () => {
  const at = Math.floor(Date.parse((await daemon.api("POST", "test-clock", { advance: "0s" })).now) / 1000);
  const day = (time) =>
    new Date(time * 1000).toLocaleDateString("en-US", { dateStyle: "long", timeZone: "UTC" });
  const send = (kind, values) =>
    daemon.stripe(kind, { account: "trier", sub: "trier", ...values }).then(daemon.settle);
  const [trial, month] = [{ start: at, end: at + 3600 }, { start: at + 3600, end: at + 30 * 86400 }];
  await daemon.open("trier");
  await send("bill", { ...trial, at, reason: "create", amount: 0, total: 0, paid: 0 });
  await send("state", { ...trial, at, status: "trialing" });
  await daemon.advance("2h");
  for (const late of [7000, 7100]) {
    await send("bill", { ...month, id: "due", at: at + late, type: "payment_failed",
      status: "open", paid: 0 });
    await send("state", { ...month, at: at + late, status: "past_due" });
  }
  await send("state", { ...month, at: at + 7200, type: "deleted", status: "canceled" });

  assert.deepEqual(await subjectsOf("trier"),
    ["Your trial has begun", "Your payment did not go through", "Your subscription has ended"]);
  const texts = (await mailOf("trier")).map(({ text }) => text);
  [`ends on ${day(trial.end)}. Unless you cancel first, you then pay 9.50 USD a month`,
    `change your card before ${day(trial.end + 86400)}`, "because its renewal was not paid",
  ].forEach((words, place) => assert(texts[place].includes(words), texts[place]));
});

test("a member who pays gets the receipt too, in their own language", async () => {
  await daemon.open("club");
  await daemon.open("treasurer", { locale: "es" });
  await daemon.api("PUT", "accounts/club/members/treasurer");
  const entered = await fetch(await daemon.portalLink("treasurer"), { redirect: "manual" });
  await fetch(`${daemon.url}/api/billing/create-checkout`, { method: "POST", body: '{"pack": "starter"}',
    headers: { Cookie: entered.headers.get("Set-Cookie").split(";")[0], "X-Requested-With": "fetch" } });
  const offer = new URLSearchParams(stripe.requests.findLast(({ body }) => body.includes("price_pack")).body)
    .get("metadata[creditd_offer]");
  await daemon.stripe("session", { account: "club", pack: "starter", quantity: 1, gift: "member", offer });
  assert.deepEqual(await subjectsOf("club"), ["We received your payment"]);
  assert.match((await mailOf("treasurer"))[0].text, /10,00 USD[^]*Créditos disponibles: 100\n/);
});

test("a mail reads well when the account and the benefit have no name", async () => {
  await daemon.open("nameless", { locale: "es", first_name: "" });
  await daemon.charge("nameless", "plain_boost");
  await daemon.advance("2h");
  const [{ headers, text }] = await mailOf("nameless");
  assert.equal(headers.Subject, "Plain boost ha terminado");
  assert.match(text, /^Hola, buenas:\n/);
});

test("an operator's template is used, and a name in its subject starts no header", async () => {
  await writeFile(join(templates, "es/award.txt"),
    "\uFEFFSubject: Premio para {{name}}\r\n\r\n"
    + "{{name}} ganó {{credits}} {{credits:punto|puntos}}.\r\n.\r\nFin\r\n");
  const name = `Añil\r\nBcc: other@example.com\r\n\r\n.\r\n{{credits}} =?UTF-8?B?eA==?= ${"ñ".repeat(60)}`;
  await daemon.open("tricky", { locale: "es", first_name: name });
  await award("tricky");
  const [{ headers, recipients, text, defects }] = await mailOf("tricky");
  const oneLine = name.replaceAll(/[\r\n]/g, " ");
  assert.deepEqual(Object.keys(headers), HEADERS);
  assert.deepEqual([recipients, defects], [["tricky@example.com"], []]);
  assert.equal(headers.Subject, `Premio para ${oneLine}`);
  assert.equal(text, `${oneLine} ganó 5 puntos.\n.\nFin\n`);
});

test("a broken template is named, and its mail goes once it is mended", async () => {
  const template = join(templates, "es/low_balance.txt");
  await writeFile(template, "Sin asunto\n");
  await daemon.open("waiting", { locale: "es", credits: 10 });
  await use("waiting", 10);
  const { error } = await until(async () => (await noticesOf("waiting")).find((notice) => notice.error));
  assert.match(error, /low_balance\.txt must be UTF-8, and start with "Subject:"/);
  await writeFile(template, "Subject: Aviso\n\nSin enlace.\n");
  await daemon.advance("1h");
  const [mail] = await mailOf("waiting");
  assert.equal(mail.text, `Sin enlace.\n\n${unsubscribeLink(mail)}\n`);
});

test("each reminder goes once, and again only when its cause is new", async () => {
  const [low, idle] = ["Your credits are running low", "You have 9 credits waiting"];
  await daemon.open("once", { credits: 12 });
  const { id } = await use("once", 3);
  await daemon.api("POST", `charges/${id}/refund`);
  await use("once", 3);
  for (let wait = 0; wait < 3; wait++) await daemon.advance("11d");
  assert.deepEqual(await subjectsOf("once"), [low, idle]);
  await daemon.open("once", { credits: 5 });
  await use("once", 5);
  await daemon.advance("11d");
  assert.deepEqual(await subjectsOf("once"), [low, idle, low, idle]);
});

async function remind(id) {
  await daemon.open(id, { credits: 10 });
  await use(id, 5);
  return (await mailOf(id)).at(-1);
}

async function assertGetsOnlyAnAward(id) {
  const earlier = (await mailOf(id)).length;
  await remind(id);
  await award(id);
  await daemon.advance("11d");
  assert.deepEqual((await subjectsOf(id)).slice(earlier), ["You have earned an award"]);
}

test("opening the unsubscribe link only asks, and its button stops the reminders", async (t) => {
  const mail = await remind("reader");
  assert(mail.text.includes(unsubscribeLink(mail)));
  const browser = await launch();
  const page = await pageFor(t, browser, unsubscribeLink(mail));
  t.after(() => browser.close());
  await page.reload();
  await press(page, "Unsubscribe");
  await sees(page, "You are unsubscribed");
  await assertGetsOnlyAnAward("reader");
});

test("a mail program's one-click unsubscribe works, in either form encoding", async () => {
  for (const [id, body] of [["urlencoded", new URLSearchParams()], ["multipart", new FormData()]]) {
    const mail = await remind(id);
    body.set(...mail.headers["List-Unsubscribe-Post"].split("="));
    assert.equal((await fetch(`${unsubscribeLink(mail)}0`, { method: "POST", body })).status, 404);
    assert.equal((await fetch(unsubscribeLink(mail), { method: "POST", body })).status, 200);
    await assertGetsOnlyAnAward(id);
  }
});

test("a busy server is tried again, and an unknown mailbox is not", async () => {
  for (const id of ["busy", "unknown"]) await daemon.open(id).then(() => award(id));
  await daemon.settle();
  await daemon.advance("1h");
  const outcome = async (id) => (await noticesOf(id)).map(({ state, attempts }) => [state, attempts]);
  assert.deepEqual([await outcome("busy"), await outcome("unknown")], [[["sent", 2]], [["failed", 1]]]);
});

test("in the console, a bounced mail is sent to the corrected address, or dismissed", async (t) => {
  await daemon.open("typo", { email: "unknown@example.com" }).then(() => award("typo"));
  await daemon.settle();
  await daemon.open("typo");
  const browser = await launch();
  const page = await pageFor(t, browser, `${daemon.url}/admin`);
  t.after(() => browser.close());
  await logIn(page);
  const row = (id) => page.getByRole("listitem").filter({ has: page.getByRole("link", { name: id }) });
  await act(row("typo"), "Send again");
  await sees(page.getByRole("status"), "It is queued for typo@example.com.");
  assert.deepEqual((await mailOf("typo"))[0].recipients, ["typo@example.com"]);
  await act(row("unknown"), "Dismiss");
  await sees(page, "All clear");
  assert.equal((await noticesOf("unknown"))[0].state, "dismissed");
});

test("a mail server that hangs does not hold the ledger up", async () => {
  await daemon.open("hang");
  await Promise.all([1, 2].map(() => daemon.stripe("purchase", { account: "hang" })));
  await until(() => reports.filter(({ hanging }) => hanging).length >= 2);
  await Promise.all(Array.from({ length: 20 }, () => daemon.stripe("purchase", { account: "hang" })));
  await until(async () => (await daemon.balance("hang")) === 2200);
  assert.equal((await use("hang", 1)).available, 2199);
  const notices = await noticesOf("hang");
  assert.deepEqual(notices.map(({ state }) => state), Array(22).fill("pending"));
  assert(notices.filter(({ attempts }) => attempts === 0).length >= 11, "the ledger waited for the mail");
});
