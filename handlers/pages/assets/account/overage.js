// Overage: its price, its tab, and switching it on and off.

import { ask, button, toast } from "../controls.js";
import { badge, byId, card, field, h } from "../dom.js";
import { date, money, number } from "../format.js";
import { request } from "../request.js";
import { usage } from "./limits.js";
import { goToPortal } from "./offers.js";
import { standingLine } from "./standings.js";
import { say } from "./words.js";

/** @import { Account, Refresh } from "./main.js" */
/**
 * @typedef {object} Overage
 * @property {keyof typeof STATES} state
 * @property {import("./standings.js").Standing | null} standing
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
export function overageCard({ overage, has_billing: hasBilling, is_frozen: isFrozen }, refresh) {
  if (!overage || (!overage.is_offered && !overage.standing && overage.unbilled === 0)) return false;
  const { state, standing } = overage;
  const [word, tone] = STATES[state];
  const hasNewPrice = standing?.code === "overage_price_changed";
  const change = say(state === "off" ? "topUpStart" : hasNewPrice ? "overageNewPrice" : "overageChange");
  return card("overage", say("overage"),
    h("div", "row", badge(say(word), tone)),
    overage.is_offered && h("p", "muted", say("overageTerms", money(overage.price, overage.currency))),
    standingLine(standing),
    overage.limit !== null && usage(say("thisMonth", say("overage")), overage.used, overage.limit),
    overage.unbilled > 0 && h("p", { id: "tab" },
      say("overageTab", money(overage.unbilled, overage.currency), date(overage.resets_at))),
    h("div", "row actions",
      standing?.action === "billing" && hasBilling
        && button(say("payNow"), { id: "overage-pay", class: "primary" }, goToPortal),
      overage.is_offered && !isFrozen
        && button(change, { id: "overage-on", class: hasNewPrice && "primary" },
          () => agree(overage, refresh)),
      state !== "off" && button(say("topUpStop"), { id: "overage-off" }, () => switchOff(refresh))));
}
