// Every state of a plan, a payment under way, a top-up and overage, on a phone and in both languages.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { launch, press } from "./support/browser.js";
import { Phone } from "./support/buyer.js";
import { Daemon, readFromRoot, until } from "./support/daemon.js";
import { standIn } from "./support/stand-in.js";

const CATALOG = `
product: { name: Inkwell, url: "https://example.com", support_email: help@example.com }
default_plan: free
plans:
  free: { price: { usd: 0 } }
  pro:
    price: { usd: 29.5 }
    price_per_year: { usd: 1295 }
    credits_per_month: 500
    max_members: 3
    overage: { price: { usd: 0.02 }, limit: 500 }
    stripe_prices: { month: [price_pro, price_old], year: price_yearly }
  lite: { price: { usd: 9 }, credits_per_month: 100, stripe_prices: [price_lite] }
packs:
  starter: { credits: 100, price: { usd: 10 }, stripe_price: price_starter }
  bulk: { credits: 15000, price: { usd: 1299.99, eur: 1199.99 }, plans: [pro], stripe_price: price_bulk }
operations: { use: { cost: 1, per: n } }`;
const DAY = 86400;
const CARDS = { plan: "#plan", payment: "main > [role=status]", top: "#top-up", overage: "#overage",
  member: "#credits" };

const seen = new Set();
let daemon, browser, stripe, phone, refusals;

before(async () => {
  stripe = await standIn(({ path, body }) => refusals?.[path.split("/")[2]] ?? {
    json: path === "/v1/payment_intents"
      ? { id: `pi_${stripe.requests.length}`, status: "succeeded", amount_received: 1000, currency: "usd" }
      : { url: `${stripe.url}/page${path}`, data: [], payment_method: "pm_1", status: "active",
        cancel_at_period_end: body !== "cancel_at_period_end=false" },
  });
  const settings = { STRIPE_API_KEY: "sk_test_outside", STRIPE_API_URL: stripe.url, AUTO_TOP_UP: "1" };
  [daemon, browser] = await Promise.all([Daemon.start(CATALOG, settings), launch()]);
  phone = await Phone.open(browser, daemon);
  await daemon.advance("1h");
});
after(() => Promise.all([browser?.close(), daemon?.stop()]));

const now = async () => Date.parse((await daemon.api("POST", "test-clock", { advance: "0s" })).now) / 1000;
const ledger = (path = "") => daemon.api("GET", `accounts/${phone.id}${path}`);
const use = (n, more) => daemon.charge(phone.id, "use", { params: { n }, ...more }).then(daemon.settle);
const lastSession = () =>
  new URLSearchParams(stripe.requests.findLast(({ path }) => path === "/v1/checkout/sessions").body);

async function become(id, fields) {
  refusals = {};
  await daemon.open(id, fields);
  await phone.visit(id);
}

/** Each event is at least a second newer than the last, and none is from the future. */
let tick = -300;
async function send(kind, values) {
  const own = { account: phone.id, sub: phone.id, price: "pro", at: Math.floor(await now()) + tick++ };
  await daemon.stripe(kind, { ...own, ...values });
  await daemon.settle();
}

/** A period of 30 days that began so many days ago. */
async function period(daysAgo, days = 30) {
  const start = Math.floor(await now()) - daysAgo * DAY;
  return { start, end: start + days * DAY };
}

/**
 * The page shows the standing, with the day that it must name and just these buttons, and the ledger has
 * what the sentence claims: `is` for the account, or for its `path`.
 */
