// A plan's limits in words: what each allows, how much of it is used, and when it starts again.

import { bar, h } from "../dom.js";
import { exactDuration, moment, number } from "../format.js";
import { counted, credits, say } from "./words.js";

/** @import { Limit } from "./main.js" */
/**
 * @typedef {object} PlanLimit
 * @property {"uses" | "credits" | "open_jobs" | "daily_credits" | "member"} kind
 * @property {string | null} name  A quota's.
 * @property {Limit} limit
 * @property {string | null} per
 * @property {number | null} per_s  The length of a window that opens with its first use.
 * @typedef {PlanLimit & {used: number, resets_at: string | null}} OwnLimit
 */

/** @type {Record<string, import("./words.js").Word | undefined>} */
const EACH = { day: "daily", week: "weekly", month: "monthly" };
/** @type {Record<string, import("./words.js").Word | undefined>} */
export const PRESENT = { day: "today", week: "thisWeek", month: "thisMonth" };

/** @type {(text: string, window: Pick<PlanLimit, "per" | "per_s">, words?: typeof EACH) => string} */
export function inWindow(text, { per, per_s: seconds }, words = EACH) {
  const word = words[per ?? ""];
  if (seconds) return say("within", text, exactDuration(seconds));
  return word ? say(word, text) : text;
}

/** @param {PlanLimit} limit */
export function limitOffered(limit) {
  if (limit.limit === "unlimited") return `${limit.name}: ${say("unlimited").toLowerCase()}`;
  const count = number(limit.limit);
  if (limit.kind === "uses") return `${limit.name}: ${inWindow(count, limit)}`;
  if (limit.kind === "open_jobs") return say("jobsAtOnce", count);
  return say(limit.kind === "credits" ? "upTo" : "dailyUpTo", inWindow(credits(limit.limit), limit));
}

/** @param {Limit | null | undefined} most */
export const rolloverOffered = (most) =>
  (most === "unlimited" ? say("rolloverAll") : !!most && counted("rollover", most));

/** @type {(name: string, used: number, limit: Limit) => HTMLElement} */
export const usage = (name, used, limit) => limit === "unlimited"
  ? h("div", "row apart", name, h("span", "small", say("usedFreely", number(used))))
  : bar(name, say("used", number(used), number(limit)), used, limit, used >= limit ? "full" : "");

/** @param {OwnLimit} limit */
export function limitUsed(limit) {
  const { kind, resets_at: resets } = limit;
  const name = kind === "uses" ? `${limit.name}` : say(`limit_${kind}`);
  return h("div", "limit",
    usage(inWindow(name, limit, PRESENT), limit.used, limit.limit),
    resets ? h("p", "small", say("resets", moment(resets)))
      : limit.per_s !== null && h("p", "small", say("notOpened")));
}
