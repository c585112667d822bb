// Automatic top-up: its terms, and switching it on and off.

import { ask, button, toast } from "../controls.js";
import { badge, card, field, h } from "../dom.js";
import { money, number } from "../format.js";
import { request } from "../request.js";
import { priceOf } from "./offers.js";
import { credits, say } from "./words.js";

/** @import { Account, Refresh } from "./main.js" */
/**
 * @typedef {object} TopUp
 * @property {keyof typeof STATES} state
 * @property {import("./words.js").Word | null} reason
 * @property {string} pack
 * @property {number} below
 * @property {number} max_per_month
 * @property {number} used_this_month
 * @property {number} amount
 * @property {string} currency
 * @property {string | null} url
 */

const PATH = "api/billing/auto-top-up";
const STATES = /** @type {const} */ ({
  off: ["topUpOff", ""],
  needs_card: ["topUpNeedsCard", "warn"],
  on: ["topUpOn", "good"],
  paused: ["topUpPaused", "bad"],
});

/** @type {(topUp: TopUp, packs: import("./offers.js").Pack[], refresh: Refresh) => void} */
function chooseTerms(topUp, packs, refresh) {
  const whole = { type: "number", min: 1, required: true };
  ask({
    title: say("topUp"),
    body: [
      h("label", {}, say("topUpPack"), h("select", { name: "pack" }, packs.map((pack) =>
        h("option", { value: pack.id, selected: pack.id === topUp.pack },
          `${pack.name}: ${credits(pack.credits)}, ${priceOf(pack)}`)))),
      field(say("topUpBelow"), { ...whole, name: "below", value: topUp.below }),
      field(say("topUpCap"), { ...whole, name: "max_per_month", value: topUp.max_per_month ?? 3 }),
    ],
    action: say("continue"),
    back: say("notNow"),
    submit: async (terms) => {
      const { url } = await request("PUT", PATH, terms);
      if (url) location.assign(url);
    },
    after: refresh,
  });
}

/** @param {Refresh} refresh */
async function switchOff(refresh) {
  await request("DELETE", PATH);
  toast(say("topUpStopped"));
  await refresh();
}

/** @type {(account: Account, refresh: Refresh) => HTMLElement | false} */
export function topUpCard({ top_up: topUp, offers }, refresh) {
  const packs = offers.packs.filter((pack) =>
    pack.credits > 0 && !pack.needs_plans && Object.values(pack.price).some(Boolean));
  if (!topUp || (packs.length === 0 && topUp.state === "off" && !topUp.reason)) return false;
  const [word, tone] = STATES[topUp.state];
  const isOff = topUp.state === "off";
  return card("top-up", say("topUp"),
    h("div", "row", badge(say(word), tone)),
    h("p", "muted", isOff ? say("topUpOffer") : say("topUpTerms", credits(topUp.below),
      money(topUp.amount, topUp.currency), number(topUp.max_per_month), number(topUp.used_this_month))),
    topUp.reason && h("p", "callout", say(topUp.reason)),
    h("div", "row",
      packs.length > 0 && button(say(topUp.state === "on" ? "topUpChange" : "topUpStart"),
        { id: "top-up-on" }, () => chooseTerms(topUp, packs, refresh)),
      !isOff && button(say("topUpStop"), { id: "top-up-off" }, () => switchOff(refresh))));
}