async function sees(code, { says, on, buttons = [], is = {}, path }) {
  const found = await ledger(path);
  assert.deepEqual(Object.fromEntries(Object.keys(is).map((key) => [key, found[key]])), is);
  await phone.inEachLanguage(code, CARDS[code.split("_")[0]], async (card, locale) => {
    const sentence = card.locator("[data-standing]");
    assert.equal(await sentence.getAttribute("data-standing"), code);
    const text = await sentence.innerText();
    assert.match(text, says[locale === "en" ? 0 : 1]);
    const day = on &&
      new Date(on * 1000).toLocaleDateString(locale, { dateStyle: "medium", timeZone: "UTC" });
    assert(!day || text.includes(day), `${text} lacks ${day}`);
    if (locale === "en") assert.deepEqual(await card.locator("button, a").allInnerTexts(), buttons);
  });
  seen.add(code);
}

/** By keyboard, and back again. */
async function leavesForStripe(scope, name, path) {
  await phone.page.locator(scope).getByRole("button", { name, exact: true }).press("Enter");
  await phone.page.waitForURL(`${stripe.url}/page/v1/${path}/sessions`);
  await phone.page.goto(`${daemon.url}/account`);
}

const MANAGE = ["Manage billing", "Cancel subscription"];
const MEND = ["Pay or change card", "Cancel subscription"];
const OVER = ["See the plans", "Manage billing"];

test("a renewal is awaited, fails, is not mended, and ends the subscription", async () => {
  await become("lapsing");
  const paid = await period(30.2), next = { start: paid.end, end: paid.end + 30 * DAY };
  const open = { ...next, id: "unpaid", status: "open", paid: 0 };
  await send("bill", paid);
  await send("state", next);
  await send("bill", { ...open, type: "finalized" });
  await sees("plan_renewing", { says: [/waiting/, /esperando/], buttons: MANAGE, is: { plan: "pro" } });
  await send("bill", { ...open, type: "payment_failed" });
  await sees("plan_payment_failed", { says: [/failed.*UTC/, /fallado.*UTC/], on: paid.end + DAY,
    buttons: MEND,
    is: { plan: "pro", subscription_status: "past_due" } });
  await leavesForStripe("#plan", "Pay or change card", "billing_portal");

  await daemon.advance("1d");
  await phone.visit("lapsing");
  await sees("plan_unpaid", { says: [/Pro.*on hold/, /Pro.*suspendido/], buttons: MEND,
    is: { plan: "free" } });
  const endedAt = Math.floor(await now());
  await send("state", { ...next, type: "deleted", status: "canceled", ended_at: endedAt });
  await sees("plan_ended_unpaid", { says: [/was not paid/, /no se pagó/], on: endedAt, buttons: OVER,
    is: { plan: "free", subscription_status: "canceled" } });
});

test("a plan renews, changes, is canceled, resumed and paused, and ends", async () => {
  await become("steady");
  const paid = await period(1);
  const active = { plan: "pro", subscription_status: "active" };
  await send("bill", paid);
  await sees("plan_renews", { says: [/renews/, /se renueva/], on: paid.end, buttons: MANAGE, is: active });
  await send("state", { ...paid, price: "lite" });
  await sees("plan_changes", { says: [/to Lite/, /a Lite/], on: paid.end, buttons: MANAGE,
    is: { ...active, next_plan: "lite" } });
  await send("state", { ...paid, at_period_end: true });
  await sees("plan_canceled", { says: [/does not renew/, /no se renovará/], on: paid.end,
    buttons: ["Resume subscription", "Manage billing"],
      is: { plan: "pro", subscription_status: "canceled" } });
  await send("subscription", { cancel_at: paid.end + 90 * DAY });
  await sees("plan_ends_later", { says: [/set to end/, /terminará/], on: paid.end + 90 * DAY,
    buttons: ["Resume subscription", ...MANAGE], is: { plan: "pro" } });
  await send("state", { ...paid, status: "paused" });
  await sees("plan_paused", { says: [/paused/, /pausa/], buttons: MANAGE });

  await become("gone");
  const past = await period(40);
  await send("bill", past);
  await send("state", { ...past, type: "deleted", status: "canceled", ended_at: past.end });
  await sees("plan_ended", { says: [/ended on [^.]*\.$/, /terminó el [^.]*\.$/], on: past.end, buttons: OVER,
    is: { plan: "free" } });
});

