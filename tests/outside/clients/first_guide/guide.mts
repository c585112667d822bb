// The steps of docs/guides/sell-packs.md, with the client in place of curl.

import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { Creditd } from "creditd";

const [url, account] = process.argv.slice(2);
const creditd = new Creditd({ url, apiKey: process.env.CREDITD_API_KEY });
const trigger = (words: string) => execSync(`creditd trigger ${words} --account ${account}`);

assert.equal((await creditd.putAccount({ account, email: `${account}@example.com` })).available, 0);
for (let i = 0; i < 2; i++) {
  trigger(`stripe.purchase --pack starter --id ${account}`);
  const charge = await creditd.charge({ account, operation: "image" }, { idempotencyKey: `image of ${account}` });
  assert.equal(charge.available, 98);
}
const quote = await creditd.quote({ account, operation: "video", params: { duration: 60 } });
assert.deepEqual([quote.cost, quote.code], [300, "insufficient_credits"]);

trigger(`stripe.refund --id ${account} --amount 3`);
const { id } = await creditd.charge({ account, operation: "image" });
assert.equal((await creditd.refundCharge({ id, reason: "The image was blank" })).balance_after, 68);
assert.match((await creditd.createPortalLink({ account })).url, /\/account\/enter\?token=/);

trigger("stripe.purchase --pack huge");
const [held] = (await creditd.listEvents({ state: "held" })).data;
execSync(`creditd events assign ${held.id} ${account} --pack starter`);
console.log((await creditd.getAccount({ account })).available);
