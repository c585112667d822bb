// The first view: all that waits for the operator.

import { card, h } from "../dom.js";
import { duration, label, number, time } from "../format.js";
import { eventItem } from "./events.js";
import { failButton, taskOf } from "./jobs.js";
import { noticeItem } from "./notices.js";
import {
  accountLink, aside, counted, get, heading, item, pathOf, providerName, searchLink,
} from "./parts.js";
import { actionButton } from "./staff.js";

/** @import { Holder } from "./accounts.js" */
/** @template T @typedef {{count: number, first: T[]}} Counted */

/** @type {<T>(id: string, title: string, group: Counted<T>, draw: (one: T) => Node) => Node | false} */
const section = (id, title, { count, first }, draw) =>
  count > 0 && card(id, `${title} (${number(count)})`,
    h("ul", "list", first.map((one) => h("li", {}, draw(one)))),
    count > first.length && h("p", "small", `${number(count - first.length)} more wait behind these.`));

/** @type {(path: string, body?: object) => import("../dom.js").Child} */
const dismissButton = (path, body = {}) => actionButton({
  name: "Dismiss",
  title: "Dismiss this warning?",
  about: "It comes back if the same thing happens again.",
  path,
  body: () => body,
  outcome: () => "The warning is dismissed.",
});

/** @param {string} id */
const writeOffButton = (id) => actionButton({
  name: "Write off",
  title: `Write off the debt of ${id}?`,
  about: "The account is granted just what it owes. Left alone, its next credits pay the debt.",
  path: pathOf("accounts", id, "write-off"),
  outcome: ({ amount }) => `A debt of ${counted(amount, "credit")} is written off.`,
});

/** @type {import("./main.js").View} */
export async function attention() {
  /**
   * @type {{now: string, events: Counted<import("./events.js").WebhookEvent>,
   *         jobs: Counted<import("./jobs.js").Job>, debtors: Counted<Holder>,
   *         notices: Counted<import("./notices.js").Notice>, catalog_fault: string | null,
   *         unpriced: Counted<{operation: string, model: string | null, param: string, since: string}>,
   *         store_fault: string | null,
   *         files: Counted<{job: string, source_url: string | null, reason: string, since: string}>,
   *         providers: {provider: string, stage: string, reason: string, since: string}[]}}
   */
  const {
    now, events, jobs, debtors, notices, providers, unpriced, files, catalog_fault: catalogFault,
    store_fault: storeFault,
  } = await get("attention");
  /** @param {string} at */
  const age = (at) => duration((Date.parse(now) - Date.parse(at)) / 1000);
  const sections = [
    catalogFault !== null && card("catalog", "The catalog was refused",
      h("p", "muted", "The last good one is in force. Mend the file, and reload."),
      h("ul", "list", catalogFault.split("\n").map((line) => h("li", {}, line)))),
    storeFault !== null && card("store", "The store takes no files",
      h("p", "muted", "Jobs have only their providers' links until it does. Copying resumes by itself."),
      h("p", {}, storeFault)),
    section("providers", "Providers that fail every job", { count: providers.length, first: providers },
      ({ provider, stage, reason, since }) => item(`${providerName(provider)}, for ${age(since)}`, null,
        [h("p", {}, reason)], [dismissButton(pathOf("provider-faults", provider, stage, "dismiss"))])),
    section("unpriced", "Used, and not priced", unpriced, ({ operation, model, param, since }) => item(
      `${label(operation)} could not price ${param}`, null, [aside(model, time(since))],
      [dismissButton(pathOf("unpriced", operation, "dismiss"), { model, param })])),
    section("events", "Held and dead events", events, (event) => eventItem(event, time(event.received_at))),
    section("jobs", "Jobs open for over an hour", jobs, (job) => item(
      `${label(job.operation)}, open for ${age(job.created_at)}`, null,
      [aside(accountLink(job.account), counted(job.estimate, "credit"), taskOf(job), searchLink(job.id))],
      [failButton(job)])),
    section("files", "Files that will not be copied", files, ({ job, source_url: url, reason, since }) =>
      item(reason, null, [aside(searchLink(job), url, time(since))])),
    section("debtors", "Accounts in debt", debtors, ({ id, email, balance }) => item(
      `Owes ${counted(-balance, "credit")}`, null, [aside(accountLink(id), email)], [writeOffButton(id)])),
    section("notices", "Notices that never arrived", notices,
      (notice) => noticeItem(notice, time(notice.created_at))),
  ];
  return [
    heading("Needs attention"),
    !sections.some(Boolean) && card("clear", "All clear",
      h("p", "muted", "No event is held or dead, no job is overdue, no account is in debt, "
        + "and no notice has failed.")),
    ...sections,
  ];
}
