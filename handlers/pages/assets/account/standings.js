// How a plan, a payment, a top-up or overage stands. The daemon chooses the sentence, as it does for mail.

import { h } from "../dom.js";
import { date, isOne, moment, money, number } from "../format.js";
import { words } from "./words.js";

/**
 * @typedef {string | number | {day: string} | {moment: string} | {amount: number, currency: string}} Value
 * @typedef {object} Standing
 * @property {keyof import("./words.js").Words["standings"]} code
 * @property {"billing" | "resume" | "subscribe" | "change_card" | "agree" | "continue" | "support"
 *            | null} action
 * @property {Record<string, Value>} values
 */

/** @param {Value} value */
function inWords(value) {
  if (typeof value !== "object") return typeof value === "number" ? number(value) : value;
  if ("day" in value) return date(value.day);
  return "moment" in value ? moment(value.moment) : money(value.amount, value.currency);
}

/** @param {Standing} standing */
export const sentenceOf = ({ code, values }) =>
  words().standings[code].replaceAll(/{{(\w+)(?::(.*?)\|(.*?))?}}/g, (_, name, one, several) =>
    (one === undefined ? inWords(values[name]) : isOne(Number(values[name])) ? one : several));

/** What the user can mend stands out. @param {Standing | null} standing */
export const standingLine = (standing) => standing && h("p",
  { class: !!standing.action && standing.code !== "plan_ended" && "callout warn",
    "data-standing": standing.code }, sentenceOf(standing));
