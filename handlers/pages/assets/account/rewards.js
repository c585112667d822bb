// Credits that are earned: how, and how near the user is to their next bonus.

import { bar, card, h } from "../dom.js";
import { number } from "../format.js";
import { credits, say } from "./words.js";

/** @import { Account } from "./main.js" */
/**
 * @typedef {{at: number, credits: number | null, voucher: string | null}} Bonus
 * @typedef {{name: string, description: string | null, credits: number}} Award
 * @typedef {{welcome_credits: number, awards: Award[], bonuses: Bonus[]}} Rewards
 */

/** @param {Bonus} bonus */
const prize = ({ credits: count, voucher }) =>
  [count && credits(count), voucher && say("voucherFor", voucher)].filter(Boolean).join(" + ");

/** @type {(name: string, description: string | null, gain: string) => HTMLElement} */
const way = (name, description, gain) => h("li", "row apart",
  h("div", {}, h("p", {}, name), description && h("p", "small", description)), h("span", "gain", gain));

/** @type {(rewards: Rewards) => HTMLElement | false} */
export function waysToEarn({ welcome_credits: welcome, awards, bonuses }) {
  const ways = [
    ...(welcome > 0 ? [way(say("welcome"), null, credits(welcome))] : []),
    ...awards.map((award) => way(award.name, award.description, credits(award.credits))),
    ...bonuses.map((bonus) => way(say("bonusFor", credits(bonus.at)), null, prize(bonus))),
  ];
  return ways.length > 0 && card("earn", say("earn"), h("ul", "list", ways));
}

/** @type {(account: Account) => HTMLElement | null} */
export function ownMonth({ next_bonus: bonus, spending }) {
  const most = spending ? Math.max(spending.own, spending.average) : 0;
  return (bonus ?? spending) && card("month", say("yourMonth"),
    bonus && bar(say("nextBonus", prize(bonus)), say("spentOf", number(bonus.spent), number(bonus.at)),
      bonus.spent, bonus.at),
    spending && [
      bar(say("youSpent"), credits(spending.own), spending.own, most),
      bar(say("othersSpent"), credits(spending.average), spending.average, most),
    ]);
}
