// Buttons, forms and dialogs that do something slow, and say how it went.

import { byId, h } from "./dom.js";
import { sentence } from "./format.js";
import { Refusal, newKey } from "./request.js";

/** @import { Attributes, Child } from "./dom.js" */
/** @typedef {(values: Record<string, string>, idempotencyKey: string) => Promise<unknown>} Submit */

const TOAST_MS = 6000;
let toastTimer = 0;
let openerId = "";

/** @param {string} text */
export function toast(text) {
  byId("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), TOAST_MS);
}

/**
 * Copies the text of the element with that id.
 * @type {(id: string, thanks: string, tell?: (text: string) => void) => Promise<void>}
 */
export async function copy(id, thanks, tell = toast) {
  getSelection()?.selectAllChildren(byId(id));
  // Without https there is no clipboard, and the selected text is left for the reader to copy.
  if (!navigator.clipboard) return;
  await navigator.clipboard.writeText(byId(id).innerText);
  tell(thanks);
}

/** A refusal names a field by its key, and the reader knows it by its label. @param {Error} error */
function complaint(error) {
  const key = error instanceof Refusal && error.status === 400 && error.field;
  const input = key && document.querySelector(`form:has([aria-busy]) [name="${CSS.escape(key)}"]`);
  const label = input && input.closest("label")?.firstChild?.textContent;
  return sentence(key && label ? error.message.replace(key, () => `“${label}”`) : error.message);
}

/**
 * Runs the work unless the control is still busy. It is not disabled, which would drop the focus.
 * @param {HTMLElement} control
 * @param {() => unknown} work
 * @param {(message: string, error: unknown) => void} complain
 */
async function whileBusy(control, work, complain) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  try {
    await work();
  } catch (error) {
    complain(complaint(/** @type {Error} */ (error)), error);
  } finally {
    control.ariaBusy = null;
  }
}

/** @type {(text: string, attributes: Attributes, work: () => unknown) => HTMLButtonElement} */
export function button(text, attributes, work) {
  const element = h("button", { type: "button", ...attributes }, text);
  element.addEventListener("click", () => whileBusy(element, work, toast));
  return element;
}

/**
 * Sending the same values again after a failure uses the same key, so a reply that was lost never
 * becomes a second grant or purchase. A refusal that names a field is shown beside it.
 * @param {{body: Child[], action: string, style?: string, beside?: Child, submit: Submit}} options
 */
export function form({ body, action, style = "primary", beside, submit }) {
  const fault = h("p", { class: "callout bad", role: "alert", hidden: true });
  const send = h("button", style, action);
  const element = h("form", "stack", ...body, fault, h("div", "row end", beside, send));
  let key = newKey();
  element.addEventListener("input", () => (key = newKey()));
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    const values = Object.fromEntries([...new FormData(element)].map(([name, text]) => [name, `${text}`]));
    fault.hidden = true;
    element.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
    whileBusy(send, async () => {
      await submit(values, key);
      key = newKey();
    }, (message, error) => {
      fault.textContent = message;
      fault.hidden = false;
      const input = error instanceof Refusal && element.elements.namedItem(error.field ?? "");
      if (!(input instanceof HTMLElement)) return send.parentElement?.before(fault);
      (input.closest("form > *") ?? input).after(fault);
      input.ariaInvalid = "true";
      input.focus();
    });
  });
  return element;
}

/** @type {(title: string, content: (close: () => void) => Child[]) => void} */
export function dialog(title, content) {
  const element = h("dialog", { "aria-label": title });
  element.append(h("div", "stack", h("h2", {}, title), ...content(() => element.close())));
  // A refresh may replace the button that opened the first dialog, so the focus returns by its id.
  if (!document.querySelector("dialog")) openerId = document.activeElement?.id ?? "";
  element.addEventListener("close", () => {
    element.remove();
    if (openerId) document.getElementById(openerId)?.focus({ preventScroll: true });
  });
  document.body.append(element);
  element.showModal();
}

/**
 * Asks before acting. The dialog stays open, with the reason, if the action is refused.
 * @param {{title: string, body: Child[], action: string, back: string, style?: string, submit: Submit,
 *          after: () => unknown}} options
 */
export function ask({ title, back, submit, after, ...rest }) {
  dialog(title, (close) => [form({
    ...rest,
    beside: button(back, {}, close),
    submit: async (values, key) => {
      await submit(values, key);
      close();
      await after();
    },
  })]);
}
