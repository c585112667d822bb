// Who is logged in, and the one way in which they change anything: a dialog that asks why.

import { ask, button, toast } from "../controls.js";
import { field, h } from "../dom.js";
import { get, post, showText } from "./parts.js";

/** @import { Child } from "../dom.js" */
/** @typedef {"viewer" | "support" | "owner"} Role */
/**
 * @typedef {object} Action
 * @property {string} name The button's text, in the page and in the dialog.
 * @property {string} title
 * @property {string} path Where the dialog's fields are posted. Those left empty are not.
 * @property {(reply: any) => string} outcome What happened, by the daemon's reply.
 * @property {(reply: any) => string} [secret] What only this reply has. It is shown under the outcome.
 * @property {string} [about] What will happen.
 * @property {() => Child[] | Promise<Child[]>} [fields]
 * @property {(values: Record<string, string>) => object} [body] What to post beside the fields.
 * @property {Role} [role] The least that may do it, if not support.
 * @property {string} [style] The button's in the page.
 * @property {boolean} [isGrave]
 */

/** @type {Role[]} */
const ROLES = ["viewer", "support", "owner"];
/** @type {Role} */
let ownRole = "viewer";

/** @returns {Promise<{name: string, role: Role, attention: number}>} */
export async function whoIsIn() {
  const me = await get("me");
  ownRole = me.role;
  return me;
}

/** This only tidies the page. It is the daemon that refuses. @param {string} role */
export const may = (role) => ROLES.indexOf(ownRole) >= ROLES.indexOf(/** @type {Role} */ (role));

export const reasonField = () => h("div", {},
  field("Reason", { name: "note", maxlength: 500, autocomplete: "off", required: true }),
  h("p", "small", "Recorded with your name. The account page does not show it."));

/** @param {Record<string, string>} values */
export const filledIn = (values) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));

/** The action's button, for those who may press it. @param {Action} action */
export function actionButton(action) {
  const { name, title, path, outcome, secret, about, fields, body, role, style, isGrave } = action;
  /** @type {(values: Record<string, string>, key: string) => Promise<void>} */
  async function submit(values, key) {
    const reply = await post(path, { ...filledIn(values), ...body?.(values) }, key);
    if (secret) showText(outcome(reply), secret(reply));
    else toast(outcome(reply));
  }
  return may(role ?? "support") && button(name, { id: `${name} ${path}`.replaceAll(" ", "-"), class: style },
    async () => ask({
      title,
      body: [about && h("p", "muted", about), ...await fields?.() ?? [], reasonField()],
      action: name,
      style: isGrave ? "danger" : "primary",
      back: "Back",
      submit,
      after: () => dispatchEvent(new Event("acted")),
    }));
}
