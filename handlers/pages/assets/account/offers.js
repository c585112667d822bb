// What money buys: packs, tips and plans. With no account, it is a price list.

import { ask, button, toast } from "../controls.js";
import { badge, byId, card, field, h, outLink } from "../dom.js";
import { duration, money, number } from "../format.js";
import { request } from "../request.js";
import { credits, say } from "./words.js";

/** @import { Child } from "../dom.js" */
/** @import { Account, Limit } from "./main.js" */
/**
 * @typedef {{title: string, url: string | null, item?: string}} Shop  A provider with a site of its own.
 * @typedef {{id: string, name: string, description: string | null, price: Record<string, number>,
 *            by_card: boolean, in_shop: Shop | null}} Product
 * @typedef {Product & {credits: number, lasts_s: number | null, lasts_months: number | null,
 *                      resets_quotas: boolean}} Pack
 * @typedef {Product & {credits: Limit, credits_per_day: number, features: string[], per_seat: boolean,
 *                      price_per_year: Record<string, number>, trial_days: number | null,
 *                      intervals: ("month" | "year")[],
 *                      quotas: {name: string, limit: Limit, monthly: boolean}[]}} Plan
 * @typedef {{currency: string, amount: number, credits: number}} Tip
 * @typedef {{locale: string, shop: Shop, tips: Tip[], packs: Pack[], plans: Plan[]}} Offers
 */

/** @type {(what: "checkout" | "portal", order?: object) => Promise<void>} */
export async function goToProvider(what, order) {
  location.assign((await request("POST", `api/billing/create-${what}`, order)).url);
}

/** @param {{price: Record<string, number>}} product */
export const priceOf = ({ price }) =>
  Object.entries(price).map(([currency, amount]) => money(amount, currency)).join(" / ");

/** @type {(lines: Child[]) => HTMLElement} */
export const details = (lines) => h("ul", "small", lines.map((line) => line && h("li", {}, line)));

/** @type {(pack: Pack, account?: Account) => HTMLElement} */
function packTile(pack, account) {
  const buy = { class: "primary", "aria-label": `${say("buy")}: ${pack.name}` };
  const shop = pack.in_shop;
  return h("li", "tile",
    h("h3", {}, pack.name),
    h("p", "price", priceOf(pack)),
    details([
      pack.description,
      pack.credits > 0 && credits(pack.credits),
      pack.lasts_s !== null && say("lasts", duration(pack.lasts_s, pack.lasts_months)),
      pack.resets_quotas && say("resetsQuotas"),
    ]),
    h("footer", {},
      account && pack.by_card && button(say("buy"), buy, () => goToProvider("checkout", { pack: pack.id })),
      shop && outLink(shop.url + encodeURIComponent(shop.item ?? ""), say("buyOn", shop.title), "button")));
}

async function copyClaimCode() {
  getSelection()?.selectAllChildren(byId("claim"));
  // Without https there is no clipboard, and the selected code is left for the reader to copy.
  if (!navigator.clipboard) return;
  await navigator.clipboard.writeText(byId("claim").innerText);
  toast(say("copied"));
}

/** @type {(offers: Offers, account?: Account) => HTMLElement} */
const tipBox = ({ tips, shop }, account) =>
  h("div", "tips stack",
    h("div", "row apart", h("h3", {}, say("supportOn", shop.title)),
      outLink(shop.url, say("open", shop.title), "button primary")),
    tips.length > 0 && h("ul", "steps", tips.map((tip) =>
      h("li", {}, h("p", "price", money(tip.amount, tip.currency)), h("p", "small", credits(tip.credits))))),
    account && h("div", "row apart",
      h("p", "muted", say("claim", shop.title)),
      h("div", "row",
        h("code", { id: "claim", class: "claim" }, account.claim_code),
        button(say("copy"), {}, copyClaimCode))));