test("a trial says what will be charged", async () => {
  await become("trying");
  const trial = { ...await period(0, 14), status: "trialing" };
  for (const [code, price, says] of [
    ["plan_trial_month", "pro", [/\$29\.50 a month/, /29,50\sUS\$ al mes/]],
    ["plan_trial_year", "yearly", [/\$1,295 a year/, /1295\sUS\$ al año/]],
    ["plan_trial", "old", [/charged for the plan/, /se te cobrará/]],
  ]) {
    await send("state", { ...trial, price });
    await sees(code, { says, on: trial.end, buttons: MANAGE, is: { subscription_status: "trialing" } });
  }
});

test("a first payment is awaited or never made, and an invoice falls due", async () => {
  await become("hesitant");
  const first = await period(0);
  await send("state", { ...first, status: "incomplete" });
  await sees("plan_starting", { says: [/first payment/, /primer pago/], buttons: ["Manage billing"],
    is: { plan: "free" } });
  await send("state", { ...first, status: "incomplete_expired" });
  await sees("plan_never_started", { says: [/did not start/, /no llegó/], buttons: OVER,
    is: { plan: "free" } });

  await become("invoiced");
  const due = first.start + 10 * DAY;
  await send("state", { ...first, method: "send_invoice" });
  await send("bill", { ...first, type: "finalized", reason: "create", status: "open", paid: 0, due });
  await sees("plan_invoice_due", { says: [/not paid yet/, /sin pagar/], on: due, buttons: MEND,
    is: { plan: "pro" } });
});

test("a plan that nobody bills says when it ends", async () => {
  const { end } = await period(0, 90);
  await become("assigned", { plan: "lite", plan_until: new Date(end * 1000).toISOString() });
  await sees("plan_runs_until", { says: [/runs until/, /sigue hasta/], on: end,
    buttons: ["Cancel subscription"],
    is: { plan: "lite" } });
  await become("unbilled");
  await phone.page.request.post(`${daemon.url}/api/account/subscription/cancel`,
    { headers: { "X-Requested-With": "fetch" } });
  await sees("plan_canceled_unbilled", { says: [/Nothing is billed/, /No se te cobra/], on: await now() });
});

test("a member sees their own cap, and that the plan needs its owner", async () => {
  await become("firm");
  const paid = await period(0);
  await send("bill", paid);
  await daemon.open("clerk");
  await daemon.api("PUT", "accounts/firm/members/clerk", { credits_per_month: 20 });
  await use(13, { member: "clerk" });
  await send("state", { ...paid, status: "past_due" });
  await phone.visit("clerk");
  await sees("member_within_limit", { says: [/7 more of your 20/, /7 más de tu límite de 20/],
    buttons: ["Add credits"] });
  assert.equal(await phone.page.locator("#balance").innerText(), "7");
  await daemon.charge("firm", "use", { params: { n: 7 }, member: "clerk" });
  await sees("member_limit_reached", { says: [/limit of 20 credits/, /límite de 20 créditos/] });
  assert.match(await phone.page.locator("#credits").innerText(),
    /^0\n[^]*organisation, which has 480 credits/m);
  await sees("plan_needs_owner", { says: [/Tell whoever/, /Avisa a quien/] });
});

test("the page waits for a payment, and offers no plan meanwhile", async () => {
  const comeBack = () => phone.page.goto(lastSession().get("success_url"));
  await become("eager");
  await leavesForStripe("#plans", "Pay monthly: Pro", "checkout");
  await comeBack();
  await phone.page.locator("[data-standing]").waitFor();
  await phone.page.reload();
  await sees("payment_for_plan_waits", { says: [/no need to pay again/, /No hace falta/],
    is: { plan: "free" } });
  assert.equal(await phone.page.locator("#plans button").count(), 0);
  await send("bill", await period(0));
  await sees("payment_confirmed", { says: [/is confirmed/, /confirmada/], is: { plan: "pro" } });

  await leavesForStripe("#add", "Buy: Starter", "checkout");
  await comeBack();
  await sees("payment_waits", { says: [/waiting/, /esperando/], is: { balance: 500 } });
  await daemon.advance("2h");
  await sees("payment_late", { says: [/not confirmed yet/, /aún no está/], buttons: ["Contact support"],
    is: { balance: 500 } });
});

