// Limits, packs of any amount, overage and keys, on the account page and the price list.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { assertUsable, launch, pageFor, press, region, sees } from "./support/browser.js";
import { Daemon, until } from "./support/daemon.js";
import { stripeStandIn } from "./support/stand-in.js";

const CATALOG = `
default_plan: free
customer_keys: true
plans:
  free: { quotas: { voices: { limit: 3, per: month } }, entitlements: { projects: 1, export: false } }
  creator:
    price: { usd: 20 }
    stripe_prices: [price_creator]
    credits_per_month: 100
    max_members: 2
    overage: { price: { usd: 0.02 }, limit: 500 }
  pro:
    price: { usd: 50 }
    stripe_prices: [price_pro]
    credits_per_month: unlimited
    spend_limits: [{ credits: 300, per: 150m }]
    quotas: { research: { limit: 10, per: day } }
    max_open_jobs: 4
    requests_per_minute: 60
    entitlements: { export: true }
packs:
  top_up: { credits: 80, per_amount: { usd: 1 }, min_amount: 5, max_amount: 500 }
  booster: { credits: 1000, price: { usd: 8 }, plans: [creator], stripe_price: price_booster }
operations:
  speech: { cost: 1, per: seconds }
  voice: { cost: 0, counts: [voices] }
  research: { cost: 40, plans: [pro], counts: [research] }
  dubbing: { cost: 5, plans: [pro] }`;
let daemon, browser, stripe;

before(async () => {
  stripe = await stripeStandIn();
  [daemon, browser] = await Promise.all([Daemon.start(CATALOG, stripe.settings), launch()]);
});
after(() => Promise.all([browser?.close(), daemon?.stop()]));

async function visit(t, id, { plan, ...fields } = {}) {
  await daemon.open(id, fields);
  if (plan) await daemon.subscribe(id, plan);
  return pageFor(t, browser, await daemon.portalLink(id));
}

/** Has the page read the account now, as it does every few seconds, until it shows the text. */
const refreshedTo = (page, text) => until(async () => {
  await page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
  return page.getByText(text).first().isVisible();
});