/** @type {(offers: Offers, account?: Account) => HTMLElement | false} */
export function creditsForSale(offers, account) {
  const packs = offers.packs.filter((pack) => pack.by_card || pack.in_shop || priceOf(pack));
  const hasTips = offers.shop.url !== null || offers.tips.length > 0;
  const title = say(hasTips || packs.some((pack) => pack.credits > 0) ? "addCredits" : "packs");
  return (packs.length > 0 || hasTips) && card("add", title,
    packs.length > 0 && h("ul", "tiles compact", packs.map((pack) => packTile(pack, account))),
    hasTips && tipBox(offers, account));
}

/** @type {(plan: Plan, interval: string) => unknown} */
function subscribe(plan, interval) {
  const order = { plan: plan.id, interval };
  if (!plan.per_seat) return goToProvider("checkout", order);
  return ask({
    title: plan.name,
    body: [field(say("seats"), { name: "quantity", type: "number", min: 1, value: 1, required: true })],
    action: say("continue"),
    back: say("notNow"),
    submit: ({ quantity }) => goToProvider("checkout", { ...order, quantity: Number(quantity) }),
    after: () => {},
  });
}

/** @type {(plan: Plan, account: Account) => Child} */
function planButtons(plan, account) {
  if (!plan.by_card || !account.is_owner) return null;
  // A second Checkout would be billed beside the first, so a subscriber changes plan in the portal.
  if (account.pays_by_card) {
    return account.has_billing && button(say("change"), {}, () => goToProvider("portal"));
  }
  return plan.intervals.map((interval, place) => {
    const onlyMonthly = plan.intervals.length === 1 && interval === "month";
    const label = say(onlyMonthly ? "choose" : interval === "month" ? "payMonthly" : "payYearly");
    const look = { class: place === 0 ? "primary" : "", "aria-label": `${label}: ${plan.name}` };
    return button(label, look, () => subscribe(plan, interval));
  });
}

/** @type {(plan: Plan, account?: Account) => HTMLElement} */
function planTile(plan, account) {
  const isCurrent = account?.plan?.id === plan.id;
  const isRenewing = isCurrent && account?.plan?.status !== "canceled";
  const yearly = priceOf({ price: plan.price_per_year });
  return h("li", isCurrent ? "tile current" : "tile",
    h("div", "row apart", h("h3", {}, plan.name), isCurrent && badge(say("current"), "good")),
    priceOf(plan)
      && h("p", "price", priceOf(plan), h("span", "small", say(plan.per_seat ? "perSeat" : "perMonth"))),
    yearly && h("p", priceOf(plan) ? "" : "price",
      yearly, h("span", "small", say(plan.per_seat ? "perSeatYear" : "perYear"))),
    details([
      plan.description,
      plan.credits_per_day > 0 && say("daily", credits(plan.credits_per_day)),
      plan.credits === "unlimited"
        ? say("unlimitedCredits")
        : plan.credits > 0 && say("monthly", credits(plan.credits)),
      ...plan.quotas.map(({ name, limit, monthly }) => {
        if (limit === "unlimited") return `${name}: ${say("unlimited").toLowerCase()}`;
        return `${name}: ${monthly ? say("monthly", number(limit)) : number(limit)}`;
      }),
      plan.trial_days !== null && plan.by_card && !account?.has_had_trial && !account?.pays_by_card
        && say("trialDays", number(plan.trial_days)),
      ...plan.features,
    ]),
    h("footer", {},
      account && !isCurrent && planButtons(plan, account),
      plan.in_shop && !isRenewing && outLink(plan.in_shop.url, say("joinOn", plan.in_shop.title), "button")));
}

/** @type {(offers: Offers, account?: Account) => HTMLElement | false} */
export const plansForSale = (offers, account) =>
  offers.plans.some((plan) => plan.by_card || plan.in_shop
    || [plan.price, plan.price_per_year].flatMap(Object.values).some(Boolean))
  && card("plans", say("plans"),
    h("ul", "tiles", offers.plans.map((plan) => planTile(plan, account))));
