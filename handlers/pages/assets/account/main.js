// The account page: reads the account, draws it, and keeps it fresh.

import { toast } from "../controls.js";
import { byId, h, lonelyCard, show } from "../dom.js";
import { isLoggedOut, keepFresh, request } from "../request.js";
import { benefitsHeld, benefitsOnSale } from "./benefits.js";
import { HISTORY_STEP, historyCard, readHistory } from "./history.js";
import { jobsCard } from "./jobs.js";
import { keysCard } from "./keys.js";
import { creditsForSale, plansForSale } from "./offers.js";
import { overageCard } from "./overage.js";
import { balance, ownPlan, profile } from "./overview.js";
import { ownMonth } from "./rewards.js";
import { topUpCard } from "./top-up.js";
import { readUsage, usageCard } from "./usage.js";
import { credits, say, speak } from "./words.js";

/**
 * @typedef {number | "unlimited"} Limit
 * @typedef {() => Promise<void>} Refresh
 * @typedef {object} Account  The reply of page_account.
 * @property {import("./overview.js").Profile} me
 * @property {string} locale
 * @property {boolean} is_owner  False for a member, who sees their organisation's credits.
 * @property {import("./limits.js").OwnLimit | null} member_cap
 * @property {boolean} uses_credits
 * @property {boolean} is_frozen
 * @property {boolean} is_merged  A guest's account, whose credits have moved.
 * @property {boolean} takes_codes
 * @property {import("./rewards.js").Bonus & {spent: number} | null} next_bonus
 * @property {{own: number, average: number} | null} spending
 * @property {number} available
 * @property {number} held
 * @property {{credits: number, at: string}[]} expiring
 * @property {number | null} last_entry
 * @property {string} claim_code
 * @property {import("./overview.js").OwnPlan | null} plan
 * @property {boolean} pays_by_card
 * @property {boolean} has_had_trial
 * @property {boolean} has_billing
 * @property {import("./top-up.js").TopUp | null} top_up  Null where it cannot be had.
 * @property {import("./overage.js").Overage | null} overage  Null for a member.
 * @property {import("./keys.js").Key[]} keys
 * @property {boolean} makes_keys
 * @property {import("./offers.js").Offers} offers
 * @property {import("./jobs.js").Job[]} jobs
 * @property {import("./benefits.js").OnSale[]} on_sale
 * @property {import("./benefits.js").Benefit[]} benefits
 * @property {import("./benefits.js").Vouchers[]} vouchers
 */

const REFRESH_MS = 4000;
const isBackFromCheckout = new URLSearchParams(location.search).has("paid");

/** @type {{account: Account, history: import("./history.js").History, length: number,
 *         usage: import("./usage.js").Usage} | undefined} */
let shown;
let historyLength = HISTORY_STEP;
let usageBy = "operation";
let latestRead = 0;
let hasEnded = false;

/** @param {Account} account */
const total = ({ available, held }) => available + held;

function showOlder() {
  historyLength += 2 * HISTORY_STEP;
  return refresh();
}

/** @param {string} by */
function showUsageBy(by) {
  usageBy = by;
  return refresh();
}

/** @param {NonNullable<typeof shown>} view */
function draw({ account, history, usage }) {
  if (account.is_merged) {
    show(byId("main"), lonelyCard(say("merged"), h("p", "muted", say("howToLogIn"))));
    return;
  }
  const add = creditsForSale(account.offers, account);
  const plans = plansForSale(account.offers, account);
  const top = [balance(account, (add || plans || undefined)?.id, refresh), ownPlan(account, refresh)];
  show(byId("main"),
    profile(account, refresh),
    isBackFromCheckout && h("p", "callout good", say("paid")),
    account.is_frozen && h("p", "callout warn", say("frozen")),
    top.some(Boolean) && h("div", "columns", top),
    jobsCard(account, refresh),
    benefitsHeld(account),
    ownMonth(account),
    benefitsOnSale(account, refresh),
    add,
    topUpCard(account, refresh),
    overageCard(account, refresh),
    plans,
    keysCard(account, refresh),
    usageCard(usage, showUsageBy),
    account.uses_credits && historyCard(history, showOlder));
}

/** @type {Refresh} */
async function refresh() {
  const read = ++latestRead;
  const length = historyLength;
  try {
    /** @type {Account} */
    const account = await request("GET", "account/api/summary");
    const kept = shown?.account.last_entry === account.last_entry ? shown : undefined;
    const history = kept?.length === length ? kept.history : await readHistory(length);
    const usage = kept?.usage.by === usageBy ? kept.usage : await readUsage(usageBy);
    if (read !== latestRead) return;
    speak(account.locale, "account");
    const gain = shown ? total(account) - total(shown.account) : 0;
    if (gain > 0 && !byId("toast").textContent) toast(`+${credits(gain)}`);
    usageBy = usage.by;
    shown = { account, history, length, usage };
    draw(shown);
  } catch (error) {
    hasEnded = isLoggedOut(error);
    if (hasEnded) show(byId("main"), lonelyCard(say("loggedOut"), h("p", "muted", say("howToLogIn"))));
    else toast(say("offline"));
  }
}

speak(navigator.language, "account");
if (isBackFromCheckout) history.replaceState(null, "", location.pathname);
keepFresh(REFRESH_MS, async () => hasEnded || refresh());
await refresh();
