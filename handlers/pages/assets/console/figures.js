// How the business and the queue are doing.

import { bar, card, h, table } from "../dom.js";
import { duration, label, money, number, sentence } from "../format.js";
import { holdersTable } from "./accounts.js";
import { chart } from "./chart.js";
import { accountLink, counted, get, heading, providerName, stats } from "./parts.js";
import { may } from "./staff.js";
import { targets } from "./targets.js";

/**
 * @typedef {{count: number, median_days: number | null, spread: number[]}} Waits
 * @typedef {object} Figures  A reply of console_figure has `since` and one of the others.
 * @property {string} since
 * @property {{provider: string, currency: string, total: number, payments: number,
 *            daily: number[]}[]} revenue
 * @property {{granted: number[], spent: number[], ever: {granted: number, spent: number}}} credits
 * @property {Waits} first_spend
 * @property {Waits & {payers: number}} paid_again
 * @property {import("./attention.js").Counted<import("./accounts.js").Holder>} idle
 * @property {{name: string, uses: number, credits: number}[]} operations
 * @property {{started: number[], failed: number[],
 *            accounts: {id: string, jobs: number, peak: number}[]}} jobs
 * @property {{median_ms: number[], waiting: number, oldest_s: number | null}} lag
 * @property {import("./targets.js").Target[]} targets
 * @typedef {(figures: Figures, days: string[]) => Node | Node[]} Panel
 */

const PERIODS = [7, 30, 90, 365];
const WAITS = ["Within a day", "1 to 3 days", "3 to 7 days", "7 to 30 days", "Later"];

/** @param {number[]} values */
const sum = (values) => values.reduce((total, value) => total + value, 0);
/** @param {number} share */
const percent = (share) =>
  Number.isFinite(share) ? number(share, { style: "percent", maximumFractionDigits: 0 }) : "–";
/** @param {number} value */
const roughly = (value) => number(value, { maximumFractionDigits: 1 });
/** @param {Waits} waits */
const median = ({ median_days: days }) => (days === null ? "–" : duration(days * 86400));
/** @param {Waits} waits */
const spread = ({ count, spread: counts }) =>
  count > 0 && counts.map((many, index) => bar(WAITS[index], number(many), many, count));
const nothing = () => h("p", "empty", "Nothing in this period.");

/** @type {Panel} */
function revenue({ revenue: sources }, days) {
  if (sources.length === 0) return card("revenue", "Revenue", nothing());
  return sources.map(({ provider, currency, total, payments, daily }) => {
    const title = `Revenue: ${providerName(provider)}, ${currency.toUpperCase()}`;
    return card(`revenue-${provider}-${currency}`, title,
      stats([["Before refunds and fees", money(total, currency)], ["Payments", number(payments)]]),
      chart(title, days, [{ name: "Revenue", values: daily }], (amount) => money(amount, currency)));
  });
}

/** @type {Panel} */
const credits = ({ credits: { granted, spent } }, days) => card("credits", "Credits",
  stats([["Granted", number(sum(granted))], ["Spent", number(sum(spent))]]),
  chart("Credits a day", days,
    [{ name: "Granted", values: granted }, { name: "Spent", values: spent }], number));

/** @type {Panel} */
function shareSpent({ credits: { granted, spent, ever } }, days) {
  const values = days.map((_, day) => {
    const grantedByThen = ever.granted - sum(granted.slice(day + 1));
    return grantedByThen > 0 ? Math.round(100 * (ever.spent - sum(spent.slice(day + 1))) / grantedByThen) : 0;
  });
  return card("share", "Share spent",
    stats([["Of all credits ever granted", percent(ever.spent / ever.granted)]]),
    chart("Share spent by each day", days, [{ name: "Spent", values }], (value) => percent(value / 100)));
}

/** @type {Panel} */
const firstSpend = ({ first_spend: waits }) => card("first-spend", "Days to first spend",
  stats([["Median, from first credits", median(waits)], ["Accounts", number(waits.count)]]), spread(waits));

