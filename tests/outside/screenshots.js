// Usage: node screenshots.js FOLDER. Plays a month of trade, and photographs every page.

import { join } from "node:path";
import { act, launch, logIn, newPage, press } from "./support/browser.js";
import { Daemon, readFromRoot } from "./support/daemon.js";
import { stripeStandIn } from "./support/stand-in.js";

const LOOKS = [[1180, "light"], [1180, "dark"], [390, "light"], [390, "dark"]];
const stripe = await stripeStandIn();
const daemon = await Daemon.start(await readFromRoot("tests/outside/support/catalog.yaml"), stripe.settings);
const browser = await launch();
const page = await newPage(browser);

async function shoot(name, path) {
  if (path) {
    await page.goto("about:blank");
    await page.goto(new URL(path, daemon.url).href);
  }
  await page.locator("h1").waitFor();
  await page.locator("main > [aria-busy]").waitFor({ state: "detached" });
  for (const [width, colorScheme] of LOOKS) {
    await page.setViewportSize({ width, height: 760 });
    await page.emulateMedia({ colorScheme });
    const file = join(process.argv[2], `${name}-${width}-${colorScheme}.png`);
    await page.screenshot({ path: file, fullPage: true });
  }
}

async function job(account, duration, verdict) {
  const { id } = await daemon.api("POST", "jobs", { account, operation: "video", params: { duration } });
  const report = verdict === "fail" ? { error: "Out of memory" } : { result_urls: ["https://example.com"] };
  if (verdict) await daemon.api("POST", `jobs/${id}/${verdict}`, report);
}

async function tradeForAMonth() {
  await daemon.open("user-idle", { credits: 240 });
  await daemon.advance("2d");
  for (let day = 0; day < 29; day++) {
    const account = `user-${day}`;
    await daemon.open(account, { plan: "studio" });
    await daemon.stripe("purchase", { account, ...day % 4 === 1 && { pack: "plus", amount: 4500 } });
    if (day % 3 === 2) await daemon.kofi({ email: `user-${day >> 1}@example.com`, amount: day % 2 ? 10 : 5 });
    for (let use = 0; use < 2 + (day * 7) % 4; use++) {
      const user = `user-${Math.max(day - use * use, 0)}`;
      await job(user, 20 + day, (day + use) % 9 === 0 ? "fail" : "complete");
      await daemon.charge(user, use % 3 ? "image" : "voice_over");
    }
    await daemon.advance("1d");
  }
}

async function fillAnAccount() {
  const { claim_code: code } = await daemon.open("demo", { first_name: "Demo", last_name: "Account" });
  await daemon.subscribe("demo", "creator");
  await daemon.stripe("purchase", { account: "demo", id: "a1B2c3" });
  await daemon.kofi({ message: `Keep it up! ${code}` });
  await daemon.settle();
  for (const seconds of [12, 8, 20]) await job("demo", seconds, "complete");
  await daemon.charge("demo", "priority");
  await daemon.charge("demo", "priority_pack");
  await job("demo", 6);
  await daemon.api("PUT", "accounts/demo/members/demo-editor", { credits_per_month: 200 });
  await daemon.api("POST", "accounts/demo/keys", { name: "Render farm" });
}

async function makeTrouble() {
  await daemon.stripe("purchase", { account: "demo", pack: "launch_offer", amount: 1900 });
  await daemon.kofi({ email: "another-address@example.com", amount: 10, message: "For my studio account" });
  await daemon.open("user-refunded");
  await daemon.charge("user-refunded", "no_watermark", { overdraw: true });
  await daemon.advance("3h");
}

try {
  await shoot("login", "/admin");
  await logIn(page);
  await page.getByText("All clear").waitFor();
  await shoot("attention-empty");
  await shoot("figures-empty", "/admin#figures");
  await shoot("search-empty", "/admin#search?q=nobody");
  await shoot("logged-out", "/account");
  await shoot("expired", "/account/enter?token=old");
  await shoot("pricing", "/pricing");
  await daemon.open("new");
  await shoot("account-empty", await daemon.portalLink("new"));

  await tradeForAMonth();
  await fillAnAccount();
  await makeTrouble();
  await shoot("account", await daemon.portalLink("demo"));
  await press(page, "Edit profile");
  await page.getByRole("dialog").waitFor();
  await shoot("account-dialog");
  await page.goto(`${daemon.url}/admin`);
  await logIn(page, (await daemon.command("staff", "add", "front-desk", "--role", "owner")).stdout);
  await page.getByText("Held and dead").waitFor();
  await page.goto(`${daemon.url}/admin#account?id=demo`);
  await act(page.getByRole("listitem").filter({ hasText: "−40 Video" }), "Refund",
    { Credits: "20", Reason: "The last seconds were blank" });
  await page.getByText("refunded a charge").waitFor();
  await shoot("attention", "/admin#attention");
  for (const view of ["search?q=cs_a1B2c3", "accounts", "grant", "payments", "figures", "actions"]) {
    await shoot(view.split("?")[0], `/admin#${view}`);
  }
  await shoot("support", "/admin#account?id=demo");
  // The manual's picture, in the proportions of the account page's.
  await page.setViewportSize({ width: 1440, height: 1103 });
  await page.emulateMedia({ colorScheme: "light" });
  await page.screenshot({ path: join(process.argv[2], "console.png") });
  await act(page, "Enter a payment", { Amount: "10.999", Reference: "T-1" });
  await page.getByRole("alert").waitFor();
  await shoot("support-dialog");
  for (const example of ["writing-community", "creator-studio"]) {
    const other = await Daemon.start(await readFromRoot(`examples/${example}.yaml`));
    await other.open("demo", example === "writing-community" ? { credits: 2 } : {});
    await shoot(example, await other.portalLink("demo")).finally(() => other.stop());
  }
} finally {
  console.log(page.faults.join("\n"));
  await browser.close();
  await daemon.stop();
}
