// Replicate's and fal's own clients against our requests and signatures, and a job on the account page.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { createFalClient } from "@fal-ai/client";
import Replicate, { validateWebhook } from "replicate";
import { assertUsable, launch, pageFor, press, region, sees } from "./support/browser.js";
import { Daemon, until } from "./support/daemon.js";
import { standIn } from "./support/stand-in.js";

const CATALOG = `
operations:
  image: { cost: 2, provider: replicate, request: { version: demo/image }, name: Portrait }
  deployed: { cost: 2, provider: replicate, route: deployments/acme/painter }
  flux: { cost: 3, provider: fal, route: fal-ai/flux/dev }
  flow: { cost: 3, provider: fal, route: workflows/acme/poster/v2 }
`;
const SECRET = `whsec_${btoa("replicate-of-the-outside-tests")}`;
const INPUT = { prompt: "a kite, «rojo»", model: "fast", sizes: [1, 2.5] };
const predictions = new Map();
let daemon, browser, remote;

function answer({ method, path }) {
  const id = `task${remote.requests.length}`;
  const asked = /task\d+/.exec(path)?.[0];
  if (path.endsWith("/predictions")) return { status: 201, json: { id, status: "starting" } };
  if (path.startsWith("/v1/")) {
    const state = method === "POST" ? { status: "canceled" } : predictions.get(asked);
    return { json: { id: asked, status: "starting", ...state } };
  }
  if (method === "POST") return { json: { request_id: id } };
  if (method === "PUT") return { status: 202, json: { status: "CANCELLATION_REQUESTED" } };
  return { json: path.includes("/status") ? { status: "COMPLETED" } : { text: "done" } };
}

before(async () => {
  remote = await standIn(answer);
  const settings = {
    REPLICATE_API_KEY: "r8_outside", REPLICATE_API_URL: remote.url, REPLICATE_WEBHOOK_SECRET: SECRET,
    FAL_API_KEY: "id:outside", FAL_API_URL: remote.url, FAL_JWKS_URL: `${remote.url}/jwks`,
  };
  [daemon, browser] = await Promise.all([Daemon.start(CATALOG, settings), launch()]);
  await daemon.open("ann", { credits: 100 });
});
after(() => Promise.all([browser?.close(), daemon?.stop()]));

/** What the provider reads of the requests that the work causes. logs=0 is fal's default. */
async function requestsOf(work) {
  const start = remote.requests.length;
  await work();
  return remote.requests.slice(start).map(({ method, path, headers, body }) => {
    const { pathname, searchParams } = new URL(path.replace("?logs=0", ""), remote.url);
    return { method, pathname, query: Object.fromEntries(searchParams), key: headers.authorization,
      ...(body && { type: headers["content-type"], body: JSON.parse(body) }) };
  });
}

async function submit(operation, account = "ann") {
  const { id } = await daemon.api("POST", "jobs", { account, operation, input: INPUT });
  await daemon.settle();
  return daemon.api("GET", `jobs/${id}`);
}

test("Replicate's client creates, reads and cancels a prediction as we do", async () => {
  const { predictions: theirs, deployments } =
    new Replicate({ auth: "r8_outside", baseUrl: `${remote.url}/v1` });
  const creates = {
    image: (options) => theirs.create({ version: "demo/image", ...options }),
    deployed: (options) => deployments.predictions.create("acme", "painter", options),
  };
  for (const [operation, create] of Object.entries(creates)) {
    let job;
    const ours = await requestsOf(async () => {
      job = await submit(operation);
      await daemon.advance("5s");
      await daemon.api("POST", `jobs/${job.id}/cancel`);
    });
    assert.deepEqual(ours, await requestsOf(async () => {
      const webhook = `${daemon.url}/webhooks/replicate?job=${job.id}`;
      await create({ input: INPUT, webhook, webhook_events_filter: ["completed"] });
      await theirs.get(job.task_id);
      await theirs.cancel(job.task_id);
    }));
  }
});

test("fal's client submits, cancels and asks about a request as we do", async () => {
  const { queue } = createFalClient({
    credentials: "id:outside",
    fetch: (url, options) => fetch(remote.url + url.slice("https://queue.fal.run".length), options),
  });
  for (const operation of ["flux", "flow"]) {
    let job;
    const ours = await requestsOf(async () => {
      job = await submit(operation);
      await assert.rejects(daemon.api("POST", `jobs/${job.id}/cancel`), /cannot_cancel/);
      await daemon.settle();
    });
    assert.deepEqual(ours, await requestsOf(async () => {
      await queue.submit(job.route, { input: INPUT, webhookUrl: ours[0].query.fal_webhook });
      for (const call of ["cancel", "status", "result"]) {
        await queue[call](job.route, { requestId: job.task_id });
      }
    }));
  }
});

test("Replicate's client accepts the samples that trigger signs, and not altered ones", async (t) => {
  const receiver = await standIn(() => ({}));
  t.after(receiver.close);
  for (const kind of ["replicate.success", "replicate.failure"]) {
    await daemon.command("trigger", kind, "--url", receiver.url);
  }
  const samples = receiver.requests.filter(({ path }) => path === "/webhooks/replicate");
  assert.equal(samples.length, 2);
  for (const { headers, body } of samples) {
    assert.equal(await validateWebhook({ headers, body }, SECRET), true);
    assert.equal(await validateWebhook({ headers, body: `${body} ` }, SECRET), false);
  }
});

const WORDS = {
  en: ["Jobs", "Cancel: Portrait", "Waiting", "40%", "It was canceled.", "is not available right now"],
  es: ["Trabajos", "Cancelar: Portrait", "En espera", /40\s%/, "Se ha cancelado.", "no está disponible"],
};
for (const [locale, [title, cancel, waiting, progress, canceled, unavailable]] of Object.entries(WORDS)) {
  test(`the account page follows jobs, and cancels one that has not begun (${locale})`, async (t) => {
    await daemon.open(locale, { credits: 10, locale });
    const [running, failing] = [await submit("image", locale), await submit("image", locale)];
    await submit("image", locale);
    predictions.set(running.task_id, { status: "processing", logs: " 40%|####      | 20/50" });
    predictions.set(failing.task_id, { status: "failed", error: "You have insufficient credit" });
    await daemon.advance("5s");

    const page = await pageFor(t, browser, await daemon.portalLink(locale));
    const jobs = region(page, title);
    for (const text of [waiting, progress, unavailable]) await sees(jobs, text);
    assert.equal(await jobs.getByRole("progressbar").getAttribute("value"), "0.4");
    assert.doesNotMatch(await page.content(), /insufficient/);
    await assertUsable(page);

    await press(jobs, cancel);
    await sees(jobs, canceled);
    assert.equal(await jobs.getByRole("button").count(), 0);
    await until(async () => (await daemon.api("GET", `accounts/${locale}`)).available === 8);
  });
}
