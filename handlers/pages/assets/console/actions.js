// The record of who did what, and why.

import { card, h } from "../dom.js";
import { label, time } from "../format.js";
import { accountLink, aside, get, hashOf, heading, item, nextLink, searchLink } from "./parts.js";
import { DEEDS } from "./words.js";

/**
 * @typedef {{operator: string, action: string, target: string | null, account: string | null,
 *            details: Record<string, unknown>, created_at: string}} Recorded
 */

/** @param {Recorded} recorded */
function targetOf({ action, target, account }) {
  if (target === null || target === account) return null;
  if (action.startsWith("event_")) return searchLink(`#${target}`);
  if (action === "refund") return searchLink(`entry ${target}`, `charge ${target}`);
  if (action === "entry_reverse") return searchLink(`entry ${target}`);
  return /^(payment|job)_/.test(action) ? searchLink(target) : target;
}

/** @param {Recorded} recorded */
export function actionItem(recorded) {
  const { operator, action, account, details: { note, ...details } } = recorded;
  const facts = Object.entries(details)
    .filter(([name, value]) => value !== null && !(name === "account" && value === account))
    .map(([name, value]) =>
      `${name.replaceAll("_", " ")}: ${typeof value === "string" ? value : JSON.stringify(value)}`);
  const who = h("a", { href: hashOf("actions", { operator }) }, h("bdi", {}, operator));
  return item([who, ` ${DEEDS[action] ?? `used “${label(action)}”`}`], null, [
    typeof note === "string" && h("blockquote", {}, h("p", {}, note)),
    aside(account && accountLink(account), targetOf(recorded), ...facts),
  ]);
}

/** @type {import("./main.js").View} */
export async function actions(query) {
  /** @type {{data: Recorded[], next: string | null}} */
  const { data, next } = await get(`actions?${query}`);
  const operator = query.get("operator");
  return [
    heading("Activity", operator && h("a", { class: "button", href: "#actions" }, "Show everybody")),
    card("record", operator ? `What ${operator} has done` : "Who did what, and why",
      h("ol", "timeline", data.map((one) => h("li", {}, time(one.created_at), actionItem(one)))),
      nextLink("Show older", next)),
  ];
}
