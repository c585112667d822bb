// A ledger entry, with the button that undoes it.

import { field, h } from "../dom.js";
import { label, number, signed } from "../format.js";
import { aside, counted, item } from "./parts.js";
import { actionButton } from "./staff.js";

/**
 * @typedef {object} Entry
 * @property {number} id
 * @property {string} account
 * @property {string} kind
 * @property {number} amount
 * @property {number} balance_after
 * @property {string} reason
 * @property {string | null} note
 * @property {string | null} payment
 * @property {string | null} job
 * @property {number | null} charge
 * @property {string | null} member
 * @property {string | null} subject
 * @property {string | null} operator
 * @property {number | null} undoable How much of it can still be refunded or taken back, if any.
 */

/** @param {number} most */
const creditsField = (most) => h("div", {},
  field("Credits", { name: "credits", type: "number", step: "any", placeholder: `All ${number(most)}` }),
  h("p", "small", "Leave it empty for all that is left."));

/** @type {(entry: Entry, most: number) => import("../dom.js").Child} */
const refundButton = ({ charge }, most) => actionButton({
  name: "Refund",
  title: "Refund this charge",
  about: "Refunding all of it also gives back its quota, and ends any benefit that it bought.",
  path: `charges/${charge}/refund`,
  fields: () => [creditsField(most)],
  outcome: ({ amount, account }) => `${counted(amount, "credit")} went back to ${account}.`,
});

/** @type {(entry: Entry, most: number) => import("../dom.js").Child} */
const takeBackButton = ({ id }, most) => actionButton({
  name: "Take back",
  title: "Take back this grant",
  about: "Its own credits go first. If they have been spent, others go, or the account falls into debt.",
  path: `entries/${id}/reverse`,
  fields: () => [creditsField(most)],
  isGrave: true,
  outcome: ({ amount, account, balance_after: after }) =>
    `${counted(-amount, "credit")} came off ${account}, who now has ${number(after)}.`,
});

/** @param {Entry} entry */
export function entryItem(entry) {
  const { id, kind, amount, reason, note, balance_after: after, undoable, ...cause } = entry;
  const refunded = kind === "charge" && undoable !== null ? -amount - undoable : 0;
  return item([h("span", { class: amount > 0 && "gain" }, signed(amount)), ` ${label(reason)}`], null, [aside(
    `entry ${id}`, `balance ${number(after)}`, refunded > 0 && `${number(refunded)} refunded`,
    note, cause.payment, cause.job && `job ${cause.job}`,
    cause.subject, cause.member && `member ${cause.member}`, cause.operator && `by ${cause.operator}`)],
  [undoable !== null && (kind === "charge" ? refundButton : takeBackButton)(entry, undoable)]);
}
