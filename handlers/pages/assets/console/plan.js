// An account's plan, how it is billed, and its limits.

import { badge, bar, card, field, h } from "../dom.js";
import { date, label, moment, money, number } from "../format.js";
import { asOptions, readCatalog } from "./catalog.js";
import { endOf } from "./grant.js";
import { aside, buttonRow, choice, counted, item, pathOf, providerName } from "./parts.js";
import { actionButton } from "./staff.js";

/** @import { Account } from "./account.js" */
/**
 * @typedef {{kind: string, name: string | null, limit: number | string, used: number, per: string | null,
 *            resets_at: string | null}} Limit
 * @typedef {object} Billing
 * @property {Record<string, string>} plan_names
 * @property {string | null} assigned_plan The one that was set by hand.
 * @property {{id: string, provider: string, renews: boolean, until: string | null}[]} subscriptions
 * @property {boolean} can_cancel
 * @property {boolean} can_resume
 * @property {{pack: string, below: number} | null} top_up
 * @property {{limit: number, price: number, currency: string} | null} overage
 */

/** @type {(account: Account, names: Billing["plan_names"]) => string} */
function planInWords({ id, plan, next_plan: next, month_ends_at: ends, plan_until: until }, names) {
  const now = `${id} is on ${plan ? names[plan] : "no plan"}`;
  if (next && next !== plan && ends) return `${now}, and moves to ${names[next]} on ${date(ends)}.`;
  return until ? `${now} until ${date(until)}.` : `${now}.`;
}

/** @type {(account: Account, billing: Billing) => import("../dom.js").Child} */
const changeButton = ({ id }, { assigned_plan: assigned, subscriptions, plan_names: names }) => actionButton({
  name: "Change plan",
  title: `Set the plan of ${id}`,
  about: subscriptions.length > 0
    ? "This changes no bill. The subscription goes on, and the higher of the two plans counts."
    : "Nobody is billed for it. A move down from a plan with monthly credits waits for the month's end.",
  path: pathOf("accounts", id, "plan"),
  fields: async () => [
    choice("Plan", "plan", [["", "None set by hand"], ...asOptions((await readCatalog()).plans)], assigned),
    field("Last day, if it ends", { name: "plan_until", type: "date", max: "9999-01-01" }),
  ],
  body: (values) => ({ plan: values.plan || null, plan_until: endOf(values.plan_until) }),
  outcome: (after) => planInWords(after, names),
});

/** @param {Account} account */
const cancelButton = ({ id }) => actionButton({
  name: "Cancel plan",
  title: `Cancel the plan of ${id}?`,
  about: "It runs to the end of its period, and is not billed again.",
  path: pathOf("accounts", id, "cancellations"),
  isGrave: true,
  outcome: ({ cancel_at: at }) => `The plan ends on ${date(at)}.`,
});

/** @param {Account} account */
const resumeButton = ({ id }) => actionButton({
  name: "Resume plan",
  title: `Undo the cancellation of ${id}?`,
  about: "The plan goes on, and is billed as before.",
  path: pathOf("accounts", id, "resumptions"),
  outcome: ({ subscription_status: status }) => `The plan goes on, and is ${status.replace("_", " ")}.`,
});

/** @type {(account: Account, what: string, route: string) => import("../dom.js").Child} */
const stopButton = ({ id }, what, route) => actionButton({
  name: `Stop ${what}`,
  title: `Stop ${what} for ${id}?`,
  about: "The customer can agree to it again on their account page.",
  path: pathOf("accounts", id, route, "stop"),
  isGrave: true,
  outcome: () => `${label(what)} is off.`,
});

/** @type {(account: Account, billing: Billing) => HTMLElement} */
export function planCard(account, billing) {
  const { plan, next_plan: next, subscription_status: status, month_ends_at: ends } = account;
  const { subscriptions, top_up: topUp, overage, plan_names: names } = billing;
  return card("plan", "Plan",
    h("div", {},
      h("div", "row", h("h3", {}, plan ? names[plan] : "None"),
        status !== "inactive" && badge(label(status), status === "active" ? "good" : "warn")),
      aside(ends && `month ends ${date(ends)}`, next && next !== plan && `then ${names[next]}`,
        account.plan_until && `set until ${date(account.plan_until)}`),
      subscriptions.map(({ id, provider, renews, until }) => aside(`${providerName(provider)} subscription`,
        id, until && `${renews ? "renews" : "ends"} ${date(until)}`))),
    buttonRow(changeButton(account, billing), billing.can_cancel && cancelButton(account),
      billing.can_resume && resumeButton(account)),
    topUp && item("Automatic top-up", null,
      [aside(label(topUp.pack), `below ${counted(topUp.below, "credit")}`)],
      [stopButton(account, "top-up", "auto-top-up")]),
    overage && item("Overage", null,
      [aside(`up to ${counted(overage.limit, "credit")} a month`,
        `${money(overage.price, overage.currency)} each`)],
      [stopButton(account, "overage", "overage")]));
}

/** @param {Account} account */
const resetButton = ({ id }) => actionButton({
  name: "Reset quotas",
  title: `Reset the quotas of ${id}?`,
  about: "Every count returns to zero, the lifetime ones too. Credits are unchanged.",
  path: pathOf("accounts", id, "quota-resets"),
  outcome: () => "The quotas are reset.",
});

/** @param {Limit} one */
function limitBar({ kind, name, limit, used, per, resets_at: resets }) {
  const most = typeof limit === "number" ? limit : 0;
  const title = label(name ?? kind) + (per === "lifetime" ? ", in all" : per ? ` per ${per}` : "");
  const text = `${number(used)} of ${typeof limit === "number" ? number(limit) : limit}`;
  return h("div", {}, bar(title, text, most && used, most, most > 0 && used >= most ? "full" : undefined),
    resets && h("p", "small", `Resets ${moment(resets)}`));
}

/** @param {Account} account */
export function limitsCard(account) {
  const { limits, benefits } = account;
  const held = [
    ...benefits.map(({ operation, subject, expires_at: ends }) =>
      aside(label(operation), subject, ends ? `until ${moment(ends)}` : "for ever")),
    ...Object.entries(account.vouchers).map(([name, count]) => aside(label(name), counted(count, "voucher"))),
  ];
  return limits.length + held.length > 0 && card("limits", held.length > 0 ? "Limits and benefits" : "Limits",
    limits.map(limitBar), held.length > 0 && h("div", {}, held),
    buttonRow(limits.some(({ kind }) => kind === "uses") && resetButton(account)));
}
