// What credits buy, and what the user has bought.

import { ask, button, toast } from "../controls.js";
import { badge, card, h } from "../dom.js";
import { duration, moment, number } from "../format.js";
import { request } from "../request.js";
import { details } from "./offers.js";
import { credits, say } from "./words.js";

/** @import { Account, Limit, Refresh } from "./main.js" */
/**
 * @typedef {{name: string, count: number}} Vouchers
 * @typedef {{name: string, subject: string | null, expires_at: string | null}} Benefit
 * @typedef {{id: string, name: string, description: string | null, lasts_s: Limit | null,
 *            lasts_months: number | null, stock_left: number | null, bundle: Vouchers[]}} Item
 * @typedef {Item & {cost: number, by_voucher: boolean, refusal: import("./words.js").Word | null}} OnSale
 * @typedef {Item & {cost: number | null, is_on_offer: boolean}} Listed
 */

/** @type {(item: OnSale, available: number, refresh: Refresh) => void} */
function confirmSpending(item, available, refresh) {
  const terms = item.cost > 0
    ? say("costs", credits(item.cost), number(available - item.cost))
    : say(item.by_voucher ? "costsVoucher" : "costsNothing");
  ask({
    title: say("getTitle", item.name),
    body: [h("p", "muted", terms)],
    action: say("confirm"),
    back: say("back"),
    submit: async (_, key) => {
      await request("POST", "api/credits/spend", { operation: item.id }, key);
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
  !!item.stock_left && say("left", number(item.stock_left)),
  ...item.bundle.map(({ name, count }) => `${number(count)} × ${name}`),
]);

/** For the public page. @param {Listed[]} items */
export const benefitsListed = (items) => items.length > 0 && card("benefits", say("whatCreditsBuy"),
  h("ul", "tiles compact", items.map((item) => h("li", "tile",
    h("h3", {}, item.name),
    h("p", "gain", item.cost === null ? say("costVaries") : item.cost > 0 ? credits(item.cost) : say("free")),
    itemDetails(item),
    h("footer", {}, !item.is_on_offer && h("p", "small", say("not_offered")))))));

/** @type {(item: OnSale, available: number, refresh: Refresh) => HTMLElement} */
function tile(item, available, refresh) {
  const text = item.refusal
    ? say(item.refusal, number(item.cost - available))
    : say(item.by_voucher ? "useVoucher" : "get");
  const get = { id: `get-${item.id}`, disabled: !!item.refusal, "aria-label": `${text}: ${item.name}` };
  return h("li", "tile",
    h("h3", {}, item.name),
    h("p", "gain", item.by_voucher ? say("voucher", "1") : item.cost > 0 ? credits(item.cost) : say("free")),
    itemDetails(item),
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
      h("li", "row apart", name, badge(say(count === 1 ? "voucher" : "vouchers", number(count)))))));