const hasFocus = (page, id) => page.locator(`#${id}:focus`).waitFor();
const moment = (at) =>
  new Date(at).toLocaleString("en-US", { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" })
    .replace(/\s/g, " ");

async function enter(input, value) {
  await input.fill(value);
  await input.press("Enter");
}

/** The browser refuses the value. So does the daemon, which a page with an outdated range would reach. */
async function assertRefused(page, label, value, reason) {
  const input = page.getByLabel(label);
  await enter(input, value);
  assert(await input.evaluate(({ validity }) => validity.rangeOverflow || validity.rangeUnderflow));
  await input.evaluate(({ form }) => (form.noValidate = true));
  await input.press("Enter");
  await sees(page.getByRole("alert"), reason);
}

test("the price list says what each plan includes", async (t) => {
  const page = await pageFor(t, browser, `${daemon.url}/pricing`);
  await sees(region(page, "Add credits"), "80 credits for each $1");
  await sees(region(page, "Add credits"), "Only with Creator");
  const lines = (place) => page.locator("#plans .tile").nth(place).locator("li").allInnerTexts();
  assert.deepEqual(await lines(0), ["Voices: 3 a month", "Projects: 1"]);
  assert.deepEqual(await lines(1), ["100 credits a month", "Optional overage at $0.02 a credit"]);
  assert.deepEqual(await lines(2), ["Unlimited credits", "Up to 300 credits in 150 minutes",
    "Research: 10 a day", "Jobs at once: 4", "Requests a minute: up to 60", "Dubbing", "Export"]);
  await assertUsable(page);
});

test("each limit shows what is used and when it starts again", async (t) => {
  const page = await visit(t, "ann");
  const limit = (name) => page.locator(".limit", { hasText: name });
  const resets = async (per) => {
    const { limits } = await daemon.api("GET", "accounts/ann");
    return `Starts again on ${moment(limits.find((each) => each.per === per).resets_at)}`;
  };
  await sees(limit("Voices this month"), await resets("month"));

  await daemon.subscribe("ann", "pro");
  await refreshedTo(page, "The time starts with your next use");
  await daemon.charge("ann", "research");
  await refreshedTo(page, "40 of 300 used");
  await sees(limit("Credits in 150 minutes"), await resets("150m"));
  await sees(limit("Research today"), "1 of 10 used");
  await sees(limit("Research today"), await resets("day"));
  await sees(limit("Jobs in progress"), "0 of 4 used");
  assert.doesNotMatch(await page.locator("#plan").innerText(), /no limit/);

  await daemon.advance("3h");
  await refreshedTo(page, "0 of 300 used");
});

test("a member sees their own cap", async (t) => {
  await daemon.open("firm");
  await daemon.subscribe("firm", "creator");
  await daemon.open("max");
  await daemon.api("PUT", "accounts/firm/members/max", { credits_per_month: 20 });
  await daemon.charge("firm", "speech", { params: { seconds: 7 }, member: "max" });
  const page = await pageFor(t, browser, await daemon.portalLink("max"));
  await sees(page.locator(".limit", { hasText: "Your share this month" }), /7 of 20 used.*Starts again on/);
});

test("a pack takes an amount within its range, and grants its share", async (t) => {
  const page = await visit(t, "bea");
  const sessions = () => stripe.requests.filter(({ path }) => path === "/v1/checkout/sessions");
  await press(page, "Buy: Top up");
  await sees(page, "From $5 to $500");
  assert.equal(await page.getByRole("button", { name: "Buy: Booster" }).count(), 0);
  await assertRefused(page, "Amount in USD", "500.01", /“Amount in USD” must be .*500/);
  await assertRefused(page, "Amount in USD", "4.99", /“Amount in USD” must be .*500/);
  await enter(page.getByLabel("Amount in USD"), "12.345");
  await sees(page.getByRole("alert"), "“Amount in USD” has more decimals");
  assert.deepEqual(sessions(), []);

  await enter(page.getByLabel("Amount in USD"), "12.34");
  await page.waitForURL(`${stripe.url}/page/v1/checkout/sessions`);
  const session = new URLSearchParams(sessions()[0].body);
  assert.equal(session.get("line_items[0][price_data][unit_amount]"), "1234");
  const pack = session.get("metadata[creditd_pack]");
  await daemon.stripe("purchase", { account: "bea", pack, amount: 1234 });
  await daemon.settle();
  assert.equal(await daemon.balance("bea"), 987);
});

test("overage is switched on within the plan's limit, shows its tab, and is switched off", async (t) => {
  const page = await visit(t, "cy", { plan: "creator" });
  const card = region(page, "Overage");
  const terms = async () => {
    const { state, limit, unbilled } = await daemon.api("GET", "accounts/cy/overage");
    return [state, limit, unbilled];
  };
  await card.getByRole("button", { name: "Switch on" }).press("Enter");
  await sees(page, "Your plan allows up to 500, which would cost $10.");
  await assertRefused(page, "Most extra credits in a month", "501",
    "“Most extra credits in a month” must be at most the plan's 500 credits.");
  assert.deepEqual(await terms(), ["off", null, 0]);
  await enter(page.getByLabel("Most extra credits in a month"), "200");
  await card.getByText("On", { exact: true }).waitFor();
  await hasFocus(page, "overage-on");

  await daemon.charge("cy", "speech", { params: { seconds: 225 } });
  await refreshedTo(page, "Not billed yet: $2.50.");
  await sees(card, "125 of 200 used");
  await sees(region(page, "Available credits"), "What you use now is billed as overage.");
  assert.deepEqual(await terms(), ["on", 200, 2.5]);

  await card.getByRole("button", { name: "Switch off" }).press("Enter");
  await card.getByText("Off", { exact: true }).waitFor();
  await hasFocus(page, "overage-on");
  await sees(card, "Not billed yet: $2.50.");
  await sees(page, "You have no credits.");
  assert.deepEqual(await terms(), ["off", null, 2.5]);
});

test("a key is made and revoked by keyboard, and its secret is shown once", async (t) => {
  const name = "<img src=x> <b>bot</b>";
  const page = await visit(t, "dee", { credits: 50 });
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await page.getByRole("button", { name: "New key" }).press("Enter");
  await page.keyboard.type(name);
  await daemon.api("POST", "accounts/dee/keys", { name: "Other" });
  await refreshedTo(page, "Other");
  await page.keyboard.press("Tab");
  await page.keyboard.type("30");
  await page.keyboard.press("Enter");

  const secret = await page.locator("#secret").innerText();
  const key = await daemon.api("POST", "keys/verify", { secret });
  assert.deepEqual([key.account, key.name, key.limit], ["dee", name, { credits: 30, per: "month" }]);
  await daemon.charge("dee", "speech", { params: { seconds: 12 }, key: key.id });
  await refreshedTo(page, "Credits this month: 12 of 30 used");
  await page.keyboard.press("Enter");
  await sees(page.getByRole("dialog"), "Copied.");
  assert.equal(await page.evaluate(() => navigator.clipboard.readText()), secret);
  await assertUsable(page);
  await page.keyboard.press("Escape");
  await hasFocus(page, "key-new");
  assert(!(await page.content()).includes(secret));
  await sees(region(page, "API keys"), name);

  const headers = { Authorization: `Bearer ${secret}` };
  const info = () => fetch(`${daemon.url}/api/credits/info`, { headers });
  assert.equal((await info()).status, 200);
  await page.getByRole("button", { name: `Revoke: ${name}` }).press("Enter");
  await page.getByRole("dialog").getByRole("button", { name: "Revoke" }).press("Enter");
  await hasFocus(page, "key-new");
  assert.equal(await page.locator("#keys .key").count(), 1);
  assert.equal((await info()).status, 401);
});

test("in Spanish, a refusal names its field, and the new sections fit a phone", async (t) => {
  const page = await visit(t, "eva", { plan: "creator", locale: "es" });
  await sees(region(page, "Consumo adicional"), "Desactivado");
  await press(page, "Nueva clave");
  await page.getByLabel("Último día").fill("2020-01-01");
  await enter(page.getByLabel("Nombre"), "Servidor");
  await sees(page.getByRole("alert"), "El campo “Último día (opcional)” no es válido.");
  assert.deepEqual((await daemon.api("GET", "accounts/eva/keys")).data, []);
  await press(page, "Volver");
  await assertUsable(page);
});
