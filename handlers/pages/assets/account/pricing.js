// The public price list, where a Checkout leads when no provider can make one.

import { byId, h, lonelyCard, show } from "../dom.js";
import { request } from "../request.js";
import { creditsForSale, plansForSale } from "./offers.js";
import { say, speak } from "./words.js";

try {
  /** @type {import("./offers.js").Offers} */
  const offers = await request("GET", "account/api/offers");
  speak(offers.locale, "pricing");
  const sections = [plansForSale(offers), creditsForSale(offers)];
  show(byId("main"),
    h("header", "row apart",
      h("div", {},
        h("h1", {}, say("pricing")),
        h("p", "muted", say(sections.some(Boolean) ? "howToBuy" : "nothingOnSale"))),
      h("a", { class: "button", href: "account" }, say("account"))),
    sections);
} catch (error) {
  show(byId("main"), lonelyCard(say("pricing"), h("p", "muted", /** @type {Error} */ (error).message)));
}
