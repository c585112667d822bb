// Payments: the latest, entering one that no provider has reported, and mending one.

import { card, field, h } from "../dom.js";
import { money, number, time } from "../format.js";
import { asOptions, readCatalog } from "./catalog.js";
import {
  accountLink, aside, choice, counted, get, heading, item, nextLink, pathOf, providerName, searchLink,
} from "./parts.js";
import { actionButton, may } from "./staff.js";

/**
 * @typedef {{id: string, account: string, provider: string, amount: number | null, currency: string | null,
 *            refunded: number, credits: number, reversed: number, created_at: string,
 *            reference?: string | null, duplicate_of?: string | null, holder?: string}} Payment
 */

/** @param {string} [account] @param {{amount: number, currency: string}} [paid] */
async function paymentFields(account, paid) {
  const { packs, plans, currency } = await readCatalog();
  return [
    field("Account's email or id", { name: "account", value: account, required: true }),
    h("div", "pair",
      field("Amount",
        { name: "amount", type: "number", step: "any", min: 0, value: paid?.amount, required: true }),
      field("Tax in that", { name: "tax", type: "number", step: "any", min: 0 }),
      field("Currency",
        { name: "currency", value: paid?.currency ?? currency, maxlength: 3, required: true })),
    field("Reference, such as the transfer's id", { name: "reference", autocomplete: "off", required: true }),
    h("fieldset", "stack", h("legend", {}, "What it buys, unless it is a tip"),
      h("div", "pair",
        packs.length > 0 && choice("Pack", "pack", [["", "None"], ...asOptions(packs)]),
        field("Credits", { name: "credits", type: "number", step: "any" })),
      plans.length > 0 && h("div", "pair",
        choice("Plan", "plan", [["", "None"], ...asOptions(plans)]),
        field("Months", { name: "months", type: "number", min: 1 }))),
  ];
}

/** @type {import("./staff.js").Action} */
const ENTERING = {
  name: "Enter a payment",
  title: "A payment that no provider reports",
  path: "payments",
  role: "owner",
  outcome: ({ amount, currency, credits, account: payer }) =>
    `${money(amount, currency)} is entered, with ${counted(credits, "credit")} for ${payer}.`,
};

/** @type {(style?: string, account?: string) => import("../dom.js").Child} */
export const enterButton = (style, account) =>
  actionButton({ ...ENTERING, style, fields: () => paymentFields(account) });

/** Money that came some other way is revenue, and gets a receipt. @param {() => string} account */
export async function tipSteps(account) {
  const { tips } = await readCatalog();
  return tips.length > 0 && may("owner") && h("fieldset", {},
    h("legend", {}, "If they sent a tip, enter its payment"),
    h("div", "row", tips.map((tip) => actionButton({
      ...ENTERING,
      name: `${money(tip.amount, tip.currency)} → ${counted(tip.credits, "credit")}`,
      fields: () => paymentFields(account(), tip),
    }))));
}

/** @param {Payment} payment */
const reverseButton = ({ id, amount }) => actionButton({
  name: "Reverse",
  title: "Reverse this payment",
  about: "This takes back its share of the credits, and moves no money. A provider that reports its refunds "
    + "needs no help.",
  path: pathOf("payments", id, "reverse"),
  role: "owner",
  isGrave: true,
  fields: () => [field("Money paid back in all, if not the whole",
    { name: "amount", type: "number", step: "any", placeholder: amount === null ? null : String(amount) })],
  outcome: ({ taken, holder, available }) =>
    `It is reversed. ${counted(taken, "credit")} came off ${holder}, who now has ${number(available)}.`,
});

/** @param {Payment} payment */
const moveButton = ({ id, account, holder = account }) => actionButton({
  name: "Move",
  title: "Move this payment to another account",
  about: `Its credits leave ${holder}, spent or not. If it paid for a plan, the subscription goes too.`,
  path: pathOf("accounts", holder, "payments", id, "move"),
  fields: () => [field("Right account's email or id", { name: "account", required: true })],
  outcome: ({ taken, given, account: heir }) =>
    `${counted(taken, "credit")} came off ${holder}, and ${number(given)} went to ${heir}.`,
});

/** @param {Payment} payment */
export function paymentItem(payment) {
  const { id, account, provider, amount, currency, refunded, credits, reversed, holder = account } = payment;
  const heir = payment.duplicate_of;
  const paid = amount !== null && currency && !heir ? ` of ${money(amount, currency)}` : "";
  const stands = !heir && !(amount && refunded >= amount);
  return item(`${providerName(provider)} payment${paid}`, null, [aside(
    accountLink(account), searchLink(id), payment.reference, counted(credits, "credit"),
    reversed > 0 && `${number(reversed)} taken back`,
    refunded > 0 && currency && `${money(refunded, currency)} refunded`,
    holder !== account && ["its plan is now with ", accountLink(holder)],
    heir && ["now counts as ", searchLink(heir)])],
  stands ? [moveButton(payment), reverseButton(payment)] : []);
}

/** @type {import("./main.js").View} */
export async function payments(query) {
  /** @type {{data: Payment[], next: string | null}} */
  const { data, next } = await get(`payments?${query}`);
  return [
    heading("Payments", enterButton("primary")),
    card("payments", "Recent payments",
      data.length === 0 ? h("p", "empty", "No payments yet.")
        : h("ol", "timeline", data.map((one) => h("li", {}, time(one.created_at), paymentItem(one)))),
      nextLink("Show older", next)),
  ];
}
