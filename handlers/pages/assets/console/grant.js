// Giving credits by hand.

import { form, toast } from "../controls.js";
import { field, h } from "../dom.js";
import { label, number, signed } from "../format.js";
import { readCatalog } from "./catalog.js";
import { choice, counted, hashOf, heading, post } from "./parts.js";
import { tipSteps } from "./payments.js";
import { actionButton, filledIn, reasonField } from "./staff.js";

/** @param {import("./entries.js").Entry} entry */
const outcome = ({ amount, account, balance_after: after }) =>
  `${signed(amount)} for ${account}, who now has ${number(after)}.`;

/** The day's end where the reader is. @param {string} day */
export const endOf = (day) => (day ? new Date(`${day}T23:59:59`).toISOString() : undefined);

function creditFields() {
  return [
    h("div", {},
      field("Credits", { name: "credits", type: "number", step: "any", required: true }),
      h("p", "small", "A negative number takes credits away.")),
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

/** @param {import("./account.js").Account} account */
export const awardButton = ({ id, organization }) => actionButton({
  name: "Give an award",
  title: `An award for ${organization ?? id}`,
  path: "grants",
  fields: async () => [
    choice("Award", "award", (await readCatalog()).awards.map((award) =>
      [award.id, `${label(award.id)} (${counted(award.credits, "credit")})`])),
    field("Subject, if it is given once for each", { name: "subject", autocomplete: "off" }),
  ],
  body: () => ({ account: id }),
  outcome,
});

/** @type {import("./main.js").View} */
export async function grant(query) {
  const account = h("input", { name: "account", value: query.get("account"), required: true });
  return [heading("Grant credits"), h("div", "card narrow", form({
    body: [
      h("label", {}, "Account's email or id", account),
      await tipSteps(() => account.value),
      ...creditFields(),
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
