// The account page, as its user meets it.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { assertUsable, launch, pageFor, press, region, sees } from "./support/browser.js";
import { Daemon, readFromRoot, until } from "./support/daemon.js";
import { stripeStandIn } from "./support/stand-in.js";

const MARKUP = '<img src=x onerror="document.title=1"><b>$&';
let daemon, browser, stripe;

before(async () => {
  stripe = await stripeStandIn();
  const catalog = await readFromRoot("tests/outside/support/catalog.yaml");
  [daemon, browser] = await Promise.all([Daemon.start(catalog, stripe.settings), launch()]);
});
after(() => Promise.all([browser?.close(), daemon?.stop()]));

async function visit(t, id, fields) {
  await daemon.open(id, fields);
  const page = await pageFor(t, browser, await daemon.portalLink(id));
  await page.locator("#history").waitFor();
  return page;
}

const showsBalance = (page, text) => page.locator("#balance").getByText(text, { exact: true }).waitFor();

test("an empty account shows the way, and a tip with its claim code appears by itself", async (t) => {
  const page = await visit(t, "tipper");
  assert.equal(page.url(), `${daemon.url}/account`);
  await sees(page, "You have no credits.");
  await page.getByRole("link", { name: "Add credits" }).click();
  await sees(region(page, "Add credits"), "55 credits");
  const code = await page.locator("#claim").innerText();
  await page.getByRole("button", { name: "Edit profile" }).focus();

  await daemon.kofi({ email: "elsewhere@example.com", amount: "5.00", message: `A private word. ${code}` });
  await showsBalance(page, "55");
  await sees(region(page, "History"), "Ko-fi support");
  assert.doesNotMatch(await page.content(), /A private word|You have no credits/);
  assert.equal(await page.evaluate(() => document.activeElement.textContent), "Edit profile");
});

test("a benefit is bought by keyboard, only after a confirmation", async (t) => {
  const page = await visit(t, "buyer", { credits: 40 });
  assert(await page.getByRole("button", { name: "40 more needed: No watermark" }).isDisabled());
  await page.getByRole("button", { name: "Get: Priority pack" }).press("Enter");
  await sees(page, "It costs 25 credits, which leaves you 15.");
  await page.keyboard.press("Escape");
  assert.equal(await daemon.balance("buyer"), 40);

  for (const key of ["Enter", "Tab", "Enter"]) await page.keyboard.press(key);
  await showsBalance(page, "15");
  await sees(region(page, "Your benefits"), "3 vouchers");
  await press(page, "Use a voucher: Priority queue");
  await press(page, "Confirm");
  await sees(region(page, "Your benefits"), /^Until /);
  assert.equal(await daemon.balance("buyer"), 15);
});