const TOP_UP = "/auto-top-up";
const ON = ["Change card", "Change terms", "Switch off"];
const AGREE = ["Switch on", "Switch off"];
const declines = (code) => ({ status: 402, json: { error: { code: "card_declined", decline_code: code } } });
const saveCard = () => send("card-saved", { agreement: lastSession().get("metadata[creditd_agreement]") });
const askForTopUp = (terms) =>
  daemon.api("PUT", `accounts/${phone.id}${TOP_UP}`,
    { pack: "starter", below: 50, max_per_month: 1, ...terms });

async function withTopUp(id) {
  await become(id, { credits: 60 });
  await askForTopUp();
  await saveCard();
}

test("a top-up is set up, is declined, gets a new card, and reaches its cap", async () => {
  const is = (state, reason = null) => ({ is: { state, reason }, path: TOP_UP });
  await become("topped", { credits: 60 });
  await askForTopUp();
  await sees("top_up_needs_card", { says: [/until your card/, /hasta que guardes/], ...is("needs_card"),
    buttons: ["Save a card", "Change terms", "Switch off"] });
  refusals.setup_intents = { status: 429 };
  await saveCard();
  await sees("top_up_saving_card", { says: [/being saved/, /guardando/],
    buttons: ["Change terms", "Switch off"],
    ...is("needs_card") });
  refusals = { payment_intents: declines("insufficient_funds") };
  await daemon.advance("1h");
  await sees("top_up_on", { says: [/next time/, /próxima vez/], buttons: ON, ...is("on") });
  assert.match(await phone.page.locator("#top-up").innerText(), /at most once a month/);

  await askForTopUp({ max_per_month: 5 });
  await sees("top_up_change_waits", { says: [/stay as they are/, /se mantienen/],
    buttons: ["Confirm the change", ...ON], is: { state: "on", max_per_month: 1 }, path: TOP_UP });
  await use(11);
  await sees("top_up_declined", { says: [/no credits were added/, /no se añadieron/], on: await now(),
    buttons: ON, is: { balance: 49 } });
  await phone.page.getByRole("link", { name: "Automatic top-up needs your attention" }).press("Enter");
  await leavesForStripe("#top-up", "Change card", "checkout");
  await saveCard();

  refusals.payment_intents = { status: 429 };
  await daemon.advance("1h");
  await use(1);
  await sees("top_up_charging", { says: [/being charged/, /cobrando/], buttons: ON, is: { balance: 48 } });
  refusals = {};
  await daemon.advance("1h");
  await sees("top_up_cap_reached", { says: [/all of this month's/, /todas las recargas/], buttons: ON,
    ...is("on", "cap_reached") });
  await send("dispute", { id: stripe.requests.findLastIndex(({ path }) =>
    path === "/v1/payment_intents") + 1 });
  await sees("top_up_dispute", { says: [/disputed/, /disputado/], buttons: AGREE,
    ...is("paused", "dispute") });
});

test("a top-up that pauses says why, and has the button that mends it", async () => {
  const paused = (reason, says, buttons = ON) =>
    sees(`top_up_${reason}`, { says, buttons, is: { state: "paused", reason }, path: TOP_UP });
  for (const [reason, refusal, times, says] of [
    ["hard_decline", declines("stolen_card"), 1, [/declined/, /rechazado/]],
    ["authentication_required", { json: { id: "pi_0", status: "requires_action" } }, 1,
      [/confirm/, /confirmes/]],
    ["three_failures", declines("insufficient_funds"), 3, [/Three/, /tres/]],
  ]) {
    await withTopUp(reason.slice(0, 4));
    refusals.payment_intents = refusal;
    for (let time = 0; time < times; time++) await use(11).then(() => daemon.advance("61m"));
    await phone.visit(phone.id);
    await paused(reason, says);
  }
  refusals = { setup_intents: { status: 404 } };
  await leavesForStripe("#top-up", "Change card", "checkout");
  await saveCard();
  await paused("card_unknown", [/no longer available/, /ya no está/]);

  await withTopUp("doubtful");
  refusals.payment_intents = { status: 500 };
  await use(11);
  await sees("top_up_outcome_unknown", { says: [/do not know/, /no sabemos/], buttons: ON,
    is: { balance: 49 } });
  await daemon.advance("21h");
  await phone.visit(phone.id);
  await paused("unconfirmed", [/could not be confirmed/, /No se ha podido confirmar/], AGREE);

  await become("demoted", { plan: "pro" });
  await askForTopUp({ pack: "bulk" });
  await saveCard();
  await daemon.reload(CATALOG.replace("plans: [pro]", "plans: [lite]"));
  await sees("top_up_plan_required", { says: [/does not include/, /no incluye/],
    buttons: ["Change terms", "Switch off"] });
  await daemon.reload(CATALOG.replace("usd: 1299.99", "usd: 1399.99"));
  await use(460);
  await paused("price_changed", [/has changed/, /ha cambiado/], AGREE);
});

test("overage runs, reaches its limit, and pauses for each of its reasons", async () => {
  const is = (state, reason = null) => ({ is: { state, reason }, path: "/overage" });
  const buttons = ["Change limit", "Switch off"];
  await become("over");
  const paid = await period(0);
  await send("bill", paid);
  await daemon.api("PUT", "accounts/over/overage", { limit: 100 });
  await sees("overage_on", { says: [/run out\./, /se acaben/], buttons, ...is("on") });
  await daemon.api("POST", "accounts/over/grants", { credits: 30 });
  await use(560);
  await sees("overage_in_use", { says: [/billed as/, /se factura/], buttons, is: { balance: 0 } });
  assert.match(await phone.page.locator("#plan").innerText(), /500 of 500 used/);
  await use(70);
  await sees("overage_limit_reached", { says: [/limit/, /límite/], on: paid.end, buttons,
    is: { used: 100, limit: 100 }, path: "/overage" });
  await use(5, { overdraw: true });
  await sees("overage_in_debt", { says: [/you owe/, /debas/], buttons, is: { balance: -5 } });

  await daemon.reload(CATALOG.replace("usd: 0.02", "usd: 0.025"));
  await sees("overage_price_changed", { says: [/has risen/, /ha subido/], ...is("paused", "price_changed"),
    buttons: ["Confirm the new price", "Switch off"] });
  await press(phone.page, "Confirm the new price");
  await press(phone.page.getByRole("dialog"), "Confirm");
  await until(async () => (await ledger("/overage")).state === "on");
  await daemon.reload(CATALOG.replace(/.*overage.*\n/, ""));
  await sees("overage_not_offered", { says: [/does not offer/, /no ofrece/], buttons: ["Switch off"],
    ...is("paused", "not_offered") });
  await daemon.reload(CATALOG);
  await send("state", { ...paid, status: "past_due" });
  await sees("overage_unpaid", { says: [/unpaid/, /sin pagar/], buttons: ["Pay or change card", ...buttons],
    ...is("paused", "unpaid") });
});

test("no standing was left out, and no word is missing in Spanish", async () => {
  const [en, es] = await Promise.all(["en", "es"].map(async (locale) =>
    JSON.parse(await readFromRoot(`languages/${locale}/words.json`))));
  assert.deepEqual(Object.keys(en.standings).filter((code) => !seen.has(code)), []);
  for (const part of Object.keys(en)) assert.deepEqual(Object.keys(es[part]), Object.keys(en[part]));
});
