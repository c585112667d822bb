// The account's ledger entries, newest first.

import { button } from "../controls.js";
import { card, h, outLink, table } from "../dom.js";
import { number, signed, time } from "../format.js";
import { request } from "../request.js";
import { say } from "./words.js";

/**
 * @typedef {{id: number, amount: number, description: string, created_at: string,
 *            metadata: {balance_after: number, result_urls?: string[]}}} Entry
 * @typedef {{entries: Entry[], hasMore: boolean}} History
 */

export const HISTORY_STEP = 15;
const PAGE_MAX = 100;

/** @type {(count: number) => Promise<History>} */
export async function readHistory(count) {
  /** @type {Map<number, Entry>} By id, as a new entry pushes an old one onto the next page. */
  const entries = new Map();
  for (let offset = 0; offset <= count; offset += PAGE_MAX) {
    const limit = Math.min(count + 1 - offset, PAGE_MAX);
    const { data } = await request("GET", `api/credits/history?limit=${limit}&offset=${offset}`);
    for (const entry of data) entries.set(entry.id, entry);
  }
  return { entries: [...entries.values()].slice(0, count), hasMore: entries.size > count };
}

/** @param {Entry} entry */
function cells({ amount, description, created_at: at, metadata }) {
  const urls = metadata.result_urls ?? [];
  const links = urls.map((url, index) => outLink(url, say("result") + (urls[1] ? ` ${index + 1}` : "")));
  return [
    [h("p", {}, description, links), h("p", "small", time(at))],
    h("span", { class: amount > 0 && "gain" }, signed(amount)),
    h("span", "muted", number(metadata.balance_after)),
  ];
}

/** @type {(history: History, showOlder: () => Promise<void>) => HTMLElement} */
export const historyCard = ({ entries, hasMore }, showOlder) =>
  card("history", say("history"),
    entries.length === 0
      ? h("p", "empty", say("noHistory"))
      : h("div", "history", table([say("reason"), say("amount"), say("balance")], entries.map(cells), 1)),
    hasMore && button(say("older"), { id: "older" }, showOlder));
