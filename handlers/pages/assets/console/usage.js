// What was used, and for prices in money, what it cost against what it earned.

import { card, h, table } from "../dom.js";
import { day, label, number } from "../format.js";
import { chart } from "./chart.js";
import { get, heading, searchLink, stats } from "./parts.js";

/**
 * @typedef {{cost: number, revenue: number | null}} Money  No revenue once the catalog drops the currency.
 * @typedef {{key: string | null, name?: string | null, uses: number, credits: number,
 *            money: Record<string, Money>}} Line
 * @typedef {{since: string, params: string[], days: Line[], data: Line[], rows_max: number}} Usage
 */

const PERIODS = [7, 30, 90];
const DAY_MS = 86_400_000;

/** A call can cost far less than a cent. @type {(amount: number, currency: string) => string} */
const fineMoney = (amount, currency) =>
  number(amount, { style: "currency", currency, maximumFractionDigits: Math.abs(amount) < 1 ? 4 : 2 });

/** @type {(money: Money | undefined, currency: string) => string[]} Cost, revenue and margin. */
function moneyCells(money, currency) {
  if (!money) return ["–", "–", "–"];
  const { cost, revenue } = money;
  return [fineMoney(cost, currency), revenue === null ? "–" : fineMoney(revenue, currency),
    revenue ? number(1 - cost / revenue, { style: "percent", maximumFractionDigits: 1 }) : "–"];
}

/** @type {(values: number[]) => number} */
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** @type {(currency: string, days: string[], lines: (Line | undefined)[]) => HTMLElement} */
function marginCard(currency, days, lines) {
  const title = `Cost and revenue in ${currency.toUpperCase()}`;
  const costs = lines.map((line) => line?.money[currency]?.cost ?? 0);
  const revenues = lines.map((line) => line?.money[currency]?.revenue ?? 0);
  const totals = moneyCells({ cost: sum(costs), revenue: sum(revenues) }, currency);
  return card(`margin-${currency}`, title,
    stats(["Cost", "Revenue", "Margin"].map((name, index) => [name, totals[index]])),
    chart(title, days, [{ name: "Revenue", values: revenues }, { name: "Cost", values: costs }],
      (value) => fineMoney(value, currency)),
    h("p", "small", "Cost is the catalog's price before its markup, with refunded and free uses. "
      + "Revenue is the credits spent, at the catalog's credit value."));
}

/** @type {(days: string[], lines: (Line | undefined)[]) => HTMLElement} */
function creditsCard(days, lines) {
  const values = lines.map((line) => line?.credits ?? 0);
  return card("spent", "Credits spent",
    stats([["Credits", number(sum(values))], ["Uses", number(sum(lines.map((line) => line?.uses ?? 0)))]]),
    chart("Credits spent", days, [{ name: "Credits", values }], number));
}

/** @type {(line: Line, by: string) => import("../dom.js").Child} */
function lineName({ key, name }, by) {
  if (key === null) return h("span", "muted", "None");
  if (by === "member") return searchLink(key, name ?? key);
  return by === "day" ? day(key) : name ?? key;
}

/** @param {string} by */
const viewName = (by) => label(by.replace("params.", ""));

/** @type {(usage: Usage, by: string, currencies: string[]) => import("../dom.js").Child[]} */
function breakdown({ data, rows_max: rowsMax }, by, currencies) {
  if (data.length === 0) return [h("p", "empty", "Nothing in this period.")];
  const moneyHeadings = currencies.flatMap((currency) => ["Cost", "Revenue", "Margin"]
    .map((name) => (currencies.length > 1 ? `${name}, ${currency.toUpperCase()}` : name)));
  return [
    h("div", { class: "wide", tabindex: 0, role: "region", "aria-label": `By ${viewName(by)}` },
      table([viewName(by), "Uses", "Credits", ...moneyHeadings], data.map((line) => [
        lineName(line, by), number(line.uses), number(line.credits),
        ...currencies.flatMap((currency) => moneyCells(line.money[currency], currency)),
      ]), 1)),
    data.length === rowsMax && h("p", "small", `The ${rowsMax} that spent most. GET /v1/usage has them all.`),
  ];
}

/** @type {import("./main.js").View} */
export async function usage(query) {
  const period = PERIODS.find((length) => String(length) === query.get("days")) ?? 30;
  const account = query.get("account");
  const place = { days: String(period), by: query.get("by") ?? "operation", ...(account && { account }) };
  /** @type {Usage} */
  const reply = await get(`usage?${new URLSearchParams(place)}`);

  /** @type {(name: "days" | "by", value: string, text: string) => HTMLElement} */
  const link = (name, value, text) => h("a", {
    href: `#usage?${new URLSearchParams({ ...place, [name]: value })}`,
    "aria-current": place[name] === value && "true",
  }, text);
  const dates = Array.from({ length: period }, (_, index) =>
    new Date(Date.parse(reply.since) + index * DAY_MS).toISOString().slice(0, 10));
  const lines = dates.map((date) => reply.days.find((line) => line.key === date));
  const currencies = [...new Set(reply.days.flatMap((line) => Object.keys(line.money)))].sort();
  const views = ["operation", "day", "member", ...reply.params.map((name) => `params.${name}`)];

  return [
    heading(account ? `Usage of ${account}` : "Usage", h("nav", { "aria-label": "Period" },
      PERIODS.map((length) => link("days", String(length), `${length} days`)))),
    h("div", "columns", creditsCard(dates.map(day), lines),
      currencies.map((currency) => marginCard(currency, dates.map(day), lines))),
    card("breakdown", "Breakdown",
      h("nav", { class: "wide", "aria-label": "Group by" }, views.map((by) => link("by", by, viewName(by)))),
      ...breakdown(reply, place.by, currencies)),
  ];
}
