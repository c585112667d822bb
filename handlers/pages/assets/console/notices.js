// A mail or a webhook to the application, with the buttons for one that failed.

import { h } from "../dom.js";
import { accountLink, aside, counted, item } from "./parts.js";
import { actionButton } from "./staff.js";

/**
 * @typedef {{id: string, channel: string, type: string, account: string | null, state: string,
 *            attempts: number, error: string | null, created_at: string, email: string | null}} Notice
 */

/** @param {Notice} notice */
const sendButton = ({ id, channel }) => actionButton({
  name: "Send again",
  title: "Send this again?",
  about: channel === "mail" ? "It goes to the address that the account has now." : "It keeps its id.",
  path: `notices/${id}/replay`,
  outcome: ({ email }) => `It is queued for ${email ?? "the application"}.`,
});

/** @param {Notice} notice */
const dismissButton = ({ id }) => actionButton({
  name: "Dismiss",
  title: "Dismiss this notice?",
  about: "It will not be sent.",
  path: `notices/${id}/dismiss`,
  isGrave: true,
  outcome: () => "The notice is dismissed.",
});

/** @type {(notice: Notice, when?: import("../dom.js").Child) => HTMLElement} */
export function noticeItem(notice, when) {
  const { id, channel, type, state, error, account, attempts, email } = notice;
  return item(`${channel === "mail" ? "Mail" : "Webhook to the application"}: ${type}`, state, [
    error && h("p", {}, error),
    aside(id, account && accountLink(account), email && `to ${email}`, counted(attempts, "attempt"), when),
  ], state === "failed" ? [sendButton(notice), dismissButton(notice)] : []);
}
