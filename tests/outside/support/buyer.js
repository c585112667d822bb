// A buyer's phone, on which each state of the account page is read in both languages.

import assert from "node:assert/strict";
import { join } from "node:path";
import axe from "axe-core";
import { newPage } from "./browser.js";
import { until } from "./daemon.js";

const WIDTH = 360;
const RAW = /[{}]|undefined|null|NaN|\[object|Invalid Date|\b[a-z]+(_[a-z]+|[A-Z][a-z]+)+\b/;

/** Has the page read the account now, as it does every few seconds. */
export const wake = (page) => page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));

/** In the page: the prices that are split over two lines, or run out of their tile. */
function brokenPrices() {
  const broken = [];
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const node = texts.currentNode;
    for (const { 0: price, index } of node.data.matchAll(/[$€][\d.,]*\d|\d[\d.,]*\s(US\$|€)/g)) {
      const range = new Range();
      range.setStart(node, index);
      range.setEnd(node, index + price.length);
      const { right } = node.parentElement.closest("li, section, body").getBoundingClientRect();
      const boxes = [...range.getClientRects()];
      if (boxes.some((box) => box.top !== boxes[0].top || box.right > right)) broken.push(price);
    }
  }
  return broken;
}

export class Phone {
  static async open(browser, daemon) {
    const page = await newPage(browser, {
      viewport: { width: WIDTH, height: 740 }, timezoneId: "Pacific/Kiritimati",
    });
    await page.addInitScript(axe.source);
    return Object.assign(new Phone(), { page, daemon, shots: 0 });
  }

  async visit(id) {
    this.id = id;
    await this.page.goto(await this.daemon.portalLink(id));
    await this.page.locator("h1").waitFor();
  }

  /** No raw key, no broken price, nothing too wide, and no breach of axe's rules within the selector. */
  async assertSound(selector, colorScheme) {
    await this.page.emulateMedia({ colorScheme });
    const [text, width] = await this.page.evaluate(() =>
      [document.body.innerText, document.documentElement.scrollWidth]);
    assert.doesNotMatch(text, RAW);
    assert.equal(width, WIDTH);
    assert.deepEqual(await this.page.evaluate(brokenPrices), []);
    const { violations } = await this.page.evaluate((within) =>
      window.axe.run(within, { resultTypes: ["violations"] }), selector);
    assert.deepEqual(violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)), []);
    assert.deepEqual(this.page.faults, []);
  }

  /** With $SCREENSHOTS, saves a picture into that folder. */
  async shoot(name, selector) {
    if (!process.env.SCREENSHOTS) return;
    const path = join(process.env.SCREENSHOTS, `state-${`${this.shots++}`.padStart(3, "0")}-${name}.png`);
    await this.page.evaluate(() => document.getElementById("toast")?.replaceChildren());
    await this.page.locator(selector).screenshot({ path });
  }

  /** Runs the check on the selector in Spanish and dark, and then in English and light. */
  async inEachLanguage(name, selector, check) {
    for (const [locale, colorScheme] of [["es", "dark"], ["en", "light"]]) {
      await this.daemon.api("PUT", `accounts/${this.id}`, { locale });
      await until(async () => {
        await wake(this.page);
        return this.page.evaluate((wanted) => document.documentElement.lang === wanted, locale);
      });
      await check(this.page.locator(selector), locale);
      await this.assertSound(selector, colorScheme);
      await this.shoot(`${name}-${locale}-${colorScheme}`, selector);
    }
  }
}
