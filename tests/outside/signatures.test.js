// Signatures in both directions, made and checked by their owners' libraries.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, before, test } from "node:test";
import { Webhook, WebhookVerificationError } from "standardwebhooks";
import Stripe from "stripe";
import { Daemon, SECRETS, fixture, until } from "./support/daemon.js";
import { standIn } from "./support/stand-in.js";

const CATALOG = `
plans: { gold: {} }
packs: { starter: { credits: 100 } }
operations: { use: { cost: 95 }, boost: { cost: 0, lasts: 1h } }
reminders: { low_balance: 10 }`;
const [NEW_SECRET, OLD_SECRET, OTHER_SECRET] = [32, 24, 32].map((size) =>
  `whsec_${randomBytes(size).toString("base64")}`);
let daemon, receiver;
let status = 200;

before(async () => {
  receiver = await standIn(() => ({ status }));
  daemon = await Daemon.start(CATALOG, {
    NOTIFY_URL: receiver.url, NOTIFY_SECRET: `${NEW_SECRET},${OLD_SECRET}`,
  });
});
after(() => daemon?.stop());

const verify = ({ body, headers }, secret = NEW_SECRET) => new Webhook(secret).verify(body, headers);

test("what Stripe's library signs is accepted, unless it is old, altered or another's", async () => {
  const payload = await fixture("stripe.purchase", { account: "buyer", name: "Año nuevo 🎉" });
  const secret = SECRETS.STRIPE_WEBHOOK_SECRET;
  const deliver = (options, body = payload) => daemon.deliver("stripe", body, {
    "Stripe-Signature": Stripe.webhooks.generateTestHeaderString({ payload, secret, ...options }),
  });
  assert.equal(await deliver({ secret: "whsec_other" }), 401);
  assert.equal(await deliver({ timestamp: Math.floor(Date.now() / 1000) - 3600 }), 401);
  assert.equal(await deliver({ scheme: "v0" }), 401);
  assert.equal(await deliver({}, payload.replace("buyer", "other")), 401);
  assert.deepEqual([await deliver({}), await deliver({})], [200, 200]);
  await daemon.settle();
  assert.equal(await daemon.balance("buyer"), 100);
});

test("standardwebhooks verifies every type of notice, under the new secret and the old", async () => {
  const account = "señal-🎉";
  await daemon.stripe("purchase", { account, id: "refunded" });
  await daemon.settle();
  await daemon.api("POST", `charges/${(await daemon.charge(account, "use")).id}/refund`);
  const job = await daemon.api("POST", "jobs", { account, operation: "boost" });
  await daemon.api("POST", `jobs/${job.id}/complete`);
  await daemon.stripe("refund", { id: "refunded" });
  await daemon.stripe("purchase", { account, pack: "unknown" });
  await daemon.settle();
  await daemon.api("PUT", `accounts/${account}`, { plan: "gold" });
  await daemon.advance("2h");

  const notices = receiver.requests.map((request) => verify(request));
  assert.deepEqual([...new Set(notices.map(({ type }) => type))].sort(), [
    "benefit.expired", "credits.granted", "credits.low", "credits.refunded", "credits.reversed",
    "credits.spent", "event.held", "job.ended", "plan.changed"]);
  assert.equal(notices.find(({ type }) => type === "credits.spent").data.account, account);
  assert.deepEqual(receiver.requests.map((request) => verify(request, OLD_SECRET)), notices);
  const [first] = receiver.requests;
  assert.throws(() => verify(first, OTHER_SECRET), WebhookVerificationError);
  assert.throws(() => verify({ ...first, body: `${first.body} ` }), WebhookVerificationError);
});

test("a retry hours later keeps its id, and its signature is fresh", async () => {
  receiver.requests.length = 0;
  status = 503;
  await daemon.open("patient", { credits: 1 });
  await daemon.settle();
  status = 200;
  await daemon.advance("5h");
  await until(async () => (await daemon.api("GET", "notices?state=pending")).data.length === 0);
  assert(receiver.requests.length >= 2);
  assert.equal(new Set(receiver.requests.map(({ headers }) => headers["webhook-id"])).size, 1);
  assert.deepEqual(verify(receiver.requests.at(-1)), verify(receiver.requests[0]));
});
