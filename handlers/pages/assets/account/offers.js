// What money buys: packs, tips and plans. With no account, it is a price list.

import { ask, button, copy } from "../controls.js";
import { badge, card, field, h, outLink } from "../dom.js";
import { duration, money, number } from "../format.js";
import { request } from "../request.js";
import { limitOffered, rolloverOffered } from "./limits.js";
import { counted, credits, say } from "./words.js";

/** @import { Child } from "../dom.js" */
/** @import { Account, Limit } from "./main.js" */
/**
 * @typedef {{title: string, url: string | null, item?: string}} Shop  A provider with a site of its own.
 * @typedef {{id: string, name: string, description: string | null, price: Record<string, number>,
 *            terms: string, by_card: boolean, in_shop: Shop | null}} Product
 * @typedef {Product & {credits: number, lasts_s: number | null, lasts_months: number | null,
 *                      resets_quotas: boolean, needs_plans: string[] | null, chosen: Range | null}} Pack
 * @typedef {{currency: string, per: number, min: number, max: number}} Range  The amounts that may be chosen.
 * @typedef {Product & {credits: Limit, credits_per_day: number, features: string[], per_seat: boolean,
 *                      price_per_year: Record<string, number>, trial_days: number | null,
 *                      intervals: ("month" | "year")[], rollover: Limit,
 *                      limits: import("./limits.js").PlanLimit[], requests_per_minute: number | null,
 *                      includes: string[], overage: Record<string, number> | null,
 *                      entitlements: {name: string, value: true | number | string}[]}} Plan
 * @typedef {{currency: string, amount: number, credits: number}} Tip
 * @typedef {{locale: string, product: import("./product.js").Product, shop: Shop, tips: Tip[],
 *            packs: Pack[], plans: Plan[]}} Offers
 */

export const goToPortal = async () =>
  location.assign((await request("POST", "api/billing/create-portal")).url);

/** @type {(product: Product, order: object) => Promise<void>} It is refused if the terms have changed. */
const goToCheckout = async ({ terms }, order) =>
  location.assign((await request("POST", `api/billing/create-checkout?terms=${terms}`, order)).url);

/** @param {Account} [account] */
const mayBuy = (account) => !account?.is_frozen;

/** @param {{price: Record<string, number>}} product */
export const priceOf = ({ price }) =>
  Object.entries(price).map(([currency, amount]) => money(amount, currency)).join(" / ");

/** @type {(lines: Child[]) => HTMLElement} */
export const details = (lines) => h("ul", "small", lines.map((line) => line && h("li", {}, line)));

/** @type {(pack: Pack) => unknown} */
function buyPack(pack) {
  const { id, name, chosen, credits: count } = pack;
  if (!chosen) return goToCheckout(pack, { pack: id });
  const { currency, per, min, max } = chosen;
  return ask({
    title: name,
    body: [
      h("p", "muted", say("creditsFor", credits(count), money(per, currency))),
      h("div", {},
        field(say("amountIn", currency.toUpperCase()),
          { name: "amount", type: "number", min, max, step: "any", value: min, required: true }),
        h("p", "small", say("range", money(min, currency), money(max, currency)))),
    ],
    action: say("continue"),
    back: say("notNow"),
    submit: ({ amount }) => goToCheckout(pack, { pack: id, amount, currency }),
    after: () => {},
  });
}

/** @type {(pack: Pack, account?: Account) => HTMLElement} */
function packTile(pack, account) {
  const buy = { id: `pack-${pack.id}`, class: "primary", "aria-label": `${say("buy")}: ${pack.name}` };
  const { in_shop: shop, chosen, needs_plans: needs } = pack;
  // With its terms in it, a refresh cannot keep an old tile for a new one.
  return h("li", { class: "tile", "data-terms": pack.terms },
    h("h3", {}, pack.name),
    h("p", "price", chosen ? say("fromAmount", money(chosen.min, chosen.currency)) : priceOf(pack)),
    details([
      pack.description,
      chosen ? say("creditsFor", credits(pack.credits), money(chosen.per, chosen.currency))
        : pack.credits > 0 && credits(pack.credits),
      needs && say("onlyWith", needs.join(", ")),
      pack.lasts_s !== null && say("lasts", duration(pack.lasts_s, pack.lasts_months)),
      pack.resets_quotas && say("resetsQuotas"),
    ]),
    !needs && mayBuy(account) && h("footer", {},
      account && pack.by_card && button(say("buy"), buy, () => buyPack(pack)),
      shop && outLink(shop.url + encodeURIComponent(shop.item ?? ""), say("buyOn", shop.title), "button")));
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
        button(say("copy"), {}, () => copy("claim", say("copied"))))));

/** @type {(offers: Offers, account?: Account) => HTMLElement | false} */
export function creditsForSale(offers, account) {
  const packs = offers.packs.filter((pack) => pack.by_card || pack.in_shop || pack.chosen || priceOf(pack));
  const hasTips = offers.shop.url !== null || offers.tips.length > 0;
  const title = say(hasTips || packs.some((pack) => pack.credits > 0) ? "addCredits" : "packs");
  return (packs.length > 0 || hasTips) && card("add", title,
    !mayBuy(account) && h("p", "muted", say("frozenOffers")),
    account && !account.is_owner && mayBuy(account) && h("p", "muted", say("forOrganization")),
    packs.length > 0 && h("ul", "tiles compact", packs.map((pack) => packTile(pack, account))),
    hasTips && mayBuy(account) && tipBox(offers, account));
}

