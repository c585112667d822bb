// The account page: reads the account, draws it, and keeps it fresh.

import { button, toast } from "../controls.js";
import { byId, h, lonelyCard, show } from "../dom.js";
import { Refusal, isLoggedOut, keepFresh, keepToAccount, request } from "../request.js";
import { benefitsHeld, benefitsOnSale } from "./benefits.js";
import { NEWEST, historyCard, readHistory } from "./history.js";
import { jobsCard } from "./jobs.js";
import { keysCard } from "./keys.js";
import { creditsForSale, plansForSale } from "./offers.js";
import { overageCard } from "./overage.js";
import { balance, profile } from "./overview.js";
import { ownPlan } from "./plan.js";
import { productLine, wayBack, wayToSupport } from "./product.js";
import { RESULTS_STEP, readResults, resultsCard } from "./results.js";
import { ownMonth } from "./rewards.js";
import { sentenceOf } from "./standings.js";
import { ignoreStrayTaps } from "./taps.js";
import { topUpCard } from "./top-up.js";
import { readUsage, usageCard } from "./usage.js";
import { credits, say, speak } from "./words.js";

/**
 * @typedef {number | "unlimited"} Limit
 * @typedef {() => Promise<void>} Refresh
 * @typedef {object} Account  The reply of page_account.
 * @property {import("./overview.js").Profile} me
 * @property {string} locale
 * @property {string} digest  Of who the user is, and whose credits they spend.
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
 * @property {string | null} last_payment
 * @property {string} claim_code
 * @property {import("./plan.js").OwnPlan | null} plan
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

/** @type {{account: Account, history: import("./history.js").History, view: import("./history.js").View,
 *         usage: import("./usage.js").Usage, results: import("./results.js").Results} | undefined} */
let shown;
let historyView = NEWEST;
let usageBy = "operation";
let resultsLimit = RESULTS_STEP;
let latestRead = 0;
let hasEnded = false;
let isReturnUntold = isBackFromCheckout;

/** @param {Account} account */
const total = ({ available, held }) => available + held;

/** Changes whenever the history or the results may have. @param {Account} account */
const news = ({ last_entry: entry, last_payment: payment, jobs, locale }) =>
  [entry, payment, locale, ...jobs.map(({ id, state }) => id + state)].join();

/** @param {import("./history.js").View} view */
function showHistory(view) {
  historyView = view;
  return refresh();
}

/** @param {string} by */
function showUsageBy(by) {
  usageBy = by;
  return refresh();
}

/** @param {number} limit */
function showResults(limit) {
  resultsLimit = limit;
  return refresh();
}

/** A buyer may also come back from a Checkout that creditd did not open. @param {Account} account */
function paymentNotice({ me, offers }) {
  const { payment } = me.standings;
  if (!payment) return isBackFromCheckout && h("p", "callout good", say("paid"));
  return h("div", { class: `callout row apart ${payment.action ? "warn" : "good"}`, role: "status" },
    h("p", { "data-standing": payment.code }, sentenceOf(payment)),
    payment.action && wayToSupport(offers.product));
}

/** @param {NonNullable<typeof shown>} state */
function draw({ account, history, view, usage, results }) {
  const { product } = account.offers;
  if (account.is_merged) {
    show(byId("main"),
      lonelyCard(say("merged"), h("p", "muted", say("howToLogIn")), wayBack(product, "button")));
    return;
  }
  const add = creditsForSale(account.offers, account);
  const plans = plansForSale(account.offers, account);
  const wayToMore = (add || plans || undefined)?.id;
  const top = [balance(account, wayToMore, refresh), ownPlan(account, !!plans, refresh)];
  show(byId("main"),
    productLine(product),
    profile(account, refresh),
    paymentNotice(account),
    account.is_frozen && h("div", "callout warn row apart", h("p", {}, say("frozen")), wayToSupport(product)),
    top.some(Boolean) && h("div", "columns", top),
    jobsCard(account, refresh),
    resultsCard(results, showResults),
    benefitsHeld(account),
    ownMonth(account),
    benefitsOnSale(account, refresh),
    add,
    topUpCard(account, refresh),
    overageCard(account, refresh),
    plans,
    keysCard(account, refresh),
    usageCard(usage, showUsageBy),
    (account.uses_credits || account.last_payment !== null) && historyCard(history, view, showHistory),
    h("footer", "row apart small", h("p", {}, say("timeZone")), wayToSupport(product)));
}

/** Someone who has paid in another browser, or from a mail's link, has no cookie here. */
async function drawLoggedOut() {
  const isThanks = isBackFromCheckout && !shown;
  const { product = {} } = shown?.account.offers
    ?? await request("GET", "account/api/offers").catch(() => ({}));
  show(byId("main"), lonelyCard(say(isThanks ? "thanks" : "loggedOut"),
    isThanks && h("p", {}, say("paidElsewhere")),
    h("p", "muted", say("howToLogIn")),
    wayBack(product, "button primary")));
}

const drawStale = () => show(byId("main"), lonelyCard(say("stale"),
  h("p", "muted", say("staleText")), button(say("reload"), { class: "primary" }, () => location.reload())));

/** @type {Refresh} */
async function refresh() {
  const read = ++latestRead;
  const view = historyView;
  try {
    if (isReturnUntold) await request("POST", "account/api/returned");
    isReturnUntold = false;
    /** @type {Account} */
    const account = await request("GET", "account/api/summary");
    keepToAccount(account.digest);
    const kept = shown && news(shown.account) === news(account) ? shown : undefined;
    const [history, usage, results] = await Promise.all([
      kept?.view === view ? kept.history : readHistory(view),
      kept?.usage.by === usageBy ? kept.usage : readUsage(usageBy),
      kept?.results.limit === resultsLimit ? kept.results : readResults(resultsLimit),
    ]);
    if (read !== latestRead) return;
    speak(account.locale, "account", account.offers.product.name);
    const gain = shown ? total(account) - total(shown.account) : 0;
    if (gain > 0 && !byId("toast").textContent) toast(`+${credits(gain)}`);
    usageBy = usage.by;
    shown = { account, history, view, usage, results };
    draw(shown);
  } catch (error) {
    const isStale = error instanceof Refusal && error.code === "account_changed";
    hasEnded = isStale || isLoggedOut(error);
    if (isStale) drawStale();
    else if (hasEnded) await drawLoggedOut();
    else toast(say("offline"));
  }
}

speak(navigator.language, "account");
if (isBackFromCheckout) history.replaceState(null, "", location.pathname);
ignoreStrayTaps();
keepFresh(REFRESH_MS, async () => hasEnded || refresh());
await refresh();
