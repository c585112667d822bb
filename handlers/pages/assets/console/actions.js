// The record of what operators have done.

import { card, h } from "../dom.js";
import { label, time } from "../format.js";
import { actionDetails, aside, get, heading, item, searchLink } from "./parts.js";

/** @import { Action } from "./parts.js" */

/** @param {Action} action */
function targetOf({ action, target }) {
  if (target === null || action.startsWith("notice_")) return target;
  return searchLink(action.startsWith("event_") ? `#${target}` : target);
}

/** @type {import("./main.js").View} */
export async function actions(query) {
  /** @type {{data: Action[], next: string | null}} */
  const { data, next } = await get(`actions?${query}`);
  return [heading("Activity"), card("record", "What operators have done",
    h("ol", "timeline", data.map((action) => h("li", {}, time(action.created_at),
      item(label(action.action), null, [aside(action.operator, targetOf(action), actionDetails(action))])))),
    next && h("a", { class: "button", href: `#actions?after=${next}` }, "Show older"))];
}