test("confirming again after a lost reply spends once", async (t) => {
  const page = await visit(t, "unlucky", { credits: 30 });
  await page.route("**/spend", (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await press(page, "Get: Priority queue");
  await press(page, "Confirm");
  await sees(page.getByRole("alert"), "not answering");
  await press(page, "Confirm");
  await sees(page, "Priority queue is yours.");
  assert.equal(await daemon.balance("unlucky"), 20);
});

test("a profile edit persists, and markup in a name stays text", async (t) => {
  const page = await visit(t, "editor");
  await press(page, "Edit profile");
  await page.getByLabel("First name").fill(MARKUP);
  await page.getByLabel("Last name").fill("Ñandú");
  await page.getByLabel("picture").fill("javascript:alert(1)");
  await press(page, "Save");
  await sees(page.getByRole("alert"), "must be an http or https URL");
  await page.getByLabel("picture").fill(`${daemon.url}/assets/icon.svg`);
  await press(page, "Save");
  await sees(page, "Your profile is saved.");

  await page.reload();
  assert.equal(await page.locator("h1").innerText(), `${MARKUP} Ñandú`);
  assert.equal(await page.locator("h1 img, h1 b").count(), 0);
  await until(() => page.locator(".avatar img").evaluate((image) => image.naturalWidth));
});

test("a cancellation and its undoing change the badge, and reach Stripe", async (t) => {
  await daemon.subscribe("subscriber", "creator");
  await daemon.api("POST", "jobs", { account: "subscriber", operation: "video", params: { duration: 4 } });
  const page = await visit(t, "subscriber");
  const plan = region(page, /^Plan$/);
  assert.equal(await plan.locator(".badge").innerText(), "Active");
  assert.match(await plan.innerText(), /20 of 500 used[^]*1 of 40 used/);
  assert.match(await region(page, "Available").innerText(), /in progress\s+20\s+Expiring on .*\s+480/);
  await assertUsable(page);

  await press(plan, "Cancel subscription");
  await press(page.getByRole("dialog"), "Cancel subscription");
  await sees(plan.locator(".badge"), "Canceled");
  await sees(plan, "Your plan runs until");
  await until(() => stripe.requests.some(({ path, body }) =>
    path === "/v1/subscriptions/sub_subscriber" && body === "cancel_at_period_end=true"));

  await press(plan, "Resume subscription");
  await sees(plan.locator(".badge"), "Active");
  assert.equal(stripe.requests.at(-1).body, "cancel_at_period_end=false");
  assert.equal(await plan.getByRole("button", { name: "Resume subscription" }).count(), 0);
});

test("a pack and a plan lead to Stripe Checkout, which leads back", async (t) => {
  const page = await visit(t, "shopper");
  for (const [button, price] of [["Buy: Plus", "price_plus"], ["Choose: Studio", "price_studio"]]) {
    await press(page, button);
    await page.waitForURL(`${stripe.url}/page/v1/checkout/sessions`);
    const order = new URLSearchParams(stripe.requests.findLast(({ body }) => body.includes(price)).body);
    assert.equal(order.get("client_reference_id"), "shopper");
    await page.goto(order.get("success_url"));
    await sees(page, "Thank you.");
  }
});

test("history goes back in steps, and links only to results on the web", async (t) => {
  await daemon.open("maker", { credits: 100 });
  for (let use = 0; use < 15; use++) await daemon.charge("maker", "image");
  const job = await daemon.api("POST", "jobs", { account: "maker", operation: "image" });
  const urls = ["https://example.com/a.png", "javascript:alert(1)"];
  await daemon.api("POST", `jobs/${job.id}/complete`, { result_urls: urls });
  const history = region(await visit(t, "maker"), "History");
  assert.deepEqual(await history.locator("td a").evaluateAll((all) => all.map((a) => a.href)), [urls[0]]);
  assert.equal(await history.locator("tbody tr").count(), 15);
  await press(history, "Show older");
  await sees(history, "+100");
  assert.equal(await history.locator("tbody tr").count(), 17);
});

test("a member sees the organisation's credits, and cannot cancel its plan", async (t) => {
  await daemon.subscribe("team", "creator");
  await daemon.api("PUT", "accounts/team/members/member");
  const page = await visit(t, "member");
  await showsBalance(page, "500");
  assert.equal(await page.getByRole("button", { name: /Cancel|billing|Change plan/ }).count(), 0);
});

test("the cookie is out of scripts' reach, and logging out ends it and its link", async (t) => {
  await daemon.open("leaver");
  const link = await daemon.portalLink("leaver");
  const page = await pageFor(t, browser, link);
  const [cookie] = await page.context().cookies();
  assert.deepEqual([cookie.httpOnly, cookie.sameSite], [true, "Lax"]);
  await press(page, "Log out");
  await sees(page, "You are logged out");
  const headers = { Cookie: `${cookie.name}=${cookie.value}` };
  assert.equal((await fetch(`${daemon.url}/account/api/summary`, { headers })).status, 401);
  assert.equal((await page.goto(link)).status(), 410);
});

test("an expired link is refused, in the account's language", async (t) => {
  await daemon.open("late", { locale: "es" });
  const link = await daemon.portalLink("late");
  await daemon.advance("16m");
  const page = await pageFor(t, browser, "about:blank");
  assert.equal((await page.goto(link)).status(), 410);
  await sees(page, "Este enlace ha caducado");
  assert.deepEqual(await page.context().cookies(), []);
});

test("the price list needs no login", async (t) => {
  const page = await pageFor(t, browser, `${daemon.url}/pricing`);
  await sees(region(page, "Plans"), "$99 a month");
  await sees(region(page, "Plans"), "$990 a year");
  await sees(region(page, "Add credits"), "Lasts 90 days");
  assert.doesNotMatch(await page.content(), /Founders/);
  assert.equal(await page.getByRole("button").count(), 0);
});

for (const [example, titles] of [
  ["writing-community",
    ["Créditos disponibles", "Tu mes", "Usa tus créditos", "Añadir créditos", "Historial"]],
  ["creator-studio", ["Plan", "Paquetes"]],
]) {
  test(`${example} shows only the sections that its catalog uses, in its language`, async (t) => {
    const own = await Daemon.start(await readFromRoot(`examples/${example}.yaml`));
    t.after(() => own.stop());
    await own.open("user");
    const page = await pageFor(t, browser, await own.portalLink("user"));
    await sees(page, "Cerrar sesión");
    assert.deepEqual(await page.locator("h2").allInnerTexts(), titles);
  });
}
