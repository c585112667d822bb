// A stored webhook, with the buttons that mend it.

import { button } from "../controls.js";
import { field, h } from "../dom.js";
import { money } from "../format.js";
import { readCatalog } from "./catalog.js";
import { aside, choice, counted, get, item, providerName, searchLink, showText } from "./parts.js";
import { actionButton } from "./staff.js";

/**
 * @typedef {{id: number, provider: string, external_id: string, type: string, state: string,
 *            reason: string | null, received_at: string, fact: string | null, amount: number | null,
 *            currency: string | null, email: string | null, account: string | null,
 *            message: {text: string, from: string | null, is_public: boolean} | null}} WebhookEvent
 */

/** @param {WebhookEvent & {credits: number, account: string | null}} event Once it has been tried. */
function outcome({ id, state, reason, credits, account }) {
  if (state === "pending") return `Event #${id} waits in the queue. Nothing is granted yet.`;
  if (state !== "applied") return `Event #${id} is ${state}, and moved no credits. ${reason}`;
  if (credits === 0) return `Event #${id} is applied, and moved no credits.`;
  const credited = counted(Math.abs(credits), "credit");
  return credits > 0 ? `${credited} went to ${account}.` : `${credited} came off ${account}.`;
}

/** @param {WebhookEvent} event */
const assignButton = ({ id, account, fact }) => actionButton({
  name: "Assign",
  title: "Assign this payment",
  path: `events/${id}/assign`,
  style: "primary",
  fields: async () => {
    const { packs } = await readCatalog();
    return [
      field("Account's email or id", { name: "account", value: account, required: true }),
      fact === "payment" && packs.length > 0 && choice("Pack", "pack", [["", "What the payment says"],
        ...packs.map((pack) => [pack.id, `${pack.name}, ${counted(pack.credits, "credit")}`])]),
    ];
  },
  outcome,
});

/** @param {WebhookEvent} event */
const replayButton = ({ id }) => actionButton({
  name: "Replay",
  title: "Try this event again?",
  about: "Its body is read again, under today's catalog. Nothing is granted twice.",
  path: `events/${id}/replay`,
  outcome,
});

/** @param {WebhookEvent} event */
const dismissButton = ({ id }) => actionButton({
  name: "Dismiss",
  title: "Dismiss this event?",
  about: "It will move no credits. Search still finds it, and it can be replayed.",
  path: `events/${id}/dismiss`,
  isGrave: true,
  outcome: () => `Event #${id} is dismissed.`,
});

/** @param {WebhookEvent} event */
async function showBody({ id }) {
  const { body } = await get(`events/${id}`);
  showText(`Event #${id}, as it came`, body ?? "The body is past retention.");
}

/** @type {(event: WebhookEvent, when?: import("../dom.js").Child) => HTMLElement} */
export function eventItem(event, when) {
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
    isStuck && isPayment && assignButton(event),
    (isStuck || state === "ignored") && replayButton(event),
    isStuck && dismissButton(event),
    button("Body", { class: "quiet" }, () => showBody(event)),
  ]);
}
