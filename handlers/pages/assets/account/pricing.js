// The public page about credits. A Checkout leads here when no provider can make one.

import { byId, card, h, lonelyCard, show } from "../dom.js";
import { request } from "../request.js";
import { benefitsListed } from "./benefits.js";
import { creditsForSale, plansForSale } from "./offers.js";
import { productLine } from "./product.js";
import { waysToEarn } from "./rewards.js";
import { say, speak } from "./words.js";

/** @typedef {{question: string, answer: string}} Question */

/** @param {Question[]} faq */
const questions = (faq) => faq.length > 0 && card("faq", say("questions"),
  faq.map(({ question, answer }) => h("div", {}, h("h3", {}, question), h("p", "muted", answer))));

speak(navigator.language, "pricing");
try {
  /**
   * @type {import("./offers.js").Offers & import("./rewards.js").Rewards
   *        & {operations: import("./benefits.js").Listed[], faq: Question[]}}
   */
  const offers = await request("GET", "account/api/offers");
  speak(offers.locale, "pricing", offers.product.name);
  const sections = [plansForSale(offers), creditsForSale(offers)];
  show(byId("main"),
    productLine(offers.product),
    h("header", "row apart",
      h("div", {},
        h("h1", {}, say("pricing")),
        h("p", "muted", say(sections.some(Boolean) ? "howToBuy" : "nothingOnSale"))),
      h("a", { class: "button", href: "account" }, say("account"))),
    waysToEarn(offers), sections, benefitsListed(offers.operations), questions(offers.faq));
} catch (error) {
  show(byId("main"), lonelyCard(say("pricing"), h("p", "muted", /** @type {Error} */ (error).message)));
}
