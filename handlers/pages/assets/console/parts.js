// What several of the console's views show: events, jobs and notices, with the buttons that mend them.

import { ask, button, dialog, toast } from "../controls.js";
import { badge, field, h } from "../dom.js";
import { label, money, number } from "../format.js";
import { request } from "../request.js";
import { PROVIDERS } from "./words.js";

/** @import { Child } from "../dom.js" */
/**
 * @typedef {() => Promise<void>} Refresh
 * @typedef {{id: string, email: string | null, balance: number}} Holder
 * @typedef {{id: number, provider: string, external_id: string, type: string, state: string,
 *            reason: string | null, received_at: string, fact: string | null, amount: number | null,
 *            currency: string | null, email: string | null, account: string | null,
 *            message: {text: string, from: string | null, is_public: boolean} | null}} WebhookEvent
 * @typedef {{id: string, account: string, operation: string, state: string, estimate: number,
 *            cost: number | null, provider: string | null, task_id: string | null, error: string | null,
 *            result_urls: string[], created_at: string}} Job
 * @typedef {{id: string, channel: string, type: string, account: string | null, state: string,
 *            attempts: number, error: string | null, created_at: string}} Notice
 * @typedef {{operator: string, action: string, target: string | null, details: object,
 *            created_at: string}} Action
 */

/** @type {Record<string, string>} */
const TONES = { applied: "good", succeeded: "good", sent: "good", held: "warn", open: "warn", expired: "bad",
  dead: "bad", failed: "bad" };

/** @param {string} path */
export const get = (path) => request("GET", `admin/api/${path}`);
/** @type {(path: string, body?: object, key?: string) => Promise<any>} */
export const post = (path, body, key) => request("POST", `admin/api/${path}`, body, key);

/** @param {string} name */
export const providerName = (name) => PROVIDERS[name] ?? label(name);
/** @param {string} text */
export const searchHash = (text) => `#search?${new URLSearchParams({ q: text })}`;
/** @type {(query: string, text?: string) => HTMLElement} */
export const searchLink = (query, text = query) => h("a", { href: searchHash(query) }, text);
/** @param {string} account */
export const grantLink = (account) =>
  h("a", { class: "button", href: `#grant?${new URLSearchParams({ account })}` }, "Grant credits");
/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @type {(title: string, ...beside: Child[]) => HTMLElement} */
export const heading = (title, ...beside) => h("div", "row apart", h("h1", {}, title), ...beside);

/** @type {(pairs: string[][]) => HTMLElement} */
export const stats = (pairs) =>
  h("dl", "stats", pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))));

/** One line of small facts. @param {Child[]} facts */
export const aside = (...facts) =>
  h("p", "small", ...facts.filter(Boolean).flatMap((fact, index) => (index > 0 ? [" · ", fact] : [fact])));

/** @type {(title: Child, state: string | null, lines: Child[], buttons?: Child[]) => HTMLElement} */
export const item = (title, state, lines, buttons = []) =>
  h("div", "item",
    h("div", {}, h("div", "row", h("h3", {}, title), state && badge(label(state), TONES[state])), ...lines),
    buttons.some(Boolean) && h("div", "row", ...buttons));

/** @type {(path: string, done: string, refresh: Refresh) => Promise<void>} */
async function act(path, done, refresh) {
  await post(path);
  toast(done);
  await refresh();
}

/** @type {(event: WebhookEvent, refresh: Refresh) => Promise<void>} */
async function assign(event, refresh) {
  /** @type {import("../account/offers.js").Offers} */
  const { packs } = await get("offers");
  ask({
    title: "Assign this payment",
    body: [
      field("Account's email or id", { name: "account", value: event.account, required: true }),
      event.fact === "payment" && packs.length > 0 && h("label", {}, "Credits", h("select", { name: "pack" },
        new Option("What the payment says", ""),
        packs.map((pack) => new Option(`${pack.name}, ${counted(pack.credits, "credit")}`, pack.id)))),
    ],
    action: "Assign",
    back: "Back",
    submit: async ({ account, pack }, key) => {
      await post(`events/${event.id}/assign`, { account, pack: pack || undefined }, key);
      toast(`The payment is assigned to ${account}.`);
    },
    after: refresh,
  });
}

/** @type {(event: WebhookEvent, refresh: Refresh) => void} */
const dismiss = (event, refresh) => ask({
  title: "Dismiss this event?",
  body: [h("p", "muted", "It will move no credits. Search still finds it, and it can be replayed.")],
  action: "Dismiss",
  style: "danger",
  back: "Back",
  submit: () => post(`events/${event.id}/dismiss`),
  after: refresh,
});

/** @param {WebhookEvent} event */
async function showBody({ id }) {
  const { body } = await get(`events/${id}`);
  dialog(`Event #${id}, as it came`, (close) => [
    h("pre", { class: "callout", tabindex: 0 }, body ?? "The body is past retention."),
    h("div", "row end", button("Close", {}, close)),
  ]);
}

/** @type {(event: WebhookEvent, refresh: Refresh, when?: Child) => HTMLElement} */
export function eventItem(event, refresh, when) {
  const { id, state, message, amount, currency } = event;
  const isStuck = state === "held" || state === "dead";
  const isPayment = event.fact === "payment" || event.fact === "plan_payment";
  const paid = amount !== null && currency ? `, ${money(amount, currency)}` : "";
  return item(`${providerName(event.provider)} webhook: ${event.type}${paid}`, state, [
    event.reason && h("p", {}, event.reason),
    message && h("blockquote", {},
      h("p", {}, message.text),
      aside(h("bdi", {}, message.from ?? "No name"), message.is_public ? "public" : "private message")),
    aside(searchLink(`#${id}`), event.external_id, event.email && searchLink(event.email), when),
  ], [
    isStuck && isPayment && button("Assign", { class: "primary" }, () => assign(event, refresh)),
    (isStuck || state === "ignored") && button("Replay", { id: `replay-${id}` },
      () => act(`events/${id}/replay`, `Event #${id} is queued again.`, refresh)),
    isStuck && button("Dismiss", {}, () => dismiss(event, refresh)),
    button("Body", { class: "quiet" }, () => showBody(event)),
  ]);
}

/** @type {(job: Job, refresh: Refresh) => HTMLElement} */
export const failButton = (job, refresh) => button("Mark failed", {}, () => ask({
  title: "Mark this job as failed?",
  body: [
    h("p", "muted", "Its credits go back to the account. A result that comes later is not charged."),
    field("Reason", { name: "error", value: "Given up by the operator", required: true }),
  ],
  action: "Mark failed",
  style: "danger",
  back: "Back",
  submit: (values) => post(`jobs/${job.id}/fail`, values),
  after: refresh,
}));

/** @param {Job} job */
export const taskOf = ({ provider, task_id: task }) =>
  provider && task ? `${providerName(provider)} task ${task}` : "no task id";

/** @type {(notice: Notice, refresh: Refresh, when?: Child) => HTMLElement} */
export const noticeItem = ({ id, channel, type, state, error, account, attempts }, refresh, when) =>
  item(`${channel === "mail" ? "Mail" : "Webhook to the application"}: ${type}`, state, [
    error && h("p", {}, error),
    aside(id, account && searchLink(account), counted(attempts, "attempt"), when),
  ], [state === "failed" && button("Send again", {}, () => act(`notices/${id}/replay`, "Queued.", refresh))]);

/** @param {Action} action */
export const actionDetails = ({ details }) =>
  Object.entries(details).map(([name, value]) =>
    `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`).join(" · ");
