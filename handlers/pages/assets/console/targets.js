// Each figure against its target and last month.

import { badge, card, h, table } from "../dom.js";
import { money, number, signed } from "../format.js";

/**
 * @typedef {{figure: keyof typeof FIGURES, value: number | null, last_month: number | null,
 *            goal: number | null, alert: number | null, state: keyof typeof STATES | null,
 *            advice: string | null, currency?: string, change?: number | null}} Target
 */

const FIGURES = {
  spent_within_30_days: ["Spent within 30 days", "%"],
  days_to_first_spend: ["Days to first spend", ""],
  idle_accounts: ["Idle accounts", "%"],
  second_payment: ["Second payment", "%"],
  days_between_payments: ["Days between payments", ""],
  paid_in_first_month: ["Paid in first month", "%"],
  top_operation_share: ["Top operation share", "%"],
  uses_per_active_account: ["Uses per active account", ""],
  active_accounts_with_credits: ["Active accounts with credits", "%"],
  revenue: ["Revenue", ""],
};
const STATES = { met: ["Goal met", "good"], short: ["Short of goal", "warn"], alert: ["Alert", "bad"] };

/** @param {Target} target */
function cells({ figure, state, advice, currency, change, ...target }) {
  const [name, unit] = FIGURES[figure];
  /** @param {number | null} value */
  const shown = (value) => (value === null ? "–" : currency ? money(value, currency) : number(value) + unit);
  return [
    [h("p", {}, name), state && badge(STATES[state][0], STATES[state][1]),
      advice && h("p", "small", advice)],
    [h("p", {}, shown(target.value)), typeof change === "number" && h("p", "small", `${signed(change)}%`)],
    shown(target.last_month),
    [h("p", {}, shown(target.goal)),
      target.alert !== null && h("p", "small", `alert ${shown(target.alert)}`)],
  ];
}

/** @param {{targets: Target[]}} figures */
export const targets = ({ targets: all }) => card("targets", "The last 30 days against targets",
  table(["Figure", "Now", "Last month", "Goal"], all.map(cells), 1));
