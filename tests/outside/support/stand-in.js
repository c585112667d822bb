// A remote service, played on loopback.

import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

/** answer(request) gives {status, json}, or {events} to stream; every request is kept in `requests`. */
export async function standIn(answer) {
  const requests = [];
  const server = createServer(async (incoming, reply) => {
    const { method, url: path, headers } = incoming;
    const request = { method, path, headers, body: await text(incoming) };
    requests.push(request);
    const { status = 200, json = {}, events } = answer(request);
    if (events) {
      reply.writeHead(status, { "Content-Type": "text/event-stream" });
      for (const event of events) reply.write(`data: ${JSON.stringify(event)}\n\n`);
      reply.end("data: [DONE]\n\n");
      return;
    }
    reply.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(json));
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const close = () => server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${server.address().port}`, requests, close };
}

/** Says yes to whatever the pages ask of Stripe, and keeps no books. Its sessions lead to its own /page. */
export async function stripeStandIn() {
  const stripe = await standIn(({ path, body }) => ({
    json: path === "/v1/payment_intents"
      ? { id: "pi_top_up", status: "succeeded", amount_received: 1000, currency: "usd" }
      : { url: `${stripe.url}/page${path}`, data: [], payment_method: "pm_1",
        status: "active", cancel_at_period_end: body !== "cancel_at_period_end=false" },
  }));
  return { ...stripe, settings: { STRIPE_API_KEY: "sk_test_outside", STRIPE_API_URL: stripe.url } };
}
