// Plays Stripe's Checkout. Its Pay button sends creditd the signed webhook that Stripe would.

import { createHmac, randomUUID } from "node:crypto";
import { HttpError, readBody, type Routes, sendJson } from "../src/http.js";

const PRICE_CENTS = 1000;
const PAGE = `<!doctype html><html lang="en"><title>Checkout</title><h1>A stand-in for Stripe's Checkout</h1>
<form method="post"><p>No card is needed, and no money moves.</p><button>Pay $10</button></form>`;

/** The form with which creditd asked for each session. */
const sessions = new Map<string, URLSearchParams>();

async function announcePayment(id: string, session: URLSearchParams): Promise<void> {
  const now = Math.floor(Date.now() / 1000);
  const metadata = [...session].filter(([name]) => name.startsWith("metadata["))
    .map(([name, value]) => [name.slice("metadata[".length, -1), value]);
  const object = {
    id: `cs_${id}`, mode: "payment", payment_status: "paid", payment_intent: `pi_${id}`,
    client_reference_id: session.get("client_reference_id"), metadata: Object.fromEntries(metadata),
    currency: "usd", amount_total: PRICE_CENTS,
  };
  const event = { id: `evt_${id}`, type: "checkout.session.completed", created: now, livemode: false };
  const body = JSON.stringify({ ...event, data: { object } });
  const secret = process.env.CREDITD_STRIPE_WEBHOOK_SECRET ?? "";
  const signature = createHmac("sha256", secret).update(`${now}.${body}`).digest("hex");
  const reply = await fetch(`http://${process.env.CREDITD_LISTEN}/webhooks/stripe`, {
    method: "POST", body, headers: { "Stripe-Signature": `t=${now},v1=${signature}` },
  });
  if (!reply.ok) throw new HttpError(502, `creditd refused the webhook: ${await reply.text()}`);
}

export const stripeRoutes: Routes = {
  async "POST /v1/checkout/sessions"({ request, reply, url }) {
    const id = randomUUID();
    sessions.set(id, new URLSearchParams(await readBody(request)));
    sendJson(reply, { id: `cs_${id}`, url: `${url.origin}/pay/${id}` });
  },
  // creditd lists events and subscriptions, to catch up on webhooks that it may have missed.
  "GET /v1/*": ({ reply }) => sendJson(reply, { data: [], has_more: false }),
  "GET /pay/*"({ reply }) {
    reply.writeHead(200, { "Content-Type": "text/html; charset=utf-8" }).end(PAGE);
  },
  async "POST /pay/*"({ reply, id }) {
    const session = sessions.get(id);
    if (!session) throw new HttpError(404, "There is no such Checkout.");
    await announcePayment(id, session);
    reply.writeHead(303, { Location: session.get("success_url") ?? "/" }).end();
  },
};
