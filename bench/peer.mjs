// What a team would write without creditd: Fastify, Stripe's SDK and Postgres, in three tuned forms.
// usage: node peer.mjs inline|graphile-worker|pg-boss PORT
// Each verifies the signature, keeps the body, answers after the commit and grants once a payment.
import { createHmac, timingSafeEqual } from "node:crypto";
import Fastify from "fastify";
import pg from "pg";
import Stripe from "stripe";

const [form, port] = process.argv.slice(2);
const { DATABASE_URL, STRIPE_WEBHOOK_SECRET, KIE_WEBHOOK_SECRET, API_KEY } = process.env;
const pool = new pg.Pool({ connectionString: DATABASE_URL, max: 16 });
const query = (name, text, values) => pool.query({ name, text, values });

await pool.query(`
  create table events (id text primary key, body text compression lz4, at timestamptz default now());
  create table accounts (id text primary key, balance numeric not null);
  create table entries (id bigserial primary key, account text, amount numeric, payment text unique,
                        at timestamptz default now());
  create index on entries (account, id)`);

const KEEP = "insert into events (id, body) values ($1, $2) on conflict do nothing returning id";
const grantSql = (account, payment, from) => `
  entry as (insert into entries (account, amount, payment) select ${account}, 100, ${payment} ${from}
            on conflict do nothing returning account, amount)
  insert into accounts select account, amount from entry
  on conflict (id) do update set balance = accounts.balance + excluded.balance`;
const grant = ({ account, payment }) => query("grant", `with ${grantSql("$1", "$2", "")}`, [account, payment]);

const forms = {
  // No queue and one statement: the least work that is still correct.
  inline: async () => (id, body, job) =>
    query("inline", `with kept as (${KEEP}), ${grantSql("$3", "$4", "from kept")}`, [id, body, job.account, job.payment]),

  "graphile-worker": async () => {
    const { run, Logger } = await import("graphile-worker");
    const worker = { localQueue: { size: 500 }, completeJobBatchDelay: 50, failJobBatchDelay: 50 };
    await run({ connectionString: DATABASE_URL, concurrency: 24, maxPoolSize: 8, noHandleSignals: true,
      logger: new Logger(() => () => {}), taskList: { grant }, preset: { worker } });
    return (id, body, job) =>
      query("enqueue", `with kept as (${KEEP}) select graphile_worker.add_job('grant', $3) is null from kept`, [id, body, job]);
  },

  "pg-boss": async () => {
    const boss = new (await import("pg-boss")).default({ connectionString: DATABASE_URL, max: 16 });
    await boss.start();
    await boss.createQueue("grant");
    await boss.work("grant", { batchSize: 2000, pollingIntervalSeconds: 0.5 }, (jobs) =>
      Promise.all(jobs.map((job) => grant(job.data))));
    return (id, body, job) => boss.send("grant", { ...job, body }, { singletonKey: id });
  },
};

const accept = await forms[form]();
const app = Fastify();
app.addContentTypeParser("application/json", { parseAs: "string" }, (_, body, done) => done(null, body));
app.get("/readyz", async () => "ok");
app.post("/webhooks/stripe", async ({ body, headers }) => {
  const event = Stripe.webhooks.constructEvent(body, headers["stripe-signature"], STRIPE_WEBHOOK_SECRET);
  const session = event.data.object;
  await accept(event.id, body, { account: session.client_reference_id, payment: session.payment_intent });
  return { received: true };
});

// A job's start and its end, each as one statement. Only the benchmark that uses them pays for their columns.
if (process.env.RUNS_JOBS) {
  await pool.query(`
    alter table accounts add held numeric not null default 0;
    create table jobs (id uuid primary key default gen_random_uuid(), account text, cost numeric, task text unique,
                       state text default 'open', result text, at timestamptz default now());
    create index on jobs (account, at)`);
  const COSTS = { image: 1 };
  const spend = (statement, values) => async (request, reply) => {
    if (request.headers.authorization !== `Bearer ${API_KEY}`) return reply.code(401).send({});
    const { rows } = await query(request.routeOptions.url, statement, values(JSON.parse(request.body), request));
    return rows[0] ?? reply.code(402).send({});
  };
  app.post("/v1/jobs", spend(`
    with hold as (update accounts set held = held + $2 where id = $1 and balance - held >= $2 returning id)
    insert into jobs (account, cost, task) select id, $2, $3 from hold returning id, state, cost`,
    (body) => [body.account, COSTS[body.operation], body.task_id]));
  app.post("/webhooks/kie", async ({ body, headers }, reply) => {
    const { taskId, resultJson } = JSON.parse(body).data;
    const mac = createHmac("sha256", KIE_WEBHOOK_SECRET).update(`${taskId}.${headers["x-webhook-timestamp"]}`).digest();
    if (!timingSafeEqual(mac, Buffer.from(headers["x-webhook-signature"], "base64"))) return reply.code(401).send({});
    await query("settle", `
      with kept as (${KEEP}),
           job as (update jobs set state = 'succeeded', result = $3 where task = $1 and state = 'open' returning *),
           entry as (insert into entries (account, amount) select account, -cost from job)
      update accounts set balance = balance - cost, held = held - cost from job where accounts.id = job.account`,
      [taskId, body, resultJson]);
    return { received: true };
  });
}
await app.listen({ host: "127.0.0.1", port: Number(port) });
