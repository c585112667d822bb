// Who an account is at the payment providers, and links to their pages.

import { card, field, h } from "../dom.js";
import { asOptions, readCatalog } from "./catalog.js";
import { aside, buttonRow, choice, item, pathOf, providerName } from "./parts.js";
import { actionButton } from "./staff.js";

/** @import { Account } from "./account.js" */
/** @import { Child } from "../dom.js" */
/**
 * @typedef {{provider: string, customer: string}} Customer
 * @typedef {{customers: Customer[], can_sell: boolean, has_portal: boolean}} Paying
 */

/** @param {Account} account */
const linkButton = ({ id }) => actionButton({
  name: "Link a customer",
  title: `Link a provider's customer to ${id}`,
  about: "This account can then see that customer's cards and invoices, and any other loses them.",
  path: pathOf("accounts", id, "customers"),
  fields: async () => [
    choice("Provider", "provider", (await readCatalog()).billers.map((name) => [name, providerName(name)])),
    field("Customer's id there", { name: "customer", autocomplete: "off", required: true }),
  ],
  outcome: ({ customer }) => `${customer} is linked to ${id}.`,
});

/** @type {(account: Account, linked: Customer) => Child} */
const unlinkButton = ({ id }, { provider, customer }) => actionButton({
  name: "Unlink",
  title: `Unlink ${customer} from ${id}?`,
  about: "This account can no longer see that customer's cards and invoices.",
  path: pathOf("accounts", id, "customers", "unlink"),
  isGrave: true,
  body: () => ({ provider, customer }),
  outcome: () => `${customer} is no longer linked to ${id}.`,
});

async function saleFields() {
  const { packs, plans } = await readCatalog();
  return [
    packs.length > 0 && choice("Pack", "pack", [["", "None"], ...asOptions(packs)]),
    plans.length > 0 && h("div", "pair",
      choice("Plan", "plan", [["", "None"], ...asOptions(plans)]),
      choice("Billed", "interval", [["", "As usual"], ["month", "Monthly"], ["year", "Yearly"]])),
  ];
}

/** @param {Account} account */
const checkoutButton = ({ id, organization }) => actionButton({
  name: "Checkout link",
  title: `A Checkout for ${organization ?? id}`,
  path: pathOf("accounts", organization ?? id, "checkouts"),
  fields: saleFields,
  outcome: () => "Send this link to the buyer",
  secret: ({ url }) => url,
});

/** @param {Account} account */
const portalButton = ({ id }) => actionButton({
  name: "Billing portal link",
  title: `The billing portal of ${id}`,
  about: "Whoever opens it can see this customer's invoices, and change their card and subscription.",
  path: pathOf("accounts", id, "billing-portals"),
  outcome: () => "This link works for a short time",
  secret: ({ url }) => url,
});

/** @type {(account: Account, paying: Paying) => Child} */
export const customersCard = (account, { customers, can_sell: canSell, has_portal: hasPortal }) =>
  card("customers", "Billing",
    customers.length === 0 ? h("p", "muted", "No provider's customer is linked.")
      : h("ul", "list", customers.map((linked) => h("li", {}, item(
        `${providerName(linked.provider)} customer`, null, [aside(linked.customer)],
        [unlinkButton(account, linked)])))),
    buttonRow(canSell && checkoutButton(account), hasPortal && customers.length > 0 && portalButton(account),
      linkButton(account)));