/** @type {Panel} */
const paidAgain = ({ paid_again: waits }) => card("paid-again", "Payers who paid again",
  stats([[`Of ${counted(waits.payers, "payer")}, ever`, percent(waits.count / waits.payers)],
    ["Median wait", median(waits)]]),
  spread(waits));

/** @type {Panel} */
const operations = ({ operations: used }) => card("operations", "Most used operations",
  used.length === 0 && nothing(),
  used.map(({ name, uses, credits: cost }) =>
    bar(name, `${counted(uses, "use")}, ${counted(cost, "credit")}`, uses, used[0].uses)));

/** @type {Panel} */
const idle = ({ idle: { count, first } }) => card("idle", "Idle accounts",
  stats([["Over 10 credits, and no use in this period", number(count)]]), count > 0 && holdersTable(first));

/** @type {Panel} */
const jobs = ({ jobs: { started, failed, accounts } }, days) => [
  card("jobs", "Jobs a day",
    stats([["On average", roughly(sum(started) / days.length)],
      ["Failed or expired", percent(sum(failed) / sum(started))]]),
    chart("Jobs a day", days,
      [{ name: "Started", values: started }, { name: "Failed", values: failed }], number)),
  card("jobs-by-account", "Jobs by account", accounts.length === 0 ? nothing() : table(
    ["Account", "Jobs", "A day", "Busiest day"],
    accounts.map(({ id, jobs: all, peak }) =>
      [accountLink(id), number(all), roughly(all / days.length), number(peak)]),
    1)),
];

/** @type {Panel} */
const lag = ({ lag: { median_ms: values, waiting, oldest_s: oldest } }, days) => card("lag", "Queue lag",
  stats([["Events waiting now", number(waiting)], ["The oldest", oldest === null ? "–" : duration(oldest)]]),
  chart("Median time from webhook to ledger", days, [{ name: "Median", values }],
    (ms) => (ms < 2000 ? `${number(ms)} ms` : duration(ms / 1000))));

/** The panels that each figure fills, in the order in which they are shown. */
const PANELS = Object.entries({
  revenue: [revenue], targets: [targets], credits: [credits, shareSpent], first_spend: [firstSpend],
  paid_again: [paidAgain], operations: [operations], idle: [idle], jobs: [jobs], lag: [lag],
});

/** @type {(figure: [string, Panel[]], period: number) => Promise<Node[]>} */
async function read([name, panels], period) {
  /** @type {Figures} */
  const reply = await get(`figures/${name}?days=${period}`);
  const days = Array.from({ length: period }, (_, day) => new Date(Date.parse(reply.since) + day * 86_400_000)
    .toLocaleDateString("en", { month: "short", day: "numeric", timeZone: "UTC" }));
  return panels.flatMap((panel) => panel(reply, days));
}

/**
 * One at a time, as each reads a whole period on connections that the application needs too.
 * @param {HTMLElement} grid
 * @param {[string, Panel[]][]} rest
 * @param {number} period
 */
async function readTheRest(grid, rest, period) {
  for (const figure of rest) {
    const [name] = figure;
    grid.append(...await read(figure, period).catch((error) =>
      [card(name, label(name), h("p", "callout bad", sentence(error.message)))]));
    if (!grid.isConnected) return;
  }
  grid.ariaBusy = null;
}

/** @type {import("./main.js").View} */
export async function figures(query) {
  const period = PERIODS.find((length) => String(length) === query.get("days")) ?? 30;
  const [first, ...rest] = PANELS.filter(([name]) => name !== "revenue" || may("owner"));
  const grid = h("div", { class: "columns", "aria-busy": "true", "data-days": period },
    await read(first, period));
  readTheRest(grid, rest, period);
  return [
    heading("Figures", h("nav", { "aria-label": "Period" }, PERIODS.map((length) =>
      h("a", { href: `#figures?days=${length}`, "aria-current": length === period && "true" },
        `${length} days`)))),
    grid,
  ];
}
