// What support does from an account's page. Each action is checked against the ledger.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { Webhook } from "standardwebhooks";
import {
  act, assertUsable, launch, logIn, newPage, pageFor, press, region, sees,
} from "./support/browser.js";
import { Daemon, readFromRoot } from "./support/daemon.js";
import { stripeStandIn } from "./support/stand-in.js";

const MARKUP = '<b onclick="x">=bold';
const REPLICATE_WEBHOOK_SECRET = `whsec_${btoa("replicate-of-the-outside-tests")}`;
let daemon, browser, page, stripe;

const keyFor = async (name, role) =>
  (await daemon.command("staff", "add", name, "--role", role)).stdout.trim();

before(async () => {
  const catalog = (await readFromRoot("tests/outside/support/catalog.yaml"))
    .replace("tips:", "promo_codes: { SORRY: { credits: 15 } }\n$&")
    .replace("tips:", "awards: { prize: { credits: 5, once_per: account } }\n$&")
    .replace("  studio:\n", "$&    name: Studio Max\n")
    .replace("max_members: 3", "$&\n    overage: { price: { usd: 0.02 }, limit: 500 }");
  stripe = await stripeStandIn();
  const settings = { ...stripe.settings, REPLICATE_WEBHOOK_SECRET, AUTO_TOP_UP: "1" };
  [daemon, browser] = await Promise.all([Daemon.start(catalog, settings), launch()]);
  page = await newPage(browser);
  await page.goto(`${daemon.url}/admin`);
  await logIn(page, await keyFor("sam", "support"));
  await sees(page, "sam · support");
});
after(async () => {
  await Promise.all([browser?.close(), daemon?.stop()]);
  assert.deepEqual(page.faults, []);
});

async function visit(id, tab = page) {
  await daemon.settle();
  await tab.goto(`${daemon.url}/admin#account?${new URLSearchParams({ id })}`);
  await sees(region(tab, "Account"), id);
}

async function logInAs(t, name, role) {
  const tab = await pageFor(t, browser, `${daemon.url}/admin`);
  await logIn(tab, await keyFor(name, role));
  await sees(tab, `${name} · ${role}`);
  return tab;
}

const says = (text, tab = page) => sees(tab.getByRole("status"), text);
const step = (text, tab = page) => region(tab, "Timeline").getByRole("listitem").filter({ hasText: text });
const account = (id) => daemon.api("GET", `accounts/${id}`);
const lastEntry = async (id) => (await daemon.api("GET", `accounts/${id}/entries`)).data[0];

/** The refusal comes right after that field, which has the focus. The dialog is then closed. */
async function refused(label, text, tab = page) {
  await sees(tab.locator(":has([aria-invalid]) + [role=alert]"), text);
  assert.match(await tab.locator("label:has([aria-invalid]:focus)").innerText(), new RegExp(`^${label}`));
  await press(tab, "Back");
}

test("a charge is refunded in part and then in full, and never for more", async () => {
  await daemon.open("buyer", { credits: 100 });
  await daemon.charge("buyer", "no_watermark");
  await visit("buyer");
  await act(page, "Refund", { Credits: "81" });
  await refused("Credits", "must be at most the 80");
  await act(page, "Refund", { Reason: " " });
  await refused("Reason", "must say why");
  await act(page, "Refund", { Credits: "30", Reason: MARKUP });
  await says("30 credits went back to buyer.");
  const { amount, operator, note } = await lastEntry("buyer");
  assert.deepEqual([amount, operator, note], [30, "sam", MARKUP]);
  await sees(step("sam refunded a charge"), MARKUP);
  await sees(step("−80"), "30 refunded");
  await assertUsable(page);

  await act(page, "Refund");
  await says("50 credits went back");
  await page.getByRole("button", { name: "Refund" }).waitFor({ state: "detached" });
  assert.equal(await daemon.balance("buyer"), 100);
  assert.equal(await page.locator("main b").count(), 0);
});

