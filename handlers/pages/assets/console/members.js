// Who else spends an account's credits: its members, and its keys.

import { card, field, h } from "../dom.js";
import { date, number } from "../format.js";
import { accountLink, aside, buttonRow, counted, item, nextLink, pathOf } from "./parts.js";
import { actionButton } from "./staff.js";

/** @import { Account } from "./account.js" */
/** @import { Child } from "../dom.js" */
/**
 * @typedef {{id: string, email: string | null, credits_per_month: number | null}} Member
 * @typedef {{id: string, name: string | null, prefix: string, member: string | null, used: number,
 *            limit: {credits: number, per: string} | null, expires_at: string | null,
 *            last_used_at: string | null}} Key
 * @typedef {{members: {data: Member[], next: string | null},
 *            keys: {data: Key[], next: string | null}}} Spenders
 */

/** @param {number | null} cap */
const capInWords = (cap) => (cap === null ? "no cap" : `a cap of ${counted(cap, "credit")} a month`);

/** @param {number | null} [value] */
const capField = (value) => field("Most credits a month, if capped",
  { name: "credits_per_month", type: "number", step: "any", min: 0, value });

/** @param {Member & {organization: string}} member */
const outcome = ({ id, organization, credits_per_month: cap }) =>
  `${id} is a member of ${organization}, with ${capInWords(cap)}.`;

/** @param {Account} account */
const addButton = ({ id }) => actionButton({
  name: "Add a member",
  title: `Let another account spend the credits of ${id}`,
  path: pathOf("accounts", id, "members"),
  fields: () => [field("Member's email or id", { name: "account", required: true }), capField()],
  outcome,
});

/** @type {(account: Account, member: Member) => Child[]} */
const memberButtons = ({ id }, member) => [
  actionButton({
    name: "Set cap",
    title: `The cap of ${member.id}`,
    path: pathOf("accounts", id, "members", member.id, "cap"),
    fields: () => [capField(member.credits_per_month)],
    body: (values) => ({ credits_per_month: values.credits_per_month || null }),
    outcome,
  }),
  actionButton({
    name: "Remove",
    title: `Remove ${member.id} from ${id}?`,
    about: "Their keys are revoked too.",
    path: pathOf("accounts", id, "members", member.id, "remove"),
    isGrave: true,
    outcome: () => `${member.id} is no longer a member.`,
  }),
];

/** @type {(account: Account, members: Spenders["members"]) => Child} */
export const membersCard = (account, { data, next }) => !account.organization && card("members", "Members",
  data.length === 0 ? h("p", "muted", "Nobody else spends these credits.")
    : h("ul", "list", data.map((member) => h("li", {}, item(accountLink(member.id), null,
      [aside(member.email, capInWords(member.credits_per_month))], memberButtons(account, member))))),
  buttonRow(addButton(account), nextLink("More members", next, "members_after")));

/** @param {Account} account */
const makeKeyButton = ({ id }) => actionButton({
  name: "Make a key",
  title: `A key that spends the credits of ${id}`,
  path: pathOf("accounts", id, "keys"),
  fields: () => [field("Name", { name: "name", autocomplete: "off", required: true })],
  outcome: () => "This key is not shown again",
  secret: ({ secret }) => secret ?? "The first reply was lost. Revoke this key, and make another.",
});

/** @type {(account: Account, key: Key) => Child} */
const revokeButton = (account, { id, prefix }) => actionButton({
  name: "Revoke",
  title: `Revoke the key ${prefix}…?`,
  about: "It stops working at once, and for good.",
  path: pathOf("accounts", account.id, "keys", id, "revoke"),
  isGrave: true,
  outcome: () => `The key ${prefix}… is revoked.`,
});

/** @type {(account: Account, key: Key) => HTMLElement} */
function keyItem(account, key) {
  const { name, prefix, member, used, limit, expires_at: expires, last_used_at: lastUsed } = key;
  return item(h("bdi", {}, name ?? "No name"), null, [aside(
    h("code", {}, `${prefix}…`), member && accountLink(member),
    limit ? `${number(used)} of ${counted(limit.credits, "credit")} per ${limit.per}`
      : `${counted(used, "credit")} used`,
    lastUsed && `last used ${date(lastUsed)}`, expires && `expires ${date(expires)}`)],
  [revokeButton(account, key)]);
}

/** @type {(account: Account, keys: Spenders["keys"]) => Child} */
export const keysCard = (account, { data, next }) => card("keys", "Keys",
  data.length === 0 ? h("p", "muted", "No key spends these credits.")
    : h("ul", "list", data.map((key) => h("li", {}, keyItem(account, key)))),
  buttonRow(makeKeyButton(account), nextLink("Older keys", next, "keys_after")));
