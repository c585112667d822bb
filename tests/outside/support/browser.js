// Chromium, from the PATH or from $CHROMIUM.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { PATIENCE_MS, SECRETS } from "./daemon.js";

export function launch() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? onPath.find(existsSync),
    args: ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
}

/** A page with cookies of its own. Script errors and breaches of the CSP collect in page.faults. */
export async function newPage(browser, options) {
  const page = await browser.newPage({ locale: "en-US", timezoneId: "UTC", ...options });
  page.setDefaultTimeout(PATIENCE_MS);
  page.faults = [];
  page.on("pageerror", (error) => page.faults.push(error.message));
  page.on("console", (message) => {
    // Chromium logs each refused request, and the tests cause some.
    const isFault = message.type() === "error" && !message.text().startsWith("Failed to load resource");
    if (isFault) page.faults.push(message.text());
  });
  return page;
}

/** A page that lasts as long as the test, which fails if the page had a fault. */
export async function pageFor(test, browser, url, options) {
  const page = await newPage(browser, options);
  test.after(async () => {
    await page.close();
    assert.deepEqual(page.faults, []);
  });
  await page.goto(url);
  return page;
}

export const press = (scope, name) => scope.getByRole("button", { name, exact: true }).click();
export const sees = (scope, text) => scope.getByText(text).first().waitFor();
export const region = (page, name) => page.getByRole("region", { name });

/** In the console: presses an action's button, fills its dialog in by label, gives a reason and confirms. */
export async function act(scope, name, fields = {}) {
  await press(scope, name);
  const dialog = (scope.page?.() ?? scope).getByRole("dialog");
  for (const [label, value] of Object.entries({ Reason: "A customer asked", ...fields })) {
    const input = dialog.getByLabel(new RegExp(`^${label}`));
    await (await input.evaluate(({ tagName }) => tagName) === "SELECT" ? input.selectOption(value)
      : input.fill(value));
  }
  await press(dialog, name);
}

export async function logIn(page, key = SECRETS.ADMIN_KEY) {
  await page.getByLabel("Your key").fill(key);
  await page.keyboard.press("Enter");
}

/** No breach of axe's rules in light or dark, and nothing wider than a small phone. */
export async function assertUsable(page) {
  await page.evaluate(axe.source);
  for (const [colorScheme, width] of [["light", 1280], ["dark", 340]]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 800 });
    const { violations } = await page.evaluate(() => window.axe.run({ resultTypes: ["violations"] }));
    assert.deepEqual(violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)), []);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
  }
}
