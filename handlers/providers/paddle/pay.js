// Paddle's script opens its Checkout by itself, for the transaction that the address names.

/**
 * @typedef {{name: string, data?: {custom_data?: {creditd_success_url?: string}}}} CheckoutEvent
 * @typedef {{Environment: {set: (name: string) => void},
 *            Initialize: (options: {token: string, eventCallback: typeof follow}) => void}} PaddleScript
 */

/** @param {CheckoutEvent} event */
function follow({ name, data }) {
  const next = data?.custom_data?.creditd_success_url ?? "";
  if (name === "checkout.completed") location.replace(/^https?:\/\//.test(next) ? next : "../account?paid");
  else if (name === "checkout.closed") history.back();
}

function openCheckout() {
  const token = document.body.dataset.token ?? "";
  const paddle = /** @type {{Paddle?: PaddleScript}} */ (globalThis).Paddle;
  if (!paddle) {
    /** @type {HTMLElement} */ (document.getElementById("status")).hidden = false;
    return;
  }
  if (token.startsWith("test_")) paddle.Environment.set("sandbox");
  paddle.Initialize({ token, eventCallback: follow });
}

openCheckout();
