// One account and its timeline, from webhook to ledger entry.

import { ask, button } from "../controls.js";
import { badge, bar, card, h, outLink, table } from "../dom.js";
import { label, money, number, signed, time } from "../format.js";
import {
  actionDetails, aside, counted, eventItem, failButton, get, grantLink, heading, item, noticeItem, post,
  providerName, searchLink, stats, taskOf,
} from "./parts.js";

/** @import { Action, Holder, Job, Notice, Refresh, WebhookEvent } from "./parts.js" */
/**
 * @typedef {{id: string, email: string | null, first_name: string | null, last_name: string | null,
 *            claim_code: string, organization: string | null, plan: string | null,
 *            subscription_status: string, available: number, held: number, earned_total: number,
 *            frozen: boolean, merged_into: string | null,
 *            spent_total: number, quotas: Record<string, {used: number, limit: number | string}>}} Account
 * @typedef {{id: string, reference: string | null, amount: number | null, currency: string | null,
 *            credits: number, reversed: number, event: number | null}} Payment
 * @typedef {{id: number, amount: number, balance_after: number, reason: string, note: string | null,
 *            payment: string | null, job: string | null, event: number | null, member: string | null,
 *            subject: string | null, operator: string | null}} Entry
 * @typedef {{at: string, is_match: boolean, event?: WebhookEvent, payment?: Payment, job?: Job,
 *            entry?: Entry, notice?: Notice, action?: Action}} Step
 */

/** @param {Payment} payment */
function paymentItem({ id, reference, amount, currency, credits, reversed, event }) {
  const paid = amount !== null && currency ? ` of ${money(amount, currency)}` : "";
  return item(`${providerName(id.split(":")[0])} payment${paid}`, null, [aside(
    id, reference, counted(credits, "credit"), reversed > 0 && `${number(reversed)} taken back`,
    event !== null && `from #${event}`)]);
}

/** @param {Entry} entry */
const entryItem = ({ id, amount, reason, note, balance_after: after, ...cause }) =>
  item([h("span", { class: amount > 0 && "gain" }, signed(amount)), ` ${label(reason)}`], null, [aside(
    `entry ${id}`, `balance ${number(after)}`, note, cause.payment, cause.job && `job ${cause.job}`,
    cause.subject, cause.member && `by ${cause.member}`, cause.operator && `by ${cause.operator}`)]);

/** @type {(job: Job, refresh: Refresh) => HTMLElement} */
const jobItem = (job, refresh) => item(`Job: ${job.operation}`, job.state, [
  job.error && h("p", {}, job.error),
  aside(job.id, taskOf(job), `estimate ${number(job.estimate)}`,
    job.cost !== null && `cost ${number(job.cost)}`, ...job.result_urls.map((url) => outLink(url, "result"))),
], [job.state === "open" && failButton(job, refresh)]);

/** @type {(step: Step, refresh: Refresh) => HTMLElement} */
const stepLine = ({ at, is_match: isMatch, event, payment, job, entry, notice, action }, refresh) =>
  h("li", { class: isMatch && "match" }, time(at),
    event && eventItem(event, refresh),
    payment && paymentItem(payment),
    job && jobItem(job, refresh),
    entry && entryItem(entry),
    notice && noticeItem(notice, refresh),
    action && item(`Operator: ${action.action.replaceAll("_", " ")}`, null,
      [aside(action.operator, actionDetails(action))]));

/** @type {(account: Account, refresh: Refresh) => void} */
const resetQuotas = ({ id }, refresh) => ask({
  title: "Reset this account's quotas?",
  body: [h("p", "muted", "Every count returns to zero, the lifetime ones too. Credits are unchanged.")],
  action: "Reset quotas",
  back: "Back",
  submit: (_, key) => post(`accounts/${encodeURIComponent(id)}/quota-resets`, {}, key),
  after: refresh,
});

/** @type {(account: Account, refresh: Refresh) => HTMLElement} */
const freezeButton = ({ id, frozen }, refresh) => button(frozen ? "Unfreeze" : "Freeze", { id: "freeze" },
  () => post(`accounts/${encodeURIComponent(id)}/freeze`, { frozen: !frozen }).then(refresh));

/** @type {(account: Account, refresh: Refresh) => HTMLElement} */
function accountCard(account, refresh) {
  const { id, plan, organization, merged_into: heir } = account;
  const quotas = Object.entries(account.quotas);
  return h("section", { id: "account", class: "card", "aria-label": "Account" },
    h("div", "item",
      h("div", {},
        h("div", "row",
          h("h2", {}, h("bdi", {}, [account.first_name, account.last_name].filter(Boolean).join(" ") || id)),
          plan && badge(`${plan} · ${account.subscription_status.replace("_", " ")}`),
          account.frozen && !heir && badge("Frozen", "bad")),
        aside(id, account.email, account.claim_code,
          heir && ["merged into ", searchLink(heir)],
          organization && ["spends the credits of ", searchLink(organization)])),
      h("div", "row",
        !heir && grantLink(id),
        !heir && freezeButton(account, refresh),
        quotas.length > 0 && button("Reset quotas", { id: "reset" }, () => resetQuotas(account, refresh)))),
    stats([["Available", number(account.available)], ["Held", number(account.held)],
      ["Granted in all", number(account.earned_total)], ["Spent in all", number(account.spent_total)]]),
    quotas.length > 0 && h("div", "columns", quotas.map(([name, { used, limit }]) =>
      bar(label(name), `${number(used)} of ${limit}`, Number(limit) ? used : 0, Number(limit)))));
}

/** @param {Holder[]} holders */
export const holdersTable = (holders) => table(["Account", "Email", "Credits"],
  holders.map(({ id, email, balance }) => [searchLink(id), email, number(balance)]), 2);

/** @type {import("./main.js").View} */
export async function search(query, refresh) {
  const text = query.get("q") ?? "";
  /** @type {{account: Account | null, other_entry: number | null, candidates: Holder[], timeline: Step[]}} */
  const { account, other_entry: otherEntry, candidates, timeline } =
    await get(`search?${new URLSearchParams({ q: text })}`);
  return [
    heading(`Results for “${text}”`),
    otherEntry !== null && h("p", "callout", "Another account has ", searchLink(`entry ${otherEntry}`), "."),
    account && accountCard(account, refresh),
    candidates.length > 0 && card("candidates", "Accounts", holdersTable(candidates)),
    timeline.length > 0
      && card("timeline", "Timeline", h("ol", "timeline", timeline.map((step) => stepLine(step, refresh)))),
    !account && candidates.length + timeline.length === 0 && card("nothing", "Nothing found",
      h("p", "muted", "No account, payment, job or waiting event has this. If someone paid under it, the "
        + "webhook may never have come: look at the deliveries in the provider's dashboard.")),
  ];
}
