// Overage: its price, its tab, and switching it on and off.

import { ask, button, toast } from "../controls.js";
import { badge, byId, card, field, h } from "../dom.js";
import { date, money, number } from "../format.js";
import { request } from "../request.js";
import { usage } from "./limits.js";
import { say } from "./words.js";

/** @import { Account, Refresh } from "./main.js" */
/**
 * @typedef {object} Overage
 * @property {keyof typeof STATES} state
 * @property {"unpaid" | "price_changed" | "not_offered" | null} reason
 * @property {boolean} is_offered
 * @property {number | null} limit
 * @property {number} max_limit
 * @property {number} used
 * @property {number} unbilled
 * @property {number} price
 * @property {string} currency
 * @property {string} resets_at
 */

const PATH = "api/billing/overage";
const STATES = /** @type {const} */ ({
  off: ["overageOff", ""],
  on: ["overageOn", "good"],
  paused: ["topUpPaused", "bad"],
});

/** The price goes with the limit, so that nobody agrees to a higher one than they saw. */
const agree = (/** @type {Overage} */ { price, currency, ...own }, /** @type {Refresh} */ refresh) => ask({
  title: say("overage"),
  body: [
    h("p", "muted", say("overageTerms", money(price, currency))),
    h("div", {},
      field(say("overageLimit"),
        { name: "limit", type: "number", min: 1, max: own.max_limit, value: own.limit, required: true }),
      h("p", "small", say("overageMost", number(own.max_limit), money(own.max_limit * price, currency)))),
  ],
  action: say("confirm"),
  back: say("notNow"),
  submit: ({ limit }) => request("PUT", PATH, { limit, price }),
  after: refresh,
});

/** @param {Refresh} refresh */
async function switchOff(refresh) {
  await request("DELETE", PATH);
  toast(say("overageStopped"));
  await refresh();
  byId("overage-on")?.focus();
}

/** @type {(account: Account, refresh: Refresh) => HTMLElement | false} */
export function overageCard({ overage }, refresh) {
  if (!overage || (!overage.is_offered && overage.state === "off" && overage.unbilled === 0)) return false;
  const [word, tone] = STATES[overage.state];
  const change = overage.reason === "price_changed" ? "confirm" : "topUpChange";
  return card("overage", say("overage"),
    h("div", "row", badge(say(word), tone)),
    overage.is_offered && h("p", "muted", say("overageTerms", money(overage.price, overage.currency))),
    overage.reason && h("p", "callout", say(`overage_${overage.reason}`)),
    overage.limit !== null && usage(say("thisMonth", say("overage")), overage.used, overage.limit),
    overage.unbilled > 0 && h("p", { id: "tab" },
      say("overageTab", money(overage.unbilled, overage.currency), date(overage.resets_at))),
    h("div", "row",
      overage.is_offered && button(say(overage.state === "off" ? "topUpStart" : change),
        { id: "overage-on" }, () => agree(overage, refresh)),
      overage.state !== "off" && button(say("topUpStop"), { id: "overage-off" }, () => switchOff(refresh))));
}
