// What happened to the account's credits, newest first, between any two days.

import { button } from "../controls.js";
import { card, field, h, outLink, table } from "../dom.js";
import { date, money, number, signed, time } from "../format.js";
import { request } from "../request.js";
import { say } from "./words.js";

/**
 * @typedef {{amount: number, currency: string, at: string, is_whole: boolean}} Paid
 * @typedef {object} Line  An entry, a job that came to nothing, or a payment that bought no credits.
 * @property {string} at
 * @property {string | null} description
 * @property {number} [amount]
 * @property {number} [balance]
 * @property {string | null} [item]  The pack or the plan.
 * @property {string | null} [subject]
 * @property {string | null} [member]
 * @property {string} [error]
 * @property {Paid | null} [paid]
 * @property {string[] | null} [result_urls]
 * @typedef {{lines: Line[], has_more: boolean}} History
 * @typedef {{from: string, until: string, limit: number}} View  A day that is not chosen is empty.
 */

/** @type {View} */
export const NEWEST = { from: "", until: "", limit: 15 };
const STEP = 100;
const LIMIT_MAX = 1000;

/** @param {Record<string, string | number>} values */
const query = (values) => new URLSearchParams(
  Object.entries(values).filter(([, value]) => value).map(([name, value]) => [name, `${value}`]));

/** @type {(view: View) => Promise<History>} */
export const readHistory = (view) => request("GET", `account/api/history?${query(view)}`);

/** @param {Omit<View, "limit">} days */
const downloadOf = ({ from, until }) => `api/credits/history?${query({ format: "csv", from, until })}`;

/** @param {Paid} paid */
const payment = ({ amount, currency, at, is_whole: isWhole }) =>
  say(isWhole ? "paidFor" : "partOfPayment", money(amount, currency), date(at));

/** @param {Line} line */
function cells({ at, description, amount, balance, item, subject, member, error, paid, result_urls: urls }) {
  const title = description ?? say("payment");
  const links = (urls ?? []).map((url, index) =>
    outLink(url, say("result") + (urls?.[1] ? ` ${index + 1}` : "")));
  // The catalog's wording of a line may have named some of these already.
  const facts = [item, subject].filter((fact) => fact && !title.includes(fact))
    .concat(member && say("byWhom", member), paid && payment(paid)).filter(Boolean);
  return [
    [h("p", {}, title, links),
      facts.length > 0 && h("p", "facts", facts.map((fact) => h("bdi", {}, fact))),
      error && h("p", "small", error),
      h("p", "small", time(at))],
    amount === undefined ? h("span", "muted", "–")
      : h("span", { class: amount > 0 && "gain" }, signed(amount)),
    balance !== undefined && h("span", "muted", number(balance)),
  ];
}

/** @type {(view: View, choose: (view: View) => Promise<void>) => HTMLElement} */
function periodForm({ from, until }, choose) {
  const link = h("a",
    { id: "download", class: "button", download: true, href: downloadOf({ from, until }) }, say("download"));
  const form = h("form", "period",
    field(say("from"), { id: "from", name: "from", type: "date", value: from, max: "9999-12-31" }),
    field(say("to"), { id: "until", name: "until", type: "date", value: until, max: "9999-12-31" }),
    h("button", { id: "show-period" }, say("show")),
    link);
  const typed = () => {
    const days = [...new FormData(form).values()].map(String);
    if (days.every(Boolean)) days.sort();
    return { from: days[0], until: days[1], limit: days.some(Boolean) ? STEP : NEWEST.limit };
  };
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    choose(typed());
  });
  // It is for the days in the fields, shown yet or not.
  link.addEventListener("click", () => {
    link.href = downloadOf(typed());
    choose(typed());
  });
  return form;
}

/** @type {(history: History, view: View, choose: (view: View) => Promise<void>) => HTMLElement} */
export function historyCard({ lines, has_more: hasMore }, view, choose) {
  const isNarrowed = !!(view.from || view.until);
  const older = () => choose({ ...view, limit: Math.min(view.limit + STEP, LIMIT_MAX) });
  return card("history", say("history"),
    (isNarrowed || lines.length > 0) && periodForm(view, choose),
    lines.length === 0
      ? h("p", "empty", say(isNarrowed ? "nothingThen" : "noHistory"))
      : h("div", "history", table([say("reason"), say("amount"), say("balance")], lines.map(cells), 1)),
    hasMore && (view.limit < LIMIT_MAX
      ? button(say("older"), { id: "older" }, older) : h("p", "small", say("narrowDown"))));
}
