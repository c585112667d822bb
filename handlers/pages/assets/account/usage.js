// What the account's credits were spent on lately.

import { button } from "../controls.js";
import { bar, card, h } from "../dom.js";
import { day, label, number } from "../format.js";
import { request } from "../request.js";
import { counted, credits, say } from "./words.js";

/**
 * @typedef {{key: string | null, name: string | null, uses: number, credits: number}} Line
 * @typedef {{days: number, by: string, views: string[], data: Line[]}} Usage
 */

/** @type {Record<string, import("./words.js").Word>} */
const VIEW_WORDS = { operation: "byOperation", day: "byDay", member: "byMember", "params.model": "byModel" };

/** @type {(by: string) => Promise<Usage>} */
export const readUsage = (by) => request("GET", `account/api/usage?${new URLSearchParams({ by })}`);

/** @param {string} view */
const viewName = (view) => (view in VIEW_WORDS ? say(VIEW_WORDS[view]) : label(view.replace("params.", "")));

/** @type {(line: Line, by: string) => string} */
function lineName({ key, name }, by) {
  if (key === null) return say(by === "member" ? "noMember" : "otherUsage");
  return by === "day" ? day(key) : name ?? key;
}

/** @type {(usage: Usage, choose: (by: string) => Promise<void>) => HTMLElement | false} */
export function usageCard({ days, by, views, data }, choose) {
  if (data.length === 0) return false;
  // Where nothing costs credits, as on an unlimited plan, the bars compare uses.
  const measure = data.some((line) => line.credits > 0) ? "credits" : "uses";
  const largest = Math.max(...data.map((line) => line[measure]));
  /** @param {Line} line */
  const amount = (line) => [measure === "credits" && credits(line.credits),
    counted("uses", line.uses)].filter(Boolean).join(" · ");

  return card("usage", say("usage", number(days)),
    h("div", { class: "row", role: "group", "aria-label": say("usageBy") }, views.map((view) =>
      button(viewName(view),
        { id: `usage-${view}`, class: view !== by && "quiet", "aria-pressed": String(view === by) },
        () => choose(view)))),
    (by === "day" ? [...data].reverse() : data).map((line) =>
      bar(lineName(line, by), amount(line), line[measure], largest)));
}
