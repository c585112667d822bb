// A month's books: what was sold and earned, and what is still owed.

import { card, h, table } from "../dom.js";
import { date, label, money, number } from "../format.js";
import { chart } from "./chart.js";
import { counted, get, hashOf, heading, stats } from "./parts.js";

/**
 * @typedef {Record<string, number>} Figures
 * @typedef {{month: string, money: Record<string, Figures>}} Month
 * @typedef {Month & {credits: Record<string, Figures>, exact_since: string | null, present: string,
 *                    year: Month[]}} Books
 */

const ORIGINS = ["bought", "plan", "free", "overage", "debt"];
const ROLL_FORWARD = ["opening", "added", "spent", "expired", "reversed", "closing"];

/** @type {(key: string, style?: "long" | "short") => string} The key is as in 2030-01. */
const monthName = (key, style = "long") =>
  new Date(key).toLocaleDateString("en", { month: style, year: "numeric", timeZone: "UTC" });

/** @type {(key: string, step: number) => string} */
function monthAfter(key, step) {
  const first = new Date(key);
  first.setUTCMonth(first.getUTCMonth() + step);
  return first.toISOString().slice(0, 7);
}

/** @type {(name: string, rows: [string, Figures][], format: (value: number) => string) => HTMLElement} */
const rollForward = (name, rows, format) =>
  h("div", { class: "wide", tabindex: 0, role: "region", "aria-label": `Roll-forward of ${name}` },
    table([label(name), ...ROLL_FORWARD.map(label)],
      rows.map(([row, figures]) => [row, ...ROLL_FORWARD.map((column) => format(figures[column]))]), 1));

/** Rounded, as adding fractions leaves a remainder. @param {Figures | undefined} figures */
const earned = (figures) => (figures ? Number((figures.spent + figures.expired).toFixed(3)) : 0);

/** @type {(currency: string, figures: Figures, year: Month[]) => HTMLElement} */
function currencyCard(currency, figures, year) {
  const code = currency.toUpperCase();
  /** @param {number} amount */
  const format = (amount) => money(amount, currency);
  const shown = Object.entries({
    Paid: figures.paid, Refunded: figures.refunded, Tax: figures.tax, Earned: earned(figures),
    "Still owed": figures.closing, ...(figures.overage !== 0 && { Overage: figures.overage }),
    ...(figures.other !== 0 && { "Not for this month's credits": figures.other }),
  });
  return card(`books-${currency}`, `Money in ${code}`,
    stats(shown.map(([name, amount]) => [name, format(amount)])),
    figures.tax_unknown > 0 && h("p", "callout warn",
      `The tax of ${counted(figures.tax_unknown, "payment")} is not known, and counts as none.`),
    rollForward(code, [["Credits' value", figures]], format),
    chart(`Earned and still owed in ${code}, by month`, year.map(({ month }) => monthName(month, "short")), [
      { name: "Earned", values: year.map((one) => earned(one.money[currency])) },
      { name: "Still owed", values: year.map((one) => one.money[currency]?.closing ?? 0) },
    ], format, "Month"),
    h("p", "small", "Paid and refunded include tax. Earned is the value of the credits that were spent or "
      + "expired, after discounts and before tax."));
}

/** @type {import("./main.js").View} */
export async function books(query) {
  /** @type {Books} */
  const reply = await get(`books?${new URLSearchParams({ month: query.get("month") ?? "" })}`);
  const { month } = reply;
  /** @type {(key: string, text?: string) => import("../dom.js").Child} */
  const monthLink = (key, text = monthName(key, "short")) => key <= reply.present && h("a",
    { href: hashOf("books", { month: key }), "aria-current": key === month && "true" }, text);

  return [
    heading(`Books of ${monthName(month)}`, h("div", "row",
      h("nav", { "aria-label": "Month" }, monthLink(monthAfter(month, -12), "Year before"),
        ...[-1, 0, 1].map((step) => monthLink(monthAfter(month, step)))),
      h("a", { class: "button", href: `admin/api/books.csv?month=${month}`, download: `books-${month}.csv` },
        "Download CSV"))),
    month === reply.present && h("p", "small", "This month is not over yet. Months are UTC."),
    reply.exact_since && h("p", "callout warn", `Before the upgrade on ${date(reply.exact_since)}, `
      + "some credits may show under another origin, or as spent in another month."),
    ...Object.entries(reply.money).map(([currency, figures]) => currencyCard(currency, figures, reply.year)),
    card("books-credits", "Credits",
      rollForward("credits", ORIGINS.map((origin) => [label(origin), reply.credits[origin]]), number)),
  ];
}
