// All that has happened to an account, from webhook to ledger entry.

import { card, h } from "../dom.js";
import { time } from "../format.js";
import { actionItem } from "./actions.js";
import { entryItem } from "./entries.js";
import { eventItem } from "./events.js";
import { jobItem } from "./jobs.js";
import { noticeItem } from "./notices.js";
import { hashOf } from "./parts.js";
import { paymentItem } from "./payments.js";

/**
 * @typedef {{at: string, is_match: boolean, event?: import("./events.js").WebhookEvent,
 *            payment?: import("./payments.js").Payment, job?: import("./jobs.js").Job,
 *            entry?: import("./entries.js").Entry, notice?: import("./notices.js").Notice,
 *            action?: import("./actions.js").Recorded}} Step
 * @typedef {{timeline: Step[], older: Record<string, string> | null}} Timeline
 */

/** @param {Step} step */
const line = ({ at, is_match: isMatch, event, payment, job, entry, notice, action }) =>
  h("li", { class: isMatch && "match" }, time(at),
    event && eventItem(event), payment && paymentItem(payment), job && jobItem(job),
    entry && entryItem(entry), notice && noticeItem(notice), action && actionItem(action));

/** @type {(page: Timeline, account?: string) => import("../dom.js").Child} */
export const timelineCard = ({ timeline, older }, account = "") =>
  timeline.length > 0 && card("timeline", "Timeline",
    h("ol", "timeline", timeline.map(line)),
    older && h("a", { class: "button", href: hashOf("older", { id: account, ...older }) }, "Show older"));
