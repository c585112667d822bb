// The user's keys: making one, showing its secret once, and revoking it.

import { ask, button, copy, dialog } from "../controls.js";
import { byId, card, field, h } from "../dom.js";
import { date, moment, number } from "../format.js";
import { request } from "../request.js";
import { PRESENT, inWindow } from "./limits.js";
import { details } from "./offers.js";
import { credits, say } from "./words.js";

/** @import { Account, Refresh } from "./main.js" */
/**
 * @typedef {object} Key
 * @property {string} id
 * @property {string | null} name
 * @property {string} prefix
 * @property {number} used
 * @property {{credits: number, per: string} | null} limit
 * @property {number | null} per_s
 * @property {string | null} resets_at
 * @property {string | null} expires_at
 * @property {string | null} last_used_at
 */

/** @param {string} secret */
const showSecret = (secret) => dialog(say("keyMade"), (close) => [
  h("p", "muted", say("keyOnce")),
  h("code", { id: "secret", class: "claim secret" }, secret),
  h("div", "row end",
    // A toast would be behind the dialog.
    h("span", { id: "copied", class: "small", role: "status" }),
    button(say("copy"), {},
      () => copy("secret", say("keyCopied"), (text) => (byId("copied").textContent = text))),
    button(say("done"), { class: "primary" }, close)),
]);

/**
 * It sends no Idempotency-Key, as the repeat of a lost reply would have no secret.
 * @param {Refresh} refresh
 */
const makeKey = (refresh) => ask({
  title: say("keyNew"),
  body: [
    field(say("keyName"), { name: "name", required: true, maxlength: 60, autocomplete: "off" }),
    field(say("keyBudget"), { name: "limit.credits", type: "number", min: 1 }),
    field(say("keyExpiry"), { name: "expires_at", type: "date" }),
  ],
  action: say("confirm"),
  back: say("back"),
  submit: async ({ name, "limit.credits": budget, expires_at: lastDay }) => {
    const limit = budget ? { credits: budget, per: "month" } : null;
    const expiry = lastDay ? `${lastDay}T23:59:59Z` : null;
    showSecret((await request("POST", "api/keys", { name, limit, expires_at: expiry })).secret);
  },
  after: refresh,
});

/** @type {(key: Key, refresh: Refresh) => void} */
const revoke = (key, refresh) => ask({
  title: say("keyRevokeTitle", key.name ?? key.prefix),
  body: [h("p", "muted", say("keyRevokeText"))],
  action: say("keyRevoke"),
  style: "danger",
  back: say("keep"),
  submit: () => request("DELETE", `api/keys/${key.id}`),
  after: () => refresh().then(() => byId("key-new")?.focus()),
});

/** @type {(key: Key, refresh: Refresh) => HTMLElement} */
function keyLine(key, refresh) {
  const { limit, expires_at: expiry, last_used_at: lastUse } = key;
  const budget = limit && inWindow(say("limit_credits"), { ...limit, per_s: key.per_s }, PRESENT);
  const facts = [
    limit ? `${budget}: ${say("used", number(key.used), number(limit.credits))}`
      : say("keySpent", credits(key.used)),
    limit && key.resets_at && say("resets", moment(key.resets_at)),
    lastUse && say("keyLastUsed", moment(lastUse)),
    expiry && say("until", date(expiry)),
  ];
  // The id keeps a refresh from taking another key's line for this one.
  const look = { id: `revoke-${key.id}`, "aria-label": `${say("keyRevoke")}: ${key.name ?? key.prefix}` };
  return h("li", "key row apart",
    h("div", {},
      h("p", {}, key.name && h("bdi", {}, key.name), " ", h("code", "small", `${key.prefix}…`)),
      details(facts)),
    button(say("keyRevoke"), look, () => revoke(key, refresh)));
}

/** @type {(account: Account, refresh: Refresh) => HTMLElement | false} */
export const keysCard = ({ keys, makes_keys: makesKeys }, refresh) =>
  (makesKeys || keys.length > 0) && card("keys", say("keys"),
    keys.length > 0
      ? h("ul", "list", keys.map((key) => keyLine(key, refresh)))
      : h("p", "muted", say("keysOffer")),
    makesKeys && h("div", "row", button(say("keyNew"), { id: "key-new" }, () => makeKey(refresh))));
