// The console's Books, as an owner reads them after a month has ended.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, before, test } from "node:test";
import { assertUsable, launch, logIn, pageFor, region, sees } from "./support/browser.js";
import { Daemon, readFromRoot } from "./support/daemon.js";

const FORMULA = "=<b>1</b>";
let daemon, browser;

async function moveTo(time) {
  const { now } = await daemon.api("POST", "test-clock", { advance: "0s" });
  await daemon.advance(`${Math.round((Date.parse(time) - Date.parse(now)) / 1000)}s`);
}

before(async () => {
  const catalog = await readFromRoot("tests/outside/support/catalog.yaml");
  [daemon, browser] = await Promise.all([Daemon.start(catalog), launch()]);
  await moveTo("2041-01-15T12:00:00Z");
  await daemon.stripe("taxed", { id: "ann", account: "ann", pack: "starter", total: 1200, tax: 200 });
  await daemon.stripe("refund", { id: "ann", amount: 300 });
  await daemon.stripe("taxed", { account: "bob", pack: "starter", currency: FORMULA });
  await daemon.settle();
  await daemon.api("POST", "accounts/ann/payments",
    { amount: 75, currency: "eur", reference: "wire", credits: 750 });
  await daemon.api("POST", "payments/wire/reverse", { amount: 15 });
  await moveTo("2041-02-03T12:00:00Z");
});
after(() => Promise.all([browser?.close(), daemon?.stop()]));

const cells = (scope) => scope.locator("tbody tr").first().locator("td").allInnerTexts();

test("an owner reads last month's books in each currency, and downloads them", async (t) => {
  const page = await pageFor(t, browser, `${daemon.url}/admin`);
  await logIn(page);
  await page.getByRole("link", { name: "Books" }).click();
  await sees(page, "Books of February 2041");
  assert.equal(await page.getByRole("link", { name: "Mar 2041" }).count(), 0);
  await page.getByRole("link", { name: "Jan 2041" }).click();
  await sees(page, "Books of January 2041");

  const dollars = region(page, "Money in USD");
  assert.deepEqual(await dollars.locator("dd").allInnerTexts(), ["$12", "$3", "$1.50", "$0", "$7.50"]);
  assert.deepEqual(await cells(region(page, "Roll-forward of EUR")),
    ["Credits' value", "€0", "€75", "€0", "€0", "€15", "€60"]);
  assert.deepEqual(await cells(region(page, "Roll-forward of credits")),
    ["Bought", "0", "950", "0", "0", "175", "775"]);
  await dollars.getByText("As a table").click();
  assert.deepEqual(await cells(dollars.locator("details")), ["Jan 2041", "$0", "$7.50"]);
  await sees(page, `Money in ${FORMULA.toUpperCase()}`);
  await assertUsable(page);

  const downloading = page.waitForEvent("download");
  await page.getByRole("link", { name: "Download CSV" }).click();
  const download = await downloading;
  const csv = await readFile(await download.path(), "utf8");
  assert.equal(download.suggestedFilename(), "books-2041-01.csv");
  assert.ok(csv.includes('"2041-01","eur",,0,75,0,0,15,60,75,15,0,0,0,0\r\n'), csv);
  assert.ok(csv.includes(`"'${FORMULA}"`), csv);
  assert.equal(csv, (await daemon.command("books", "--month", "2041-01", "--csv")).stdout);
});
