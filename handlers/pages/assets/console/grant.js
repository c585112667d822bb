// Giving credits by hand.

import { button, form, toast } from "../controls.js";
import { field, h } from "../dom.js";
import { money, number, signed } from "../format.js";
import { counted, get, heading, post, searchHash } from "./parts.js";

/** @type {import("./main.js").View} */
export async function grant(query) {
  /** @type {import("../account/offers.js").Offers} */
  const { tips } = await get("offers");
  const credits = h("input", { name: "credits", type: "number", step: "any", required: true });
  const presets = tips.map((tip) =>
    button(`${money(tip.amount, tip.currency)} → ${counted(tip.credits, "credit")}`, {}, () => {
      credits.value = String(tip.credits);
      credits.dispatchEvent(new Event("input", { bubbles: true }));
    }));
  return [heading("Grant credits"), h("div", "card narrow", form({
    body: [
      field("Account's email or id", { name: "account", value: query.get("account"), required: true }),
      tips.length > 0 && h("fieldset", {}, h("legend", {}, "As for a tip of"), h("div", "row", presets)),
      h("div", {},
        h("label", {}, "Credits", credits),
        h("p", "small", "A negative number takes credits away.")),
      h("div", {},
        field("Note", { name: "note", maxlength: 500, autocomplete: "off" }),
        h("p", "small", "Kept with the entry. The account page does not show it.")),
    ],
    action: "Grant",
    submit: async ({ note, ...values }, key) => {
      const entry = await post("grants", { ...values, note: note || undefined }, key);
      toast(`${signed(entry.amount)} for ${entry.account}, who now has ${number(entry.balance_after)}.`);
      location.hash = searchHash(entry.account);
    },
  }))];
}