/** @type {(plan: Plan, interval: string) => unknown} */
function subscribe(plan, interval) {
  const order = { plan: plan.id, interval };
  if (!plan.per_seat) return goToCheckout(plan, order);
  return ask({
    title: plan.name,
    body: [field(say("seats"), { name: "quantity", type: "number", min: 1, value: 1, required: true })],
    action: say("continue"),
    back: say("notNow"),
    submit: ({ quantity }) => goToCheckout(plan, { ...order, quantity: Number(quantity) }),
    after: () => {},
  });
}

/** @type {(plan: Plan, account: Account) => Child} */
function planButtons(plan, account) {
  if (!plan.by_card || !account.is_owner) return null;
  // A second Checkout would be billed beside the first, so a subscriber changes plan in the portal.
  if (account.pays_by_card) {
    return account.has_billing && button(say("change"), { id: `change-${plan.id}` }, goToPortal);
  }
  return plan.intervals.map((interval, place) => {
    const onlyMonthly = plan.intervals.length === 1 && interval === "month";
    const label = say(onlyMonthly ? "choose" : interval === "month" ? "payMonthly" : "payYearly");
    const look = { id: `${interval}-${plan.id}`, class: place === 0 && "primary" };
    const name = `${label}: ${plan.name}`;
    return button(label, { ...look, "aria-label": name }, () => subscribe(plan, interval));
  });
}

/** @type {(plan: Plan, days: number) => string} */
function trialTerms(plan, days) {
  const isMonthly = plan.intervals.includes("month");
  const price = priceOf({ price: isMonthly ? plan.price : plan.price_per_year });
  const then = price ? say("trialThen", price + per(plan, isMonthly)) : say("trialThenPaid");
  return `${counted("trialDays", days)}, ${then}`;
}

/** @type {(plan: Plan, isMonthly: boolean) => string} */
const per = ({ per_seat: perSeat }, isMonthly) =>
  say(isMonthly ? (perSeat ? "perSeat" : "perMonth") : perSeat ? "perSeatYear" : "perYear");

/** @param {Account} [account] */
const awaitsPlan = (account) => account?.me.standings.payment?.code === "payment_for_plan_waits";

/** @type {(plan: Plan, account?: Account) => HTMLElement} */
function planTile(plan, account) {
  const isCurrent = account?.plan?.id === plan.id;
  const isRenewing = isCurrent && account?.plan?.status !== "canceled";
  const yearly = priceOf({ price: plan.price_per_year });
  return h("li", { class: isCurrent ? "tile current" : "tile", "data-terms": plan.terms },
    h("div", "row apart", h("h3", {}, plan.name), isCurrent && badge(say("current"), "good")),
    priceOf(plan) && h("p", "price", priceOf(plan), h("span", "small", per(plan, true))),
    yearly ? h("p", priceOf(plan) ? "" : "price", yearly, h("span", "small", per(plan, false)))
      : plan.intervals.includes("year") && !isCurrent && h("p", "small", say("yearlyUnpriced")),
    details([
      plan.description,
      plan.credits_per_day > 0 && say("daily", credits(plan.credits_per_day)),
      plan.credits === "unlimited"
        ? say("unlimitedCredits")
        : plan.credits > 0 && say("monthly", credits(plan.credits)),
      rolloverOffered(plan.rollover),
      ...plan.limits.map(limitOffered),
      plan.requests_per_minute !== null && say("requestRate", number(plan.requests_per_minute)),
      ...plan.includes.filter((name) => !plan.limits.some((limit) => limit.name === name)),
      ...plan.entitlements.map(({ name, value }) => value === true ? name
        : `${name}: ${typeof value === "number" ? number(value) : value}`),
      plan.overage && say("overageAt", priceOf({ price: plan.overage })),
      plan.trial_days !== null && plan.by_card && !account?.has_had_trial && !account?.pays_by_card
        && trialTerms(plan, plan.trial_days),
      ...plan.features,
    ]),
    mayBuy(account) && !awaitsPlan(account) && h("footer", {},
      account && !isCurrent && planButtons(plan, account),
      plan.in_shop && !isRenewing && outLink(plan.in_shop.url, say("joinOn", plan.in_shop.title), "button")));
}

/** @type {(offers: Offers, account?: Account) => HTMLElement | false} */
export const plansForSale = (offers, account) =>
  offers.plans.some((plan) => plan.by_card || plan.in_shop
    || [plan.price, plan.price_per_year].flatMap(Object.values).some(Boolean))
  && card("plans", say("plans"),
    !mayBuy(account) && h("p", "muted", say("frozenOffers")),
    awaitsPlan(account) && h("p", "muted", say("plansWait")),
    h("ul", "tiles", offers.plans.map((plan) => planTile(plan, account))));
