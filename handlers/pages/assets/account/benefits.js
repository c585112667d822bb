// What credits buy, and what the user has bought.

import { ask, button, toast } from "../controls.js";
import { badge, card, h } from "../dom.js";
import { duration, moment, number } from "../format.js";
import { request } from "../request.js";
import { details } from "./offers.js";
import { counted, credits, say } from "./words.js";

/** @import { Account, Limit, Refresh } from "./main.js" */
/**
 * @typedef {{name: string, count: number}} Vouchers
 * @typedef {{name: string, subject: string | null, expires_at: string | null}} Benefit
 * @typedef {{id: string, name: string, description: string | null, lasts_s: Limit | null,
 *            lasts_months: number | null, stock_left: number | null, bundle: Vouchers[]}} Item
 * @typedef {Item & {cost: number, by_voucher: boolean, refusal: import("./words.js").Word | null,
 *                  owned: string[]}} OnSale  `owned` names a bundle's parts that the user has for good.
 * @typedef {Item & {cost: number | null, is_on_offer: boolean, needs_plan: boolean,
 *                  by_plan: {plan: string, cost: number | null}[]}} Listed
 */

/** @param {OnSale} item */
const alreadyOwned = ({ owned }) => owned.length > 0 && h("p", "small", say("ownedPart", owned.join(", ")));

/** @param {number | null} cost */
const priceInCredits = (cost) => (cost === null ? say("costVaries") : cost > 0 ? credits(cost) : say("free"));

/** @type {(item: OnSale, available: number, refresh: Refresh) => void} */
function confirmSpending(item, available, refresh) {
  const terms = item.cost === 0 ? say(item.by_voucher ? "costsVoucher" : "costsNothing")
    : item.cost > available ? say("costsOverage", credits(item.cost), number(item.cost - available))
    : say("costs", credits(item.cost), number(available - item.cost));
  ask({
    title: say("getTitle", item.name),
    body: [h("p", "muted", terms), alreadyOwned(item)],
    action: say("confirm"),
    back: say("back"),
    submit: async (_, key) => {
      await request("POST", "api/credits/spend", { operation: item.id, cost: item.cost }, key);
      toast(say("got", item.name));
    },
    after: refresh,
  });
}

/** @param {Item} item */
const itemDetails = (item) => details([
  item.description,
  item.lasts_s === "unlimited"
    ? say("forever")
    : !!item.lasts_s && say("lasts", duration(item.lasts_s, item.lasts_months)),
  !!item.stock_left && counted("left", item.stock_left),
  ...item.bundle.map(({ name, count }) => `${number(count)} × ${name}`),
]);

/** @param {Listed} item */
function listedPrice({ cost, by_plan: byPlan, needs_plan: needsPlan }) {
  const costs = new Set(byPlan.map((each) => each.cost));
  if (costs.size > 1) {
    return h("ul", {}, byPlan.map((each) => h("li", {},
      h("span", "gain", priceInCredits(each.cost)), " ", h("span", "small plan", say("onPlan", each.plan)))));
  }
  return [
    h("p", "gain", priceInCredits(byPlan.length > 0 ? byPlan[0].cost : cost)),
    needsPlan && byPlan.length > 0
      && h("p", "small", say("onlyWith", byPlan.map(({ plan }) => plan).join(", "))),
  ];
}

/** For the public page. @param {Listed[]} items */
export const benefitsListed = (items) => items.length > 0 && card("benefits", say("whatCreditsBuy"),
  h("ul", "tiles compact", items.map((item) => h("li", "tile",
    h("h3", {}, item.name),
    listedPrice(item),
    itemDetails(item),
    h("footer", {}, !item.is_on_offer && h("p", "small", say("not_offered")))))));

/** @type {(item: OnSale, available: number, refresh: Refresh) => HTMLElement} */
function tile(item, available, refresh) {
  const isUseless = item.owned.length > 0 && item.owned.length === item.bundle.length && !item.lasts_s;
  const refusal = isUseless ? "already_owned" : item.refusal;
  const text = refusal
    ? say(refusal, number(item.cost - available))
    : say(item.by_voucher ? "useVoucher" : "get");
  const get = { id: `get-${item.id}`, disabled: !!refusal, "aria-label": `${text}: ${item.name}` };
  return h("li", "tile",
    h("h3", {}, item.name),
    h("p", "gain", item.by_voucher ? counted("vouchers", 1) : priceInCredits(item.cost)),
    itemDetails(item),
    alreadyOwned(item),
    h("footer", {}, button(text, get, () => confirmSpending(item, available, refresh))));
}

/** @type {(account: Account, refresh: Refresh) => HTMLElement | false} */
export function benefitsOnSale({ on_sale: items, available }, refresh) {
  if (items.length === 0) return false;
  const section = card("spend", say("spend"),
    h("ul", "tiles compact", items.map((item) => tile(item, available, refresh))));
  // The confirmation quotes the balance, so a new balance must make this a new section.
  section.dataset.available = String(available);
  return section;
}

/** @type {(account: Account) => HTMLElement | false} */
export const benefitsHeld = ({ benefits, vouchers }) =>
  benefits.length + vouchers.length > 0 && card("held", say("yours"), h("ul", "list",
    benefits.map(({ name, subject, expires_at: end }) => h("li", "row apart",
      h("span", {}, name, subject && h("span", "muted", ` · ${subject}`)),
      badge(end ? say("until", moment(end)) : say("forever"), "good"))),
    vouchers.map(({ name, count }) =>
      h("li", "row apart", name, badge(counted("vouchers", count))))));
