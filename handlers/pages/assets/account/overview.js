// The top of the account page: who the user is, and their credits.

import { ask, button, toast } from "../controls.js";
import { card, field, h } from "../dom.js";
import { date, number } from "../format.js";
import { request } from "../request.js";
import { limitUsed, rolloverOffered } from "./limits.js";
import { sentenceOf } from "./standings.js";
import { credits, say } from "./words.js";

/** @import { Account, Refresh } from "./main.js" */
/** @import { Standing } from "./standings.js" */
/**
 * @typedef {{email: string | null, first_name: string | null, last_name: string | null,
 *            profile_image_url: string | null,
 *            standings: Record<"plan" | "payment" | "member", Standing | null>}} Profile
 */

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

/**
 * Its card may be a long way down.
 * @type {(id: string, name: string, standing?: Standing | null) => HTMLElement | false}
 */
const needsAttention = (id, name, standing) =>
  !!standing?.action && h("p", "callout warn", h("a", { href: `#${id}` }, say("needsYou", name)));

/** @type {(account: Account, wayToMore: string | undefined, refresh: Refresh) => HTMLElement | false} */
export function balance(account, wayToMore, refresh) {
  const { available, held, overage, member_cap: cap } = account;
  const { member } = account.me.standings;
  const isCapped = member?.code === "member_limit_reached";
  const spendable = member ? Math.min(available, Number(member.values.left)) : available;
  const isUnlimited = account.plan?.month?.credits_total === "unlimited";
  const isOver = overage?.standing?.code === "overage_in_use";
  const isOut = available <= 0 && !isUnlimited && !isOver;
  /** @type {(text: string, amount: number) => HTMLElement} */
  const line = (text, amount) => h("li", "row apart", h("span", "muted", text), number(amount));
  const lines = account.expiring.map((lot) => line(say("expire", date(lot.at)), lot.credits));
  const rollover = lines.length > 0 && account.plan?.status !== "canceled"
    && rolloverOffered(account.plan?.rollover);
  if (held > 0) lines.unshift(line(say("held"), held));
  return account.uses_credits && card("credits", say("available"),
    h("div", "row apart",
      h("p", { id: "balance", class: "balance" }, isUnlimited ? say("unlimited") : number(spendable)),
      wayToMore && !isUnlimited && !isCapped && !account.is_frozen
        && h("a", { href: `#${wayToMore}`, class: isOut ? "button primary" : "button" }, say("addCredits"))),
    !account.is_owner
      && h("p", "muted", spendable < available ? say("sharedOf", credits(available)) : say("shared")),
    cap && limitUsed(cap),
    member && h("p", { class: isCapped && "callout warn", "data-standing": member.code }, sentenceOf(member)),
    isOut && h("p", "callout warn", available < 0 ? say("inDebt", credits(-available)) : say("noCredits")),
    isOver && overage.standing && h("p", "callout", sentenceOf(overage.standing)),
    needsAttention("top-up", say("topUp"), account.top_up?.standing),
    needsAttention("overage", say("overage"), overage?.standing),
    lines.length > 0 && h("ul", "list", lines),
    rollover && h("p", "small", rollover),
    account.takes_codes && !account.is_frozen
      && h("div", "row", button(say("redeem"), { id: "redeem" }, () => redeem(refresh))));
}
