// Recent payments, and entering one that no provider has reported.

import { ask, button, toast } from "../controls.js";
import { card, field, h } from "../dom.js";
import { money, number, time } from "../format.js";
import { aside, counted, get, heading, item, post, providerName, searchLink } from "./parts.js";

/** @import { Refresh } from "./parts.js" */
/**
 * @typedef {{id: string, account: string, provider: string, amount: number | null, currency: string | null,
 *            credits: number, reversed: number, created_at: string}} Payment
 */

/** @param {Refresh} refresh */
async function enter(refresh) {
  /** @type {import("../account/offers.js").Offers} */
  const { packs, tips } = await get("offers");
  const currency = tips[0]?.currency ?? Object.keys(packs[0]?.price ?? {})[0];
  ask({
    title: "Enter a payment",
    body: [
      field("Account's email or id", { name: "account", required: true }),
      field("Amount", { name: "amount", type: "number", step: "any", min: 0, required: true }),
      field("Currency", { name: "currency", value: currency, maxlength: 3, required: true }),
      field("Reference, such as the transfer's id",
        { name: "reference", autocomplete: "off", required: true }),
      packs.length > 0 && h("label", {}, "Pack", h("select", { name: "pack" },
        new Option("None", ""), packs.map((pack) => new Option(pack.name, pack.id)))),
      field("Credits, if it is neither a pack nor a tip", { name: "credits", type: "number", step: "any" }),
      field("Note", { name: "note", maxlength: 500, autocomplete: "off" }),
    ],
    action: "Enter",
    back: "Back",
    submit: async (values, key) => {
      const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));
      const payment = await post("payments", given, key);
      toast(`${counted(payment.credits, "credit")} for ${payment.account}.`);
    },
    after: refresh,
  });
}

/** @param {Payment} payment */
function line({ id, account, provider, amount, currency, credits, reversed, created_at: at }) {
  const paid = amount !== null && currency ? ` of ${money(amount, currency)}` : "";
  return h("li", {}, time(at), item(`${providerName(provider)} payment${paid}`, null, [aside(
    searchLink(account), searchLink(id), counted(credits, "credit"),
    reversed > 0 && `${number(reversed)} taken back`)]));
}

/** @type {import("./main.js").View} */
export async function payments(query, refresh) {
  /** @type {{data: Payment[], next: string | null}} */
  const { data, next } = await get(`payments?${query}`);
  const older = `#payments?${new URLSearchParams({ after: next ?? "" })}`;
  return [
    heading("Payments", button("Enter a payment", { id: "enter", class: "primary" }, () => enter(refresh))),
    card("payments", "Recent payments",
      data.length === 0 ? h("p", "empty", "No payments yet.") : h("ol", "timeline", data.map(line)),
      next && h("a", { class: "button", href: older }, "Show older")),
  ];
}
