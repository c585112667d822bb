// The top of the account page: who the user is, their credits, and their plan.

import { ask, button, toast } from "../controls.js";
import { badge, card, field, h } from "../dom.js";
import { date, number } from "../format.js";
import { request } from "../request.js";
import { limitUsed, usage } from "./limits.js";
import { goToProvider } from "./offers.js";
import { credits, say } from "./words.js";

/** @import { Account, Limit, Refresh } from "./main.js" */
/**
 * @typedef {{email: string | null, first_name: string | null, last_name: string | null,
 *            profile_image_url: string | null}} Profile
 * @typedef {object} OwnPlan
 * @property {string} id
 * @property {string} name
 * @property {keyof typeof STATUS_TONES} status
 * @property {string | null} next
 * @property {string | null} month_ends_at
 * @property {string | null} paid_until
 * @property {string | null} renews_at
 * @property {string | null} canceled_at
 * @property {number} credits_per_day
 * @property {number | null} seats
 * @property {number | null} requests_per_minute
 * @property {boolean} can_cancel
 * @property {boolean} can_resume
 * @property {{credits_used: number, credits_total: Limit} | null} month
 * @property {import("./limits.js").OwnLimit[]} limits
 */

const STATUS_TONES = { inactive: "", trialing: "good", active: "good", past_due: "bad", canceled: "warn" };

/** @param {Refresh} refresh */
async function editProfile(refresh) {
  /** @type {Profile} */
  const me = await request("GET", "api/account/me");
  ask({
    title: say("editProfile"),
    body: [
      field(say("firstName"), { name: "first_name", value: me.first_name, autocomplete: "given-name" }),
      field(say("lastName"), { name: "last_name", value: me.last_name, autocomplete: "family-name" }),
      field(say("picture"),
        { name: "profile_image_url", value: me.profile_image_url, type: "url", placeholder: "https://" }),
    ],
    action: say("save"),
    back: say("back"),
    submit: async (values) => {
      const fields = Object.entries(values).map(([name, text]) => [name, text.trim() || null]);
      await request("PATCH", "api/account/me", Object.fromEntries(fields));
      toast(say("saved"));
    },
    after: refresh,
  });
}

/** @type {(account: Account, refresh: Refresh) => HTMLElement} */
export function profile({ me }, refresh) {
  const names = [me.first_name ?? "", me.last_name ?? ""].filter(Boolean);
  const initials = (names.length > 0 ? names : [me.email ?? ""]).map((name) => /\p{L}/u.exec(name)?.[0]);
  const picture = me.profile_image_url;
  const logOut = () => request("POST", "api/logout").finally(refresh);
  return h("header", "row apart",
    h("div", "profile",
      // A picture that does not load has no text, so the initials show through.
      h("span", { class: "avatar good", "aria-hidden": "true" },
        initials.join("").toUpperCase() || "•", picture && h("img", { src: picture, alt: "" })),
      h("div", {}, h("h1", {}, h("bdi", {}, names.join(" ") || say("account"))), h("p", "muted", me.email))),
    h("div", "row",
      button(say("editProfile"), { id: "edit" }, () => editProfile(refresh)),
      button(say("logOut"), { class: "quiet" }, logOut)));
}

/** @param {Refresh} refresh */
const redeem = (refresh) => ask({
  title: say("redeem"),
  body: [field(say("code"), { name: "code", required: true, autocomplete: "off", spellcheck: "false" })],
  action: say("confirm"),
  back: say("back"),
  submit: (values, key) => request("POST", "api/credits/redeem", values, key),
  after: refresh,
});

/** @type {(account: Account, wayToMore: string | undefined, refresh: Refresh) => HTMLElement | false} */
export function balance(account, wayToMore, refresh) {
  const { available, held, overage } = account;
  const isUnlimited = account.plan?.month?.credits_total === "unlimited";
  const isOver = available === 0 && overage?.state === "on" && overage.used < (overage.limit ?? 0);
  const isOut = available <= 0 && !isUnlimited && !isOver;
  /** @type {(text: string, amount: number) => HTMLElement} */
  const line = (text, amount) => h("li", "row apart", h("span", "muted", text), number(amount));
  const lines = account.expiring.map((lot) => line(say("expire", date(lot.at)), lot.credits));
  if (held > 0) lines.unshift(line(say("held"), held));
  return account.uses_credits && card("credits", say("available"),
    h("div", "row apart",
      h("p", { id: "balance", class: "balance" }, isUnlimited ? say("unlimited") : number(available)),
      wayToMore && !isUnlimited
        && h("a", { href: `#${wayToMore}`, class: isOut ? "button primary" : "button" }, say("addCredits"))),
    !account.is_owner && h("p", "muted", say("shared")),
    account.member_cap && limitUsed(account.member_cap),
    isOut && h("p", "callout warn", available < 0 ? say("inDebt", credits(-available)) : say("noCredits")),
    isOver && h("p", "callout", say("overageInUse")),
    lines.length > 0 && h("ul", "list", lines),
    account.takes_codes && h("div", "row", button(say("redeem"), { id: "redeem" }, () => redeem(refresh))));
}

/** When the plan ends, changes or renews, and when its month does if that is sooner. @param {OwnPlan} plan */
function whatComesNext(plan) {
  const { status, next, month_ends_at: monthEnd, renews_at: renewal } = plan;
  const end = plan.paid_until ?? (next && monthEnd);
  const change = renewal ?? monthEnd;
  if (status === "canceled" && end) return say("runsUntil", date(end));
  if (next && change) return say("nextPlan", next, date(change));
  return [
    renewal && say(status === "trialing" ? "trialEnds" : "renews", date(renewal)),
    monthEnd && monthEnd !== renewal && plan.month && say("newMonth", date(monthEnd)),
  ].filter(Boolean).join(" ");
}

/** @param {Refresh} refresh */
const cancel = (refresh) => ask({
  title: say("cancelTitle"),
  body: [h("p", "muted", say("cancelText"))],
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

/** @type {(account: Account, refresh: Refresh) => HTMLElement | null} */
export function ownPlan({ plan, has_billing: hasBilling }, refresh) {
  if (!plan) return null;
  const next = whatComesNext(plan);
  // "0 used, no limit" would contradict the limits on spending beside it.
  const isCapped = plan.limits.some(({ kind }) => kind === "credits");
  const month = isCapped && plan.month?.credits_total === "unlimited" ? null : plan.month;
  return card("plan", say("plan"),
    h("div", "row", h("p", "price", plan.name), badge(say(plan.status), STATUS_TONES[plan.status])),
    plan.seats !== null && h("p", "muted", `${say("seats")}: ${number(plan.seats)}`),
    plan.status === "canceled" && plan.canceled_at
      && h("p", "muted", say("canceledOn", date(plan.canceled_at))),
    plan.credits_per_day > 0 && h("p", "muted", say("daily", credits(plan.credits_per_day))),
    month && usage(say("monthCredits"), month.credits_used, month.credits_total),
    plan.limits.map(limitUsed),
    plan.requests_per_minute !== null
      && h("p", "muted", say("requestRate", number(plan.requests_per_minute))),
    next && h("p", "small", next),
    (hasBilling || plan.can_cancel || plan.can_resume) && h("div", "row",
      plan.can_resume && button(say("resume"), { id: "resume", class: "primary" }, () => resume(refresh)),
      hasBilling && button(say("billing"), {}, () => goToProvider("portal")),
      plan.can_cancel && button(say("cancel"), { id: "cancel" }, () => cancel(refresh))));
}
