// The real binary on a Postgres of its own, as tests/support/serve.py starts it.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as pause } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import Stripe from "stripe";

const ROOT = fileURLToPath(new URL("../../../", import.meta.url));
export const BINARY = join(ROOT, "build/sanitized/creditd");
export const PATIENCE_MS = 60_000;

export const SECRETS = {
  API_KEY: "api-key-of-the-outside-tests",
  ADMIN_KEY: "admin-key-of-the-outside-tests",
  KOFI_TOKEN: "kofi-token-of-the-outside-tests",
  STRIPE_WEBHOOK_SECRET: "whsec_of_the_outside_tests",
};

/** Tries until the check returns something truthy without throwing, and returns that. */
export async function until(check) {
  for (const deadline = Date.now() + PATIENCE_MS; ; await pause(25)) {
    try {
      const result = await check();
      assert(result, `never true: ${check}`);
      return result;
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

export const readFromRoot = (path) => readFile(join(ROOT, path), "utf8");

/** One of fixtures/events, with its {{name|fallback}}s filled in. */
export async function fixture(kind, values) {
  const all = { event: randomUUID(), id: randomUUID(), at: Math.floor(Date.now() / 1000), ...values };
  return (await readFromRoot(`fixtures/events/${kind}.json`)).replaceAll(/{{(\w+)\|?(.*?)}}/g,
    (_, name, fallback) => (name in all ? JSON.stringify(`${all[name]}`).slice(1, -1) : fallback));
}

export class Daemon {
  /** Settings are named without their prefix. */
  static async start(catalog, settings = {}) {
    const daemon = new Daemon();
    daemon.child = spawn("/usr/bin/python3",
      [join(ROOT, "tests/support/serve.py"), catalog, JSON.stringify({ ...SECRETS, ...settings })],
      { stdio: ["pipe", "pipe", "inherit"] });
    daemon.exited = once(daemon.child, "close");
    for await (const line of createInterface(daemon.child.stdout)) {
      return Object.assign(daemon, JSON.parse(line));
    }
    assert.fail("the daemon did not start");
  }

  async stop() {
    this.child.stdin.end();
    assert.equal((await this.exited)[0], 0, "the audit failed, or the daemon did not stop cleanly");
  }

  /** Runs creditd with the daemon's settings. */
  command = (...words) => promisify(execFile)(BINARY, words, { env: this.env });

  /** Puts another catalog in force. It must differ in something that the price list shows. */
  async reload(catalog) {
    const priceList = async () => (await fetch(`${this.url}/account/api/offers`)).text();
    const before = await priceList();
    await writeFile(this.env.CREDITD_CATALOG, catalog);
    process.kill(this.pid, "SIGHUP");
    await until(async () => (await priceList()) !== before);
  }

  /** Calls /v1, and expects a 200. */
  async api(method, path, body) {
    const headers = { Authorization: `Bearer ${SECRETS.API_KEY}` };
    const reply = await fetch(`${this.url}/v1/${path}`, { method, headers, body: JSON.stringify(body) });
    const json = await reply.json();
    assert.equal(reply.status, 200, `${method} ${path}: ${JSON.stringify(json)}`);
    return json;
  }

  /** Creates an account, with the email ID@example.com unless fields has another. */
  async open(id, { credits, ...fields } = {}) {
    const account = await this.api("PUT", `accounts/${id}`, { email: `${id}@example.com`, ...fields });
    if (credits) await this.api("POST", `accounts/${id}/grants`, { credits });
    return account;
  }

  charge = (id, operation, more) => this.api("POST", `accounts/${id}/charges`, { operation, ...more });
  balance = async (id) => (await this.api("GET", `accounts/${id}`)).balance;
  portalLink = async (id) => (await this.api("POST", `accounts/${id}/portal-links`)).url;
  settle = () => until(async () => (await this.api("GET", "queue")).due === 0);

  async advance(time) {
    await this.api("POST", "test-clock", { advance: time });
    await this.settle();
  }

  /** Posts a webhook, and returns its status. */
  async deliver(provider, body, headers) {
    const reply = await fetch(`${this.url}/webhooks/${provider}`, { method: "POST", headers, body });
    await reply.arrayBuffer();
    return reply.status;
  }

  /** Sends a Stripe fixture, signed by Stripe's own library. */
  async stripe(kind, values) {
    const payload = await fixture(`stripe.${kind}`, values);
    const secret = SECRETS.STRIPE_WEBHOOK_SECRET;
    const header = Stripe.webhooks.generateTestHeaderString({ payload, secret });
    assert.equal(await this.deliver("stripe", payload, { "Stripe-Signature": header }), 200);
  }

  async kofi(values) {
    const payment = JSON.parse(await fixture("kofi.payment", values));
    const data = JSON.stringify({ verification_token: SECRETS.KOFI_TOKEN, ...payment });
    assert.equal(await this.deliver("kofi", new URLSearchParams({ data })), 200);
  }

  /** Pays a month of a plan, from the daemon's now. */
  async subscribe(account, price) {
    const start = Date.parse((await this.api("POST", "test-clock", { advance: "0s" })).now) / 1000;
    await this.stripe("invoice", { account, price, sub: account, start, end: start + 30 * 86400 });
    await this.settle();
  }
}
