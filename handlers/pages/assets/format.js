// Numbers, money and times, in the page's language and its data-time-zone, or else the reader's.

import { h } from "./dom.js";

/** The reader's own variety of the page's language, if they have one. */
function locale() {
  const language = document.documentElement.lang;
  return navigator.languages.find((tag) => new RegExp(`^${language}-[A-Z]{2}$`).test(tag)) ?? language;
}

/** @type {(value: number, options?: Intl.NumberFormatOptions) => string} */
export const number = (value, options) =>
  value.toLocaleString(locale(), { maximumFractionDigits: 4, ...options }).replace("-", "−");

/** @param {number} count */
export const isOne = (count) => new Intl.PluralRules(locale()).select(count) === "one";

/** @param {number} value */
export const signed = (value) => number(value, { signDisplay: "exceptZero" });

/** @type {(amount: number, currency: string) => string} */
export function money(amount, currency) {
  if (!/^[a-z]{3}$/i.test(currency)) return `${number(amount)} ${currency}`;
  const whole = Number.isInteger(amount) ? { minimumFractionDigits: 0 } : {};
  return number(amount, { style: "currency", currency, maximumFractionDigits: 9, ...whole });
}

/** @type {[string, number][]} */
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60]];

/**
 * In the largest unit of which there are at least two.
 * @param {number} seconds
 * @param {number | null} [months] In its place, for a duration that goes by the calendar.
 */
export function duration(seconds, months) {
  if (months) {
    const [count, unit] = months % 12 === 0 ? [months / 12, "year"] : [months, "month"];
    return number(count, { style: "unit", unit, unitDisplay: "long" });
  }
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ["second", 1];
  return number(seconds / size, { style: "unit", unit, unitDisplay: "long", maximumFractionDigits: 0 });
}

/** In the largest unit that needs no rounding. @param {number} seconds */
export function exactDuration(seconds) {
  const [unit, size] = UNITS.find(([, length]) => seconds % length === 0) ?? ["second", 1];
  return number(seconds / size, { style: "unit", unit, unitDisplay: "long" });
}

const { timeZone } = document.documentElement.dataset;

/** @param {string} at */
export const date = (at) => new Date(at).toLocaleDateString(locale(), { dateStyle: "medium", timeZone });

/** A UTC day, the same in every time zone. @param {string} key As in 2030-01-31. */
export const day = (key) =>
  new Date(key).toLocaleDateString(locale(), { month: "short", day: "numeric", timeZone: "UTC" });

/** @param {string} at */
export const moment = (at) =>
  new Date(at).toLocaleString(locale(), { dateStyle: "medium", timeStyle: "short", timeZone })
  + (timeZone ? `\u00a0${timeZone}` : "");

/** @param {string} at */
export const time = (at) => h("time", { datetime: at, title: at }, moment(at));

/** A key as a label: "manual_grant" reads "Manual grant". @param {string} key */
export const label = (key) => key.charAt(0).toUpperCase() + key.slice(1).replaceAll("_", " ");

/** @param {string} text */
export const sentence = (text) =>
  text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");
