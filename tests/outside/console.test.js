// The console, as its operator meets it.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { act, assertUsable, launch, logIn, newPage, press, region, sees } from "./support/browser.js";
import { Daemon, SECRETS, readFromRoot, until } from "./support/daemon.js";
import { standIn } from "./support/stand-in.js";

const MARKUP = '<script>document.title=1</script><b onclick="x">bold';
let daemon, browser, page, receiver;
let receiverStatus = 200;

before(async () => {
  const catalog = (await readFromRoot("tests/outside/support/catalog.yaml"))
    .replace("\noperations:\n", "$&  chat: { rates: { input_tokens: 1 } }\n");
  receiver = await standIn(() => ({ status: receiverStatus }));
  const settings = { NOTIFY_URL: receiver.url, NOTIFY_SECRET: `whsec_${btoa(SECRETS.API_KEY)}` };
  [daemon, browser] = await Promise.all([Daemon.start(catalog, settings), launch()]);
  page = await newPage(browser);
});
after(async () => {
  await Promise.all([browser?.close(), daemon?.stop()]);
  assert.deepEqual(page.faults, []);
});

/** Loads a view afresh, once the queue has caught up. */
async function open(view) {
  await daemon.settle();
  await page.goto("about:blank");
  await page.goto(`${daemon.url}/admin#${view}`);
}

async function search(text) {
  await daemon.settle();
  await page.getByRole("searchbox").fill(text);
  await page.keyboard.press("Enter");
  await sees(page, `Results for “${text}”`);
}

const steps = () => region(page, "Timeline").locator("h3").allInnerTexts();
const rowWith = (text) => page.getByRole("listitem").filter({ hasText: text });

test("a wrong key is refused, and the right one opens an empty console", async () => {
  await open("attention");
  await logIn(page, "a wrong key");
  await sees(page.getByRole("alert"), "That key does not open the console.");
  await logIn(page);
  await sees(page, "All clear");
  const [cookie] = await page.context().cookies();
  assert.deepEqual([cookie.httpOnly, cookie.sameSite], [true, "Strict"]);
  await page.getByRole("link", { name: "Figures" }).click();
  await sees(region(page, "Queue lag"), "Nothing in this period.");
  assert.doesNotMatch(await page.locator("main").innerText(), /NaN|null|undefined|∞/);
});

test("a held payment shows its private message as text, and is assigned", async () => {
  await daemon.open("payer", { first_name: MARKUP });
  await daemon.kofi({ id: "tip-1", email: "other@example.com", amount: "10.00", message: MARKUP });
  await open("attention");
  const held = rowWith("No account has the email other@example.com");
  assert.equal(await held.locator("blockquote p").first().innerText(), MARKUP);
  await sees(held, "private message");
  await assertUsable(page);

  await act(held, "Assign", { Account: "nobody@example.com" });
  await sees(page.getByRole("alert"), "No account has the email or id");
  await page.getByLabel("email or id").fill("PAYER@example.com");
  await press(page.getByRole("dialog"), "Assign");
  await sees(page, "All clear");
  await sees(page.getByRole("status"), "120 credits went to payer.");
  assert.equal(await daemon.balance("payer"), 120);
});

test("the payment's id then gives one timeline, from webhook to ledger entry", async () => {
  await search("tip-1");
  assert.equal(await region(page, "Account").locator("h2").innerText(), MARKUP);
  assert.deepEqual(await steps(),
    ["+120 Tip", "Ko-fi payment of $10", "console assigned a payment", "Ko-fi webhook: Donation"]);
  await press(page, "Body");
  await sees(page.getByRole("dialog"), '"kofi_transaction_id":"tip-1"');
  await press(page, "Close");
  assert.equal(await page.locator("main b, main script").count(), 0);
  await assertUsable(page);
});

test("a payment for an unknown pack is dismissed, found, replayed and assigned a pack", async () => {
  await daemon.stripe("purchase", { account: "shopper", pack: "retired" });
  await open("attention");
  await act(rowWith("The catalog has no pack"), "Dismiss");
  await sees(page, "All clear");

  await search("shopper");
  await act(rowWith("Dismissed"), "Replay");
  await sees(page.getByRole("status"), "is held, and moved no credits. The catalog has no pack");
  await open("attention");
  await act(page, "Assign");
  await sees(page.getByRole("alert"), "Nothing was granted. The catalog has no pack");
  assert.equal(await daemon.balance("shopper"), 0);
  await page.getByRole("combobox").selectOption("plus");
  await press(page.getByRole("dialog"), "Assign");
  await sees(page.getByRole("status"), "550 credits went to shopper.");
  assert.equal(await daemon.balance("shopper"), 550);
});

test("a grant by email takes an amount and a reason", async () => {
  await daemon.open("friend");
  await open("grant");
  await page.getByLabel("email or id").fill("friend@example.com");
  await page.getByLabel("Credits", { exact: true }).fill("55");
  await page.getByLabel("Reason").fill("Paid by transfer");
  await press(page, "Grant");
  await sees(rowWith("+55 Manual grant"), "Paid by transfer · by console");
  assert.equal(await daemon.balance("friend"), 55);
});

test("quotas are reset, an old job is failed, and a debt is written off", async () => {
  await daemon.api("POST", "jobs", { account: "friend", operation: "video", params: { duration: 2 } });
  await open("search?q=friend");
  await sees(region(page, "Limits"), "1 of 3");
  await act(page, "Reset quotas");
  await sees(region(page, "Limits"), "0 of 3");

  await daemon.open("debtor");
  await daemon.charge("debtor", "no_watermark", { overdraw: true });
  await daemon.advance("2h");
  await open("attention");
  await sees(region(page, "in debt"), "Owes 80 credits");
  await act(rowWith("video, open for"), "Mark failed");
  await region(page, "Jobs open").waitFor({ state: "detached" });
  assert.equal((await daemon.api("GET", "accounts/friend")).available, 55);
  await act(page, "Write off");
  await sees(page, "All clear");
  assert.equal(await daemon.balance("debtor"), 0);
});

