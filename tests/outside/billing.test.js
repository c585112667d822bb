// Paying on the account page: plans by month or year, automatic top-up, and Polar's and Paddle's parts.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { Paddle } from "@paddle/paddle-node-sdk";
import { webhooks as polarWebhooks } from "@polar-sh/sdk/2026-10";
import { assertUsable, launch, newPage, pageFor, press, region, sees } from "./support/browser.js";
import { Daemon, until } from "./support/daemon.js";
import { standIn, stripeStandIn } from "./support/stand-in.js";

const CATALOG = `
plans:
  pro: { credits_per_month: 500, price: { usd: 29 }, stripe_prices: { month: price_m, year: price_y } }
packs: { starter: { credits: 100, price: { usd: 10 } } }
operations: { image: { cost: 15 } }`;
const SECRETS = { POLAR_WEBHOOK_SECRET: "whsec_cG9sYXItb3V0c2lkZQ==", PADDLE_WEBHOOK_SECRET: "pdl_outside" };
let daemon, browser, stripe;

before(async () => {
  stripe = await stripeStandIn();
  const settings = { ...SECRETS, ...stripe.settings, AUTO_TOP_UP: "1", PADDLE_CLIENT_TOKEN: "test_outside" };
  [daemon, browser] = await Promise.all([Daemon.start(CATALOG, settings), launch()]);
});
after(() => Promise.all([browser?.close(), daemon?.stop()]));

const lastSession = () =>
  new URLSearchParams(stripe.requests.findLast(({ path }) => path === "/v1/checkout/sessions").body);

test("a plan is offered by month or year, and then says when it renews", async (t) => {
  await daemon.open("subscriber");
  const page = await pageFor(t, browser, await daemon.portalLink("subscriber"));
  await page.getByRole("button", { name: "Pay monthly: Pro" }).waitFor();
  await press(page, "Pay yearly: Pro");
  await page.waitForURL(`${stripe.url}/page/v1/checkout/sessions`);
  assert.equal(lastSession().get("line_items[0][price]"), "price_y");
  await daemon.subscribe("subscriber", "m");
  await page.goto(`${daemon.url}/account`);
  await sees(region(page, "Plan").first(), "Your plan renews on");
});

test("top-up is switched on, happens, and is switched off", async (t) => {
  await daemon.open("ann", { credits: 30 });
  const page = await pageFor(t, browser, await daemon.portalLink("ann"));
  const card = region(page, "Automatic top-up");
  await press(card, "Switch on");
  await page.getByLabel("When I have fewer credits than").fill("20");
  await assertUsable(page);
  await press(page, "Continue");
  await page.waitForURL(`${stripe.url}/page/v1/checkout/sessions`);
  await daemon.stripe("card-saved",
    { account: "ann", agreement: lastSession().get("metadata[creditd_agreement]") });
  await page.goto(lastSession().get("success_url"));
  await card.getByText("On", { exact: true }).waitFor();

  await daemon.charge("ann", "image");
  await sees(card,
    "Under 20 credits, your card is charged $10, at most 3 times a month. So far this month: 1.");
  await page.locator("#balance").getByText("115", { exact: true }).waitFor();
  await press(card, "Switch off");
  await card.getByText("Off", { exact: true }).waitFor();
  await daemon.advance("1h");
  for (let count = 0; count < 7; count++) await daemon.charge("ann", "image");
  await daemon.settle();
  assert.equal(await daemon.balance("ann"), 10);
});

test("Paddle's page may load Paddle's script, which no other page may, and follows a payment", async () => {
  const page = await newPage(browser);
  await page.route("https://cdn.paddle.com/**", (route) => route.fulfill({
    contentType: "text/javascript",
    body: "Paddle = { Environment: { set: (name) => (Paddle.mode = name) }, "
      + "Initialize: (o) => (Paddle.o = o) }",
  }));
  await page.goto(`${daemon.url}/pay/paddle?_ptxn=txn_1`);
  assert.deepEqual(await page.evaluate("[Paddle.mode, Paddle.o.token]"), ["sandbox", "test_outside"]);
  const data = { custom_data: { creditd_success_url: `${stripe.url}/thanks` } };
  await page.evaluate((event) => window.Paddle.o.eventCallback(event), { name: "checkout.completed", data });
  await page.waitForURL(`${stripe.url}/thanks`);
  assert.deepEqual(page.faults, []);
  await page.close();
  const other = await fetch(`${daemon.url}/pricing`);
  assert.doesNotMatch(other.headers.get("Content-Security-Policy"), /paddle/);
});

test("Polar's and Paddle's own libraries verify what trigger signs", async () => {
  const verifiers = {
    polar: ({ body, headers }, secret) => polarWebhooks.validateEvent(body, headers, secret),
    paddle: ({ body, headers }, secret) =>
      new Paddle("key").webhooks.isSignatureValid(body, secret, headers["paddle-signature"]),
  };
  for (const [provider, verify] of Object.entries(verifiers)) {
    for (const kind of ["purchase", "invoice", "refund"]) {
      const receiver = await standIn(() => ({}));
      await daemon.command("trigger", `${provider}.${kind}`, "--url", receiver.url);
      const delivery = await until(() => receiver.requests[0]);
      const secret = SECRETS[`${provider.toUpperCase()}_WEBHOOK_SECRET`];
      assert(await verify(delivery, secret));
      assert(!await verify({ ...delivery, body: `${delivery.body} ` }, secret).catch(() => false));
      receiver.close();
    }
  }
});
