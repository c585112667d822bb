// Automatic top-up: its terms, and switching it on and off.

import { ask, button, toast } from "../controls.js";
import { badge, byId, card, field, h } from "../dom.js";
import { money, number } from "../format.js";
import { request } from "../request.js";
import { priceOf } from "./offers.js";
import { standingLine } from "./standings.js";
import { counted, credits, say } from "./words.js";

/** @import { Account, Refresh } from "./main.js" */
/** @import { Pack } from "./offers.js" */
/**
 * @typedef {object} TopUp
 * @property {keyof typeof STATES} state
 * @property {import("./standings.js").Standing | null} standing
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

/**
 * Leads to the provider's page, unless what the user has agreed to covers it.
 * @type {(terms: Record<string, unknown>, packs: Pack[]) => Promise<void>}
 */
async function askFor(terms, packs) {
  const shown = packs.find(({ id }) => id === terms.pack);
  const { state, url } = await request("PUT", shown ? `${PATH}?terms=${shown.terms}` : PATH, terms);
  if (state === "needs_card") location.assign(url);
}

/** @type {(topUp: TopUp, packs: Pack[], refresh: Refresh) => void} */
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
    submit: (terms) => askFor(terms, packs),
    after: refresh,
  });
}

/** @param {Refresh} refresh */
async function switchOff(refresh) {
  await request("DELETE", PATH);
  toast(say("topUpStopped"));
  await refresh();
  byId("top-up-on")?.focus();
}

/** @type {(account: Account, refresh: Refresh) => HTMLElement | false} */
export function topUpCard({ top_up: topUp, offers, is_frozen: isFrozen }, refresh) {
  const packs = offers.packs.filter((pack) =>
    !isFrozen && pack.credits > 0 && !pack.needs_plans && Object.values(pack.price).some(Boolean));
  if (!topUp || (packs.length === 0 && !topUp.standing)) return false;
  const { state, standing, url, pack, below, max_per_month: cap } = topUp;
  const [word, tone] = STATES[state];
  const isOff = state === "off";
  const needsCard = standing?.action === "change_card";
  const isStopped = isOff || (state === "paused" && !needsCard);
  const changeCard = () => askFor({ pack, below, max_per_month: cap, new_card: true }, packs);
  const section = card("top-up", say("topUp"),
    h("div", "row",
      standing?.code === "top_up_declined" ? badge(say("topUpDeclined"), "bad") : badge(say(word), tone)),
    h("p", "muted", isOff ? say("topUpOffer") : say("topUpTerms", credits(below),
      money(topUp.amount, topUp.currency), counted("times", cap), number(topUp.used_this_month))),
    standingLine(standing),
    h("div", "row actions",
      standing?.action === "continue" && h("a", { href: url, class: "button primary" }, say("topUpConfirm")),
      (needsCard || (state === "on" && standing?.code !== "top_up_plan_required")) && !isFrozen
        && button(say(state === "needs_card" ? "saveCard" : "changeCard"),
          { id: "top-up-card", class: needsCard && "primary" }, changeCard),
      packs.length > 0 && button(say(isStopped ? "topUpStart" : "topUpChange"),
        { id: "top-up-on", class: standing?.action === "agree" && "primary" },
        () => chooseTerms(topUp, packs, refresh)),
      !isOff && button(say("topUpStop"), { id: "top-up-off" }, () => switchOff(refresh))));
  // Its dialog quotes the packs, so other terms must make this a new section.
  section.dataset.terms = [pack, ...packs.map(({ terms }) => terms)].join();
  return section;
}