test("every action is on record", async () => {
  await page.getByRole("link", { name: "Activity" }).click();
  await sees(page, "Who did what, and why");
  assert.deepEqual(await page.locator("h3").allInnerTexts(), [
    "wrote off a debt", "marked a job as failed", "reset quotas", "granted credits", "assigned a payment",
    "replayed an event", "dismissed an event", "assigned a payment", "logged in",
  ].map((deed) => `console ${deed}`));
  assert.equal(await page.locator("blockquote").count(), 8);
});

test("the figures add up, and are charted", async () => {
  await open("figures");
  await sees(page, "Queue lag");
  await sees(region(page, "Revenue: Ko-fi, USD").getByRole("definition"), "$10");
  assert.deepEqual(await region(page, /^Credits$/).getByRole("definition").allInnerTexts(), ["805", "80"]);
  await sees(region(page, "Share spent").getByRole("definition"), "10%");
  const bar = page.getByRole("img", { name: "Revenue: Stripe, USD" }).locator(".series-0");
  assert.equal(await bar.getAttribute("height"), "50"); // $10, on a scale to $20
  await assertUsable(page);
});

test("a figure that cannot be read says so, and the others still show", async () => {
  await page.route("**/figures/idle*", (route) => route.abort(), { times: 1 });
  await page.getByRole("link", { name: "7 days" }).click();
  await sees(region(page, "Idle"), "not answering");
  await sees(region(page, "Jobs a day"), "100%");
});

test("logging out ends the session", async () => {
  const cookies = await page.context().cookies();
  await press(page, "Log out");
  await page.getByLabel("Your key").waitFor();
  await page.context().addCookies(cookies);
  await open("figures");
  await page.getByLabel("Your key").waitFor();
});

test("a change needs the page's own header beside the cookie", async () => {
  await logIn(page);
  await sees(page, "Most used operations");
  const [{ name, value }] = await page.context().cookies();
  const grant = async (headers) => (await fetch(`${daemon.url}/admin/api/grants`, {
    method: "POST",
    headers: { Cookie: `${name}=${value}`, ...headers },
    body: JSON.stringify({ account: "friend", credits: 1, note: "A test" }),
  })).status;
  assert.deepEqual([await grant({}), await grant({ Origin: "https://other.example.com" })], [403, 403]);
  assert.equal(await grant({ "X-Requested-With": "fetch" }), 200);
  assert.equal(await daemon.balance("friend"), 56);
});

test("behind a local proxy, wrong keys count against the address that the proxy saw", async () => {
  const tryKey = async (key, hops, more) => (await fetch(`${daemon.url}/admin/api/login`, {
    method: "POST",
    headers: { "X-Requested-With": "fetch", "X-Forwarded-For": hops, ...more },
    body: JSON.stringify({ key }),
  })).status;
  for (let attempt = 0; attempt < 10; attempt++) {
    assert.equal(await tryKey("wrong", `198.51.100.${attempt}, 192.0.2.1`), 401);
  }
  assert.equal(await tryKey(SECRETS.ADMIN_KEY, "192.0.2.1"), 429);
  const repeat = { "Idempotency-Key": "login" };
  assert.equal(await tryKey(SECRETS.ADMIN_KEY, "192.0.2.1, 192.0.2.2", repeat), 200);
  assert.equal(await tryKey("wrong", "192.0.2.2", repeat), 401);
});

test("pages come under a policy that stops inline code and markup, and assets are revalidated", async () => {
  for (const path of ["admin", "account", "pricing", "account/enter"]) {
    const policy = (await fetch(`${daemon.url}/${path}`)).headers.get("Content-Security-Policy");
    assert.match(policy, /default-src 'none'; script-src 'self'; style-src 'self';.*frame-ancestors 'none'/);
    assert.match(policy, /require-trusted-types-for 'script'/);
  }
  const asset = `${daemon.url}/assets/base.css`;
  const headers = { "If-None-Match": (await fetch(asset)).headers.get("ETag") };
  assert.equal((await fetch(asset, { headers })).status, 304);
});

test("a day later the session has ended, and a webhook that never arrived is sent again", async () => {
  await daemon.settle();
  receiverStatus = 500;
  await daemon.open("unheard", { credits: 1 });
  await daemon.settle();
  await daemon.advance("25h");
  await open("attention");
  await logIn(page);
  await sees(region(page, "never arrived"), "the receiver answered 500");
  receiverStatus = 200;
  await act(page, "Send again");
  await region(page, "never arrived").waitFor({ state: "detached" });
  await until(async () => (await daemon.api("GET", "notices")).data[0].state === "sent");
});

test("what was used and has no price is named, with its model as text", async () => {
  await daemon.open("searcher", { credits: 1 });
  const params = { model: MARKUP, input_tokens: 1, web_searches: 3 };
  await daemon.api("POST", "accounts/searcher/charges", { operation: "chat", params, overdraw: true });
  await open("attention");
  await sees(region(page, "Used, and not priced"), "Chat could not price web_searches");
  await sees(region(page, "Used, and not priced"), MARKUP);
  assert.doesNotMatch(await region(page, "Used, and not priced").innerText(), /object|null/);
  await act(region(page, "Used, and not priced"), "Dismiss");
  await region(page, "Used, and not priced").waitFor({ state: "detached" });
});
