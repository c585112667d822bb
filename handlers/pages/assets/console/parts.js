// What most of the console's views are made of.

import { button, dialog } from "../controls.js";
import { badge, h } from "../dom.js";
import { label, number } from "../format.js";
import { request } from "../request.js";
import { PROVIDERS } from "./words.js";

/** @import { Child } from "../dom.js" */

/** @type {Record<string, string>} */
const TONES = { applied: "good", succeeded: "good", sent: "good", held: "warn", open: "warn", expired: "bad",
  dead: "bad", failed: "bad" };

/** @param {string} path */
export const get = (path) => request("GET", `admin/api/${path}`);
/** @type {(path: string, body?: object, key?: string) => Promise<any>} */
export const post = (path, body, key) => request("POST", `admin/api/${path}`, body, key);

/**
 * Joins the segments of a path, any of which may be a user's text.
 * @param {(string | number)[]} segments
 */
export const pathOf = (...segments) => segments.map(encodeURIComponent).join("/");

/** @param {string} name */
export const providerName = (name) => PROVIDERS[name] ?? label(name);
/** @type {(view: string, query: Record<string, string>) => string} */
export const hashOf = (view, query) => `#${view}?${new URLSearchParams(query)}`;
/** @type {(query: string, text?: string) => HTMLElement} */
export const searchLink = (query, text = query) => h("a", { href: hashOf("search", { q: query }) }, text);
/** @type {(id: string, text?: string) => HTMLElement} */
export const accountLink = (id, text = id) => h("a", { href: hashOf("account", { id }) }, text);
/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/**
 * The link to the next page of a list, if there is one. The rest of the view stays as it is.
 * @type {(text: string, next: string | null, name?: string) => Child}
 */
export function nextLink(text, next, name = "after") {
  const [view, query] = location.hash.slice(1).split("?");
  const href = hashOf(view, { ...Object.fromEntries(new URLSearchParams(query)), [name]: next ?? "" });
  return next && h("a", { class: "button", href }, text);
}

/** @type {(title: string, ...beside: Child[]) => HTMLElement} */
export const heading = (title, ...beside) => h("div", "row apart", h("h1", {}, title), ...beside);

/** @type {(pairs: string[][]) => HTMLElement} */
export const stats = (pairs) =>
  h("dl", "stats", pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))));

/** One line of small facts. @param {Child[]} facts */
export const aside = (...facts) =>
  h("p", "small", ...facts.filter(Boolean).flatMap((fact, index) => (index > 0 ? [" · ", fact] : [fact])));

/** @param {Child[]} buttons */
export const buttonRow = (...buttons) => buttons.some(Boolean) && h("div", "row", ...buttons);

/** @type {(title: Child, state: string | null, lines: Child[], buttons?: Child[]) => HTMLElement} */
export const item = (title, state, lines, buttons = []) =>
  h("div", "item",
    h("div", {}, h("div", "row", h("h3", {}, title), state && badge(label(state), TONES[state])), ...lines),
    buttonRow(...buttons));

/** Shows a text as it is, to be read or copied. @type {(title: string, text: string) => void} */
export const showText = (title, text) => dialog(title, (close) => [
  h("pre", { class: "callout", tabindex: 0 }, text), h("div", "row end", button("Close", {}, close))]);

/**
 * @param {string} text
 * @param {string} name
 * @param {string[][]} options Each is a value and its text.
 * @param {string | null} [chosen]
 */
export const choice = (text, name, options, chosen) =>
  h("label", {}, text, h("select", { name },
    options.map(([value, shown]) => h("option", { value, selected: value === chosen }, shown))));
