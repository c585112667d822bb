// One account's page, with all that can be done to it.

import { badge, field, h } from "../dom.js";
import { date, number } from "../format.js";
import { fullName } from "./accounts.js";
import { chargeButton } from "./charge.js";
import { customersCard } from "./customers.js";
import { awardButton, grantButton } from "./grant.js";
import { keysCard, membersCard } from "./members.js";
import { accountLink, aside, buttonRow, counted, get, hashOf, heading, pathOf, stats } from "./parts.js";
import { enterButton } from "./payments.js";
import { limitsCard, planCard } from "./plan.js";
import { actionButton, may } from "./staff.js";
import { timelineCard } from "./timeline.js";

/**
 * @typedef {{id: string, email: string | null, first_name: string | null, last_name: string | null,
 *            claim_code: string, organization: string | null, created_at: string, balance: number,
 *            available: number, held: number, earned_total: number, spent_total: number, frozen: boolean,
 *            guest: boolean, merged_into: string | null, plan: string | null, next_plan: string | null,
 *            plan_until: string | null, month_ends_at: string | null, subscription_status: string,
 *            limits: import("./plan.js").Limit[], vouchers: Record<string, number>,
 *            benefits: {operation: string, subject: string | null, expires_at: string | null}[]}} Account
 */

/** @param {Account} account */
const profileButton = ({ id, email, first_name: first, last_name: last }) => actionButton({
  name: "Edit profile",
  title: `The profile of ${id}`,
  path: pathOf("accounts", id, "profile"),
  fields: () => [
    field("Email", { name: "email", value: email, inputmode: "email", autocomplete: "off" }),
    h("div", "pair",
      field("First name", { name: "first_name", value: first, autocomplete: "off" }),
      field("Last name", { name: "last_name", value: last, autocomplete: "off" })),
  ],
  // Only what was changed, as saving an email vouches for it.
  body: (values) => Object.fromEntries(Object.entries({ email, first_name: first, last_name: last })
    .map(([name, was]) => [name, values[name] === (was ?? "") ? undefined : values[name] || null])),
  outcome: (saved) => `Saved. ${saved.email ? `Mail goes to ${saved.email}.` : "The account has no email."}`,
});

/** @param {Account} account */
const freezeButton = ({ id, frozen }) => actionButton({
  name: frozen ? "Unfreeze" : "Freeze",
  title: `${frozen ? "Unfreeze" : "Freeze"} ${id}?`,
  about: "A frozen account keeps its credits, and cannot spend them.",
  path: pathOf("accounts", id, frozen ? "unfreeze" : "freeze"),
  isGrave: !frozen,
  outcome: (after) => `${id} ${after.frozen ? "is frozen" : "can spend again"}.`,
});

/** @param {Account} account */
const redeemButton = ({ id, organization }) => actionButton({
  name: "Redeem a code",
  title: `A promo code for ${organization ?? id}`,
  path: pathOf("accounts", organization ?? id, "redemptions"),
  fields: () => [field("Code", { name: "code", autocomplete: "off", required: true })],
  outcome: ({ amount, account }) => `${counted(amount, "credit")} went to ${account}.`,
});

/** @param {Account} account */
const linkButton = ({ id }) => actionButton({
  name: "Make a link",
  title: `A link to the account page of ${id}`,
  about: "Whoever opens it is logged in as this customer.",
  path: pathOf("accounts", id, "portal-links"),
  outcome: () => "This link works for 15 minutes",
  secret: ({ url }) => url,
});

/** @param {Account} account */
const mergeButton = ({ id }) => actionButton({
  name: "Merge a guest",
  title: `Merge another account into ${id}`,
  about: "Its bought credits and its history come here, and its free credits end. This cannot be undone.",
  path: pathOf("accounts", id, "merge"),
  isGrave: true,
  fields: () => [field("The other account's id", { name: "from", autocomplete: "off", required: true })],
  outcome: ({ available }) => `They are merged, and ${id} has ${counted(available, "credit")}.`,
});

/** @param {Account} account */
const eraseButton = ({ id }) => actionButton({
  name: "Erase",
  title: `Erase the personal data of ${id}?`,
  about: "The profile, notes, jobs' contents and webhooks' bodies go for good. The id and the sums stay. "
    + "Your reason stays too, so keep their name out of it.",
  path: pathOf("accounts", id, "erasure"),
  role: "owner",
  isGrave: true,
  outcome: () => "The personal data is erased.",
});

/** @type {(account: Account, hasAwards: boolean) => HTMLElement} */
function summaryCard(account, hasAwards) {
  const { id, organization, merged_into: heir } = account;
  return h("section", { id: "account", class: "card", "aria-label": "Account" },
    h("div", {},
      h("div", "row",
        h("h2", {}, h("bdi", {}, fullName(account) || id)),
        account.guest && badge("Guest"),
        account.frozen && !heir && badge("Frozen", "bad")),
      aside(fullName(account) && id, account.email, account.claim_code, `since ${date(account.created_at)}`,
        heir && ["merged into ", accountLink(heir)],
        organization && ["spends the credits of ", accountLink(organization)],
        h("a", { href: hashOf("usage", { account: organization ?? id }) }, "usage"))),
    stats([["Available", number(account.available)], ["Held", number(account.held)],
      ["Granted in all", number(account.earned_total)], ["Spent in all", number(account.spent_total)]]),
    !heir && may("support") && buttonRow(
      grantButton(account), hasAwards && awardButton(account), chargeButton(account),
      enterButton(undefined, id), redeemButton(account), profileButton(account), linkButton(account),
      freezeButton(account), !organization && mergeButton(account), eraseButton(account)));
}

/** @type {(id: string, query: URLSearchParams) => Promise<import("../dom.js").Child[]>} */
export async function accountCards(id, query) {
  /**
   * @type {{account: Account, has_awards: boolean} & import("./plan.js").Billing
   *        & import("./members.js").Spenders & import("./customers.js").Paying}
   */
  const { account, members, keys, ...billing } = await get(`${pathOf("accounts", id)}?${query}`);
  return [summaryCard(account, billing.has_awards), !account.merged_into && h("div", "columns",
    planCard(account, billing), limitsCard(account), customersCard(account, billing),
    membersCard(account, members), keysCard(account, keys))];
}

/** @type {import("./main.js").View} */
export async function accountPage(query) {
  const id = query.get("id") ?? "";
  const cards = await accountCards(id, query);
  return [heading("Account"), ...cards, timelineCard(await get(pathOf("accounts", id, "timeline")), id)];
}

/** The later pages of an account's timeline. @type {import("./main.js").View} */
export async function older(query) {
  const id = query.get("id") ?? "";
  return [
    heading(`Earlier for ${id}`, h("a", { class: "button", href: hashOf("account", { id }) }, "The account")),
    timelineCard(await get(`${pathOf("accounts", id, "timeline")}?${query}`), id),
  ];
}
