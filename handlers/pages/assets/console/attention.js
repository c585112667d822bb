// The first view: all that waits for the operator.

import { byId, card, h } from "../dom.js";
import { duration, label, number, time } from "../format.js";
import {
  aside, counted, eventItem, failButton, get, grantLink, heading, item, noticeItem, providerName, searchLink,
  taskOf,
} from "./parts.js";

/** @import { Holder, Job, Notice, WebhookEvent } from "./parts.js" */
/** @template T @typedef {{count: number, first: T[]}} Counted */

/** @type {<T>(id: string, title: string, group: Counted<T>, draw: (one: T) => Node) => Node | false} */
const section = (id, title, { count, first }, draw) =>
  count > 0 && card(id, `${title} (${number(count)})`,
    h("ul", "list", first.map((one) => h("li", {}, draw(one)))),
    count > first.length && h("p", "small", `${number(count - first.length)} more wait behind these.`));

/** @type {import("./main.js").View} */
export async function attention(_, refresh) {
  /**
   * @type {{now: string, events: Counted<WebhookEvent>, jobs: Counted<Job>, debtors: Counted<Holder>,
   *         notices: Counted<Notice>, providers: {provider: string, reason: string, since: string}[],
   *         unpriced: Counted<{operation: string, model: string | null, param: string, since: string}>,
   *         catalog_fault: string | null}}
   */
  const { now, events, jobs, debtors, notices, providers, unpriced, catalog_fault: catalogFault } =
    await get("attention");
  /** @param {string} at */
  const age = (at) => duration((Date.parse(now) - Date.parse(at)) / 1000);
  const total = events.count + jobs.count + debtors.count + notices.count + providers.length
    + unpriced.count + (catalogFault ? 1 : 0);
  byId("count").textContent = number(total);
  byId("count").hidden = total === 0;
  return [
    heading("Needs attention"),
    total === 0 && card("clear", "All clear",
      h("p", "muted", "No event is held or dead, no job is overdue, no account is in debt, "
        + "and no notice has failed.")),
    catalogFault !== null && card("catalog", "The catalog was refused",
      h("p", "muted", "The last good one is in force. Mend the file, and reload."),
      h("ul", "list", catalogFault.split("\n").map((line) => h("li", {}, line)))),
    section("providers", "Providers that fail every job", { count: providers.length, first: providers },
      ({ provider, reason, since }) =>
        item(`${providerName(provider)}, for ${age(since)}`, null, [h("p", {}, reason)])),
    section("unpriced", "Used, and not priced", unpriced, ({ operation, model, param, since }) => item(
      `${label(operation)} could not price ${param}`, null, [aside(model, time(since))])),
    section("events", "Held and dead events", events,
      (event) => eventItem(event, refresh, time(event.received_at))),
    section("jobs", "Jobs open for over an hour", jobs, (job) => item(
      `${label(job.operation)}, open for ${age(job.created_at)}`, null,
      [aside(searchLink(job.account), counted(job.estimate, "credit"), taskOf(job), searchLink(job.id))],
      [failButton(job, refresh)])),
    section("debtors", "Accounts in debt", debtors, ({ id, email, balance }) => item(
      `Owes ${counted(-balance, "credit")}`, null, [aside(searchLink(id), email)],
      [grantLink(id)])),
    section("notices", "Notices that never arrived", notices,
      (notice) => noticeItem(notice, refresh, time(notice.created_at))),
  ];
}