test("a refund whose reply was lost is sent again and made once, and a stale page is told", async () => {
  const { id } = await daemon.charge("buyer", "priority");
  await page.reload();
  await page.route("**/refund", (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await act(page, "Refund", { Credits: "4" });
  await sees(page.getByRole("alert"), "not answering");
  await press(page.getByRole("dialog"), "Refund");
  await says("4 credits went back");
  assert.equal(await daemon.balance("buyer"), 94);
  await sees(region(page, "Account"), "94");

  await daemon.api("POST", `charges/${id}/refund`);
  await act(page, "Refund");
  await sees(page.getByRole("alert"), "has been refunded already");
  await press(page, "Back");
});

test("a grant of 1,000 for 100 is corrected, and the month's credits are left alone", async () => {
  await daemon.open("planned", { plan: "creator" });
  await visit("planned");
  await act(page, "Grant credits", { Credits: "1000" });
  await says("+1,000 for planned, who now has 1,500.");
  await act(step("+1,000 Manual grant"), "Take back", { Credits: "900" });
  await says("900 credits came off planned, who now has 600.");
  assert.equal((await lastEntry("planned")).operator, "sam");
  const { credits } = await daemon.api("GET", "books");
  assert.deepEqual([credits.plan.reversed, credits.free.reversed], [0, 900]);
});

test("a plan is changed, cancelled and resumed, and the page says when each takes effect", async () => {
  await act(page, "Change plan", { Plan: "studio" });
  await says("planned is on Studio Max.");
  assert.equal((await account("planned")).plan, "studio");
  await act(page, "Change plan", { Plan: "creator" });
  await says("planned is on Studio Max, and moves to Creator on");
  await act(page, "Cancel plan");
  await says("The plan ends on");
  assert.equal((await account("planned")).next_plan, "free");
  await act(page, "Resume plan");
  await says("The plan goes on");
  assert.equal((await account("planned")).next_plan, "creator");
});

test("overage and top-up are stopped, and a subscription is cancelled at its provider", async () => {
  await daemon.open("subscriber");
  await daemon.subscribe("subscriber", "creator");
  const own = (method, path, body) => daemon.api(method, `accounts/subscriber/${path}`, body);
  await own("PUT", "overage", { limit: 100 });
  await own("PUT", "auto-top-up", { pack: "starter", below: 20, max_per_month: 1 });
  const agreement = new URLSearchParams(stripe.requests.at(-1).body).get("metadata[creditd_agreement]");
  await daemon.stripe("card-saved", { account: "subscriber", agreement });
  await visit("subscriber");
  await act(page, "Stop overage");
  await says("Overage is off.");
  await act(page, "Stop top-up");
  await says("Top-up is off.");
  assert.deepEqual([(await own("GET", "overage")).state, (await own("GET", "auto-top-up")).state],
    ["off", "off"]);
  await sees(region(page, "Plan"), /Stripe subscription.*renews/);
  await act(page, "Cancel plan");
  await sees(region(page, "Plan"), /Stripe subscription.*ends/);
  assert.match(stripe.requests.at(-1).body, /cancel_at_period_end=true/);
  assert.equal((await account("subscriber")).subscription_status, "canceled");
});

test("members are added, capped and removed, and a grant on their page goes to the team", async () => {
  await daemon.open("team", { plan: "studio" });
  await daemon.open("mate");
  const key = await daemon.api("POST", "accounts/team/keys", { name: MARKUP });
  await visit("team");
  await sees(region(page, "Limits"), "Videos per month");
  await act(page, "Add a member", { Member: "mate@example.com", Most: "50" });
  await says("mate is a member of team, with a cap of 50 credits a month.");
  await act(page, "Set cap", { Most: "" });
  await says("with no cap");
  assert.equal((await daemon.api("GET", "accounts/team/members")).data[0].credits_per_month, null);
  await sees(region(page, "Keys"), MARKUP);
  await assertUsable(page);
  await act(page, "Revoke");
  await says(`The key ${key.prefix}… is revoked.`);
  assert.deepEqual((await daemon.api("GET", "accounts/team/keys")).data, []);

  await visit("mate");
  await act(page, "Grant credits", { Credits: "7" });
  await says("+7 for team");
  await act(page, "Redeem a code", { Code: "sorry" });
  await says("15 credits went to team.");
  assert.deepEqual([await daemon.balance("mate"), await daemon.balance("team")], [0, 2022]);
  await visit("team");
  await act(page, "Remove");
  await says("mate is no longer a member.");
  assert.equal((await account("mate")).organization, null);
});

test("a key and a link to the account page are made, shown once, and work", async () => {
  await act(page, "Make a key", { Name: "Renders" });
  const secret = await page.locator("dialog pre").innerText();
  await press(page, "Close");
  assert.equal((await daemon.api("POST", "keys/verify", { secret })).account, "team");
  await act(page, "Make a link");
  const link = await fetch(await page.locator("dialog pre").innerText(), { redirect: "manual" });
  await press(page, "Close");
  assert.match(link.headers.get("Set-Cookie"), /^creditd_session=\w/);
});

test("a job's files are linked, and its output is shown as text", async () => {
  for (const [task, output] of [["file", "https://example.com/a.png"], ["text", MARKUP]]) {
    const job = { account: "team", operation: "image", provider: "replicate", task_id: task };
    await daemon.api("POST", "jobs", job);
    const body = JSON.stringify({ id: task, status: "succeeded", output });
    const now = new Date();
    assert.equal(await daemon.deliver("replicate", body, {
      "webhook-id": task, "webhook-timestamp": String(Math.floor(now / 1000)),
      "webhook-signature": new Webhook(REPLICATE_WEBHOOK_SECRET).sign(task, now, body),
    }), 200);
  }
  await daemon.settle();
  await page.reload();
  assert.equal(await page.getByRole("link", { name: "File 1" }).getAttribute("href"),
    "https://example.com/a.png");
  await press(page, "Output");
  assert.equal(await page.locator("dialog pre").innerText(), MARKUP);
  await press(page, "Close");
});

test("by keyboard, an account is frozen and stays so however often that is confirmed", async () => {
  await visit("buyer");
  await page.getByRole("button", { name: "Freeze" }).press("Enter");
  await page.getByLabel("Reason").waitFor();
  await page.keyboard.type("A stolen card");
  await page.getByRole("dialog").getByRole("button", { name: "Freeze" }).dblclick();
  await says("buyer is frozen.");
  await sees(region(page, "Account"), "Frozen");
  assert.equal((await account("buyer")).frozen, true);
  assert.equal(await step("sam froze an account").count(), 1);
  await act(page, "Unfreeze");
  await says("buyer can spend again.");
  assert.equal((await account("buyer")).frozen, false);
});

test("a profile is edited, and a guest merged", async () => {
  await act(page, "Edit profile", { Email: "no address" });
  await refused("Email", "must be an email address");
  await act(page, "Edit profile", { "Last name": "Ñandú" });
  await says("Mail goes to buyer@example.com.");
  await daemon.open("guest", { credits: 3 });
  await act(page, "Merge a guest", { "The other": "guest" });
  await says("buyer has 103 credits");
  const { last_name: name, balance } = await account("buyer");
  assert.deepEqual([name, balance], ["Ñandú", 103]);
});

test("a tip that was assigned wrongly is found by its payer, and moved", async () => {
  await Promise.all([daemon.open("wrong"), daemon.open("right")]);
  await daemon.kofi({ id: "tip-1", email: "payer@example.com" });
  await daemon.settle();
  await page.goto(`${daemon.url}/admin#search?q=payer@example.com`);
  await sees(page.getByRole("link", { name: "Attention" }), "1");
  await act(page, "Assign", { Account: "wrong" });
  await says("55 credits went to wrong.");
  await sees(region(page, "Account"), "wrong@example.com");
  await page.locator("#count").waitFor({ state: "hidden" });

  await act(page, "Move", { Right: "nobody" });
  await refused("Right", "No account has the email or id");
  await act(page, "Move", { Right: "right@example.com" });
  await says("55 credits came off wrong, and 55 went to right.");
  await sees(region(page, "Account"), "right@example.com");
  assert.deepEqual([await daemon.balance("wrong"), await daemon.balance("right")], [0, 55]);
});

test("an owner enters a payment once, reverses it once, and erases its payer", async (t) => {
  const tab = await logInAs(t, "olga", "owner");
  await daemon.open("client");
  await visit("client", tab);
  const payment = { Amount: "10", Currency: "usd", Reference: "T/1", Pack: "starter" };
  await act(tab, "Enter a payment", { ...payment, Currency: "uds" });
  await refused("Currency", "is not known", tab);
  await act(tab, "Enter a payment", { ...payment, Amount: "10.999" });
  await refused("Amount", "decimals", tab);
  await act(tab, "Enter a payment", payment);
  await says("$10 is entered, with 100 credits for client.", tab);
  await act(tab, "Enter a payment", payment);
  await refused("Reference", "nothing was entered", tab);

  await act(tab, "Reverse", { Money: "3" });
  await says("30 credits came off client, who now has 70.", tab);
  await sees(step("Manual payment", tab), "$3 refunded");
  await act(tab, "Reverse", { Money: "3" });
  await refused("Money", "nothing more was taken", tab);
  const { amount, balance_after: balance, operator } = await lastEntry("client");
  assert.deepEqual([amount, balance, operator], [-30, 70, "olga"]);

  await act(tab, "Erase", { Reason: "Ticket 81" });
  await sees(step("olga erased", tab), "Ticket 81");
  assert.equal((await account("client")).email, null);
  assert.doesNotMatch(await tab.locator("main").innerText(), /A customer asked/);
});

test("support is offered nothing that is an owner's, and a viewer nothing at all", async (t) => {
  await visit("client");
  await sees(step("Manual payment"), "Move");
  assert.equal(await page.getByRole("button", { name: /Enter a payment|Reverse|Erase/ }).count(), 0);
  await page.getByRole("link", { name: "Figures" }).click();
  await sees(page, "Queue lag");
  assert.doesNotMatch(await page.locator("main").innerText(), /Revenue|\$/);

  const tab = await logInAs(t, "vic", "viewer");
  await visit("planned", tab);
  assert.deepEqual(await tab.locator("main button").allInnerTexts(), []);
  await tab.getByRole("link", { name: "Activity" }).click();
  await tab.getByRole("link", { name: "olga" }).first().click();
  await sees(tab, "What olga has done");
  assert.deepEqual(await region(tab, "What olga has done").locator("h3").allInnerTexts(),
    ["olga erased a person's data", "olga reversed a payment", "olga entered a payment", "olga logged in"]);
});

test("accounts are found by domain or name, sorted, filtered and paged", async () => {
  for (let n = 1; n <= 55; n++) await daemon.open(`u${n}`, { email: `u${n}@many.example`, credits: n });
  const ids = () => page.locator("tbody a").allInnerTexts();
  await page.goto(`${daemon.url}/admin#search?q=many.example`);
  await page.getByRole("link", { name: "Next page" }).click();
  await page.getByLabel("Order").waitFor();
  assert.deepEqual(await ids(), ["u5", "u4", "u3", "u2", "u1"]);

  await page.getByLabel("Name, email").fill("");
  await page.getByLabel("Order").selectOption("balance");
  await press(page, "Apply");
  await page.getByRole("link", { name: "team" }).waitFor();
  assert.deepEqual((await ids()).slice(0, 3), ["planned", "team", "subscriber"]);
  await assertUsable(page);
  await page.getByLabel("Plan").selectOption("creator");
  await press(page, "Apply");
  await page.getByRole("link", { name: "team" }).waitFor({ state: "detached" });
  assert.deepEqual(await ids(), ["subscriber"]);

  await page.goto(`${daemon.url}/admin#search?q=${encodeURIComponent("ñandú")}`);
  await sees(region(page, "Accounts"), "buyer@example.com");
});

test("a long timeline is paged, with every entry once", async () => {
  await daemon.open("busy", { credits: 1000 });
  await Promise.all(Array.from({ length: 60 }, () => daemon.charge("busy", "image")));
  await visit("busy");
  const newer = await step("entry").count();
  await page.getByRole("link", { name: "Show older" }).click();
  await sees(page, "Earlier for busy");
  assert.deepEqual([newer, await step("entry").count()], [50, 11]);
  assert.equal(await page.getByRole("link", { name: "Show older" }).count(), 0);
});

test("an award is given once, and a use is charged by hand", async () => {
  await daemon.open("winner", { credits: 50 });
  await visit("winner");
  await act(page, "Give an award");
  await says("+5 for winner, who now has 55.");
  await act(page, "Give an award");
  await refused("Award", "has had this award already");

  await act(page, "Charge", { Operation: "video", Params: "8" });
  await sees(page.getByRole("alert"), "as in duration=8");
  await page.getByLabel("Params").fill("duration = 8");
  await press(page.getByRole("dialog"), "Charge");
  await says("That cost 40 credits, and winner can spend 15 more.");
  await sees(step("sam made a charge"), "operation: video");
  assert.equal(await daemon.balance("winner"), 15);
});

test("a customer is linked and unlinked, and links lead to a Checkout and the billing portal", async () => {
  const linkFrom = async (button, fields) => {
    await act(page, button, fields);
    const url = await page.locator("dialog pre").innerText();
    await press(page, "Close");
    return [url, new URLSearchParams(stripe.requests.at(-1).body)];
  };
  const [checkout, order] = await linkFrom("Checkout link", { Pack: "plus" });
  assert.deepEqual([checkout, order.get("client_reference_id"), order.get("line_items[0][price]")],
    [`${stripe.url}/page/v1/checkout/sessions`, "winner", "price_plus"]);
  await act(page, "Link a customer", { Provider: "stripe", Customer: "cus_winner" });
  await says("cus_winner is linked to winner.");
  const [portal, session] = await linkFrom("Billing portal link");
  assert.deepEqual([portal, session.get("customer")],
    [`${stripe.url}/page/v1/billing_portal/sessions`, "cus_winner"]);
  await act(page, "Unlink");
  await sees(step("sam unlinked a customer"), "cus_winner");
  assert.deepEqual((await daemon.api("GET", "accounts/winner/customers")).data, []);
});

test("a subscription that was moved to a wrong account too is moved on", async () => {
  await Promise.all(["first", "second", "third"].map((id) => daemon.open(id)));
  await daemon.subscribe("first", "creator");
  await visit("first");
  await act(page, "Move", { Right: "second" });
  await sees(step("Stripe payment"), "its plan is now with second");
  await act(page, "Move", { Right: "third" });
  await says("500 credits came off second, and 500 went to third.");
  assert.deepEqual([(await account("second")).plan, (await account("third")).plan], ["free", "creator"]);
});

test("the bar is one row on a laptop", async () => {
  await page.setViewportSize({ width: 1280, height: 800 });
  const [bar, search] = await Promise.all(["#bar", "#search"].map((id) => page.locator(id).boundingBox()));
  assert(bar.height < 2 * search.height, `${bar.height}`);
});
