// The user's own plan: how it stands, what is left of it, and ending or mending it.

import { ask, button, toast } from "../controls.js";
import { badge, card, h } from "../dom.js";
import { date, number } from "../format.js";
import { request } from "../request.js";
import { limitUsed, usage } from "./limits.js";
import { goToPortal } from "./offers.js";
import { wayToSupport } from "./product.js";
import { standingLine } from "./standings.js";
import { credits, say } from "./words.js";

/** @import { Account, Limit, Refresh } from "./main.js" */
/** @import { Standing } from "./standings.js" */
/**
 * @typedef {object} OwnPlan
 * @property {string | null} id  Null if a subscription gives no plan now, and there is no default one.
 * @property {string | null} name
 * @property {keyof typeof STATUS_TONES} status
 * @property {string | null} month_ends_at
 * @property {number} credits_per_day
 * @property {Limit | null} rollover
 * @property {number | null} seats
 * @property {number | null} requests_per_minute
 * @property {boolean} can_cancel
 * @property {boolean} can_resume
 * @property {{credits_used: number, credits_total: Limit} | null} month
 * @property {import("./limits.js").OwnLimit[]} limits
 */

const STATUS_TONES = { inactive: "", trialing: "good", active: "good", past_due: "bad", canceled: "warn" };

/** @type {(plan: OwnPlan, standing: Standing | null) => HTMLElement} */
function statusBadge({ status }, standing) {
  if (standing?.action === "subscribe") return badge(say("inactive"));
  if (standing?.code === "plan_paused") return badge(say("topUpPaused"), "warn");
  if (standing?.code === "plan_starting") return badge(say("jobWaiting"));
  return badge(say(status), STATUS_TONES[status]);
}

/** @type {(plan: OwnPlan, refresh: Refresh) => void} */
const cancel = ({ status }, refresh) => ask({
  title: say("cancelTitle"),
  body: [h("p", "muted", say(status === "trialing" ? "cancelTrialText" : "cancelText"))],
  action: say("cancel"),
  style: "danger",
  back: say("keep"),
  submit: async () => toast((await request("POST", "api/account/subscription/cancel")).message),
  after: refresh,
});

/** @param {Refresh} refresh */
async function resume(refresh) {
  toast((await request("POST", "api/account/subscription/resume")).message);
  await refresh();
}

/**
 * When more credits come, where the standing does not say so.
 * @type {(plan: OwnPlan, standing: Standing | null) => string | false}
 */
function newMonth({ month, month_ends_at: end, status }, standing) {
  const { date: named } = standing?.values ?? {};
  const isSooner = !standing || standing.action === "subscribe"
    || (typeof named === "object" && "day" in named && `${end}` < named.day);
  return !!month && !!end && status !== "trialing" && isSooner && say("newMonth", date(end));
}

/** @type {(account: Account, hasPlansForSale: boolean, refresh: Refresh) => HTMLElement | null} */
export function ownPlan(account, hasPlansForSale, refresh) {
  const { plan, has_billing: hasBilling, me: { standings: { plan: standing, payment } } } = account;
  if (!plan || (!plan.id && !standing)) return null;
  // "0 used, no limit" would contradict the limits on spending beside it.
  const isCapped = plan.limits.some(({ kind }) => kind === "credits");
  const month = isCapped && plan.month?.credits_total === "unlimited" ? null : plan.month;
  const needsBilling = standing?.action === "billing";
  const next = newMonth(plan, standing);
  const buttons = [
    (plan.can_resume || standing?.action === "resume")
      && button(say("resume"), { id: "resume", class: "primary" }, () => resume(refresh)),
    standing?.action === "subscribe" && hasPlansForSale && !account.is_frozen
      && payment?.code !== "payment_for_plan_waits"
      && h("a", { href: "#plans", class: "button primary" }, say("seePlans")),
    hasBilling && button(say(needsBilling && standing.code !== "plan_paused" ? "payNow" : "billing"),
      { id: "billing", class: needsBilling && "primary" }, goToPortal),
    needsBilling && !hasBilling && wayToSupport(account.offers.product, "button"),
    plan.can_cancel && button(say("cancel"), { id: "cancel" }, () => cancel(plan, refresh)),
  ];
  return card("plan", say("plan"),
    h("div", "row", h("p", "plan-name", plan.name ?? say("noPlan")), statusBadge(plan, standing)),
    standingLine(standing),
    plan.seats !== null && h("p", "muted", `${say("seats")}: ${number(plan.seats)}`),
    plan.credits_per_day > 0 && h("p", "muted", say("daily", credits(plan.credits_per_day))),
    month && usage(say("monthCredits"), month.credits_used, month.credits_total),
    next && h("p", "small", next),
    plan.limits.map(limitUsed),
    plan.requests_per_minute !== null
      && h("p", "muted", say("requestRate", number(plan.requests_per_minute))),
    buttons.some(Boolean) && h("div", "row actions", buttons));
}
