// Giving credits by hand.

import { button, form, toast } from "../controls.js";
import { field, h } from "../dom.js";
import { money, number, signed } from "../format.js";
import { readCatalog } from "./catalog.js";
import { counted, hashOf, heading, post } from "./parts.js";
import { actionButton, filledIn, reasonField } from "./staff.js";

/** @param {import("./entries.js").Entry} entry */
const outcome = ({ amount, account, balance_after: after }) =>
  `${signed(amount)} for ${account}, who now has ${number(after)}.`;

/** The day's end where the reader is. @param {string} day */
export const endOf = (day) => (day ? new Date(`${day}T23:59:59`).toISOString() : undefined);

async function creditFields() {
  const { tips } = await readCatalog();
  const credits = h("input", { name: "credits", type: "number", step: "any", required: true });
  const presets = tips.map((tip) =>
    button(`${money(tip.amount, tip.currency)} → ${counted(tip.credits, "credit")}`, {}, () => {
      credits.value = String(tip.credits);
      credits.dispatchEvent(new Event("input", { bubbles: true }));
    }));
  return [
    h("div", {},
      h("label", {}, "Credits", credits),
      h("p", "small", "A negative number takes credits away.")),
    tips.length > 0 && h("fieldset", {}, h("legend", {}, "As for a tip of"), h("div", "row", presets)),
    field("Last day, if they expire", { name: "expires_at", type: "date", max: "9999-01-01" }),
  ];
}

/** @param {import("./account.js").Account} account */
export const grantButton = ({ id, organization }) => actionButton({
  name: "Grant credits",
  title: `Grant credits to ${organization ?? id}`,
  about: organization ? `${id} is a member, and spends this organisation's credits.` : undefined,
  path: "grants",
  style: "primary",
  fields: creditFields,
  body: (values) => ({ account: id, expires_at: endOf(values.expires_at) }),
  outcome,
});

/** @type {import("./main.js").View} */
export async function grant(query) {
  return [heading("Grant credits"), h("div", "card narrow", form({
    body: [
      field("Account's email or id", { name: "account", value: query.get("account"), required: true }),
      ...await creditFields(),
      reasonField(),
    ],
    action: "Grant",
    submit: async (values, key) => {
      const entry = await post("grants", { ...filledIn(values), expires_at: endOf(values.expires_at) }, key);
      toast(outcome(entry));
      location.hash = hashOf("account", { id: entry.account });
    },
  }))];
}
