// The writing community's example, in Spanish: its pages, its console and its mail.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { act, assertUsable, launch, logIn, pageFor, press, region, sees } from "./support/browser.js";
import { Daemon, SECRETS, readFromRoot, until } from "./support/daemon.js";

const MARKUP = "<img src=x onerror=alert(1)>";
const EXTRAS = `
promo_codes: { hola: { credits: 4 } }
packs: { verano: { name: "${MARKUP}", credits: 2, expires_after: 10d, price: { usd: 1 } } }
default_plan: free
plans:
  free: { name: { en: Free, es: Gratis }, quotas: { images: { limit: 3, per: month } } }
quotas: { images: { name: { en: Images, es: Imágenes } } }`;
const ENGLISH_OR_KEY = /\b(the|your|you|credits?|and|for|of|place|pack|free|images|story|month)\b|\w_\w/gi;

const mails = [];
let daemon, browser, server, templates;

before(async () => {
  const script = fileURLToPath(new URL("support/mail_server.py", import.meta.url));
  server = spawn("/usr/bin/python3", [script], { stdio: ["pipe", "pipe", "inherit"] });
  createInterface(server.stdout).on("line", (line) => mails.push(JSON.parse(line)));
  const { port } = await until(() => mails[0]);
  templates = await mkdtemp(join(tmpdir(), "creditd-templates-"));
  await mkdir(join(templates, "es"));
  await writeFile(join(templates, "es/contest.txt"), "Subject: Abre {{contest}}\n\nTienes {{available}}.\n");
  const example = await readFromRoot("examples/writing-community.yaml");
  const catalog = example.replace("reminders:\n", "reminders:\n  expiring: 3d\n") + EXTRAS;
  const mail = {
    SMTP_URL: `smtp://127.0.0.1:${port}`, MAIL_FROM: "a@example.com", MAIL_TEMPLATES: templates,
  };
  [daemon, browser] = await Promise.all([Daemon.start(catalog, mail), launch()]);
});
after(async () => {
  await Promise.all([browser?.close(), daemon?.stop()]).finally(() => server.kill());
  await rm(templates, { recursive: true });
});

const mailTo = (id, subject) => until(() =>
  mails.find(({ headers }) => headers?.To.includes(`${id}@`) && headers.Subject.includes(subject)));

async function assertSpanish(page) {
  assert.equal(await page.locator("html").getAttribute("lang"), "es");
  assert.equal((await page.locator("body").innerText()).match(ENGLISH_OR_KEY), null);
  await assertUsable(page);
}

async function refusalOf(reminder) {
  const headers = { Authorization: `Bearer ${SECRETS.API_KEY}` };
  const body = JSON.stringify(reminder);
  const reply = await fetch(`${daemon.url}/v1/reminders`, { method: "POST", headers, body });
  assert.equal(reply.status, 400);
  return (await reply.json()).detail;
}

test("the public page tells how credits are earned, what they buy, and answers questions", async (t) => {
  const page = await pageFor(t, browser, `${daemon.url}/pricing`);
  await sees(region(page, "Cómo ganar créditos"), "Primer puesto");
  await sees(region(page, "Cómo ganar créditos"), "un vale de Destaque");
  await sees(region(page, "En qué puedes usar tus créditos"), "Tu historia aparece en la portada.");
  await sees(region(page, "Preguntas frecuentes"), "¿Caducan los créditos?");
  await sees(page, MARKUP);
  assert.deepEqual(await page.locator("section").evaluateAll((all) => all.map(({ id }) => id)),
    ["earn", "add", "benefits", "faq"]);
  await assertSpanish(page);
});

test("the account page shows the next bonus and the average, and takes a code, all in Spanish", async (t) => {
  for (let n = 0; n < 10; n++) {
    await daemon.open(`writer${n}`, { credits: 2 });
    await daemon.charge(`writer${n}`, "export", { subject: "uno" });
  }
  await daemon.advance("1d");
  await daemon.open("ana");
  await daemon.api("POST", "accounts/ana/grants", { award: "first_place", subject: "marzo" });
  await daemon.charge("ana", "prolific_pack");
  await daemon.api("POST", "accounts/ana/cancellations");
  assert.match((await mailTo("ana", "premio")).text, /un premio: Primer puesto\./);

  const page = await pageFor(t, browser, await daemon.portalLink("ana"));
  await sees(region(page, "Tu mes"), "Próxima bonificación: un vale de Destaque");
  await sees(region(page, "Tu mes"), "2 de 3 gastados");
  await sees(region(page, "Tu mes"), "Media de la comunidad");
  await sees(page, "Imágenes este mes");
  await sees(page, /^Cancelaste el /);
  await sees(region(page, "Historial"), "Primer puesto");
  assert.equal(await page.locator("#get-free_story").count(), 1);
  assert.equal(await page.locator("#get-highlight, #get-extended_words").count(), 0);

  await press(page, "Usar un código");
  await page.getByLabel("Código", { exact: true }).fill("adiós");
  await press(page, "Confirmar");
  await sees(page.getByRole("alert"), "Ese código no existe.");
  await page.getByLabel("Código", { exact: true }).fill("Hola");
  await press(page, "Confirmar");
  await sees(region(page, "Historial"), "Código promocional");
  await daemon.api("PUT", "accounts/ana", { frozen: true });
  await sees(page, "Tu cuenta está bloqueada");
  await assertSpanish(page);
});

test("a refusal shows no key and no English, even if the daemon does not know who asked", async (t) => {
  await daemon.open("eva");
  const page = await pageFor(t, browser, await daemon.portalLink("eva"));
  await press(page, "Editar perfil");
  await page.getByLabel("Dirección de tu foto").fill("ftp://example.com/eva.png");
  await press(page, "Guardar");
  await sees(page.getByRole("alert"), "El campo “Dirección de tu foto” no es válido.");
  await page.context().clearCookies();
  await press(page, "Guardar");
  await sees(page.getByRole("alert"), "Tu sesión ha terminado, así que no se ha hecho nada.");
});

test("the page tells a member of their cap, and a merged guest where their credits are", async (t) => {
  await daemon.open("club", { credits: 9 });
  await daemon.api("PUT", "accounts/club/members/socio", { credits_per_month: 2 });
  const page = await pageFor(t, browser, await daemon.portalLink("socio"));
  await sees(page.locator("#get-custom_avatar"), "Supera tu límite mensual");

  await daemon.open("visita", { guest: true, credits: 3 });
  await page.goto(await daemon.portalLink("visita"));
  await sees(page, "Créditos disponibles");
  await daemon.api("POST", "accounts/club/merge", { from: "visita" });
  await sees(page, "Tus créditos han pasado a la cuenta");
  await assertSpanish(page);
});

test("the operator enters a donation, finds it among the payments, and freezes the account", async (t) => {
  await daemon.open("donor");
  const page = await pageFor(t, browser, `${daemon.url}/admin#payments`);
  await logIn(page);
  await act(page, "Enter a payment", { Account: "donor@example.com", Amount: "5", Reference: MARKUP });
  await sees(region(page, "Recent payments"), "Manual payment of $5");
  await sees(region(page, "Recent payments"), `manual:${MARKUP}`);
  assert.match((await mailTo("donor", "pago")).text, /5,00 USD[^]*Créditos añadidos: 6/);
  await assertUsable(page);

  await page.getByRole("link", { name: "donor", exact: true }).click();
  await act(page, "Freeze");
  await sees(region(page, "Account"), "Frozen");
  await page.goto(`${daemon.url}/admin#figures`);
  await sees(page, "Revenue: Manual, USD");
  await sees(page.getByRole("row", { name: /Second payment/ }), "alert 20%");
  await page.locator("[aria-busy]").waitFor({ state: "detached" });
  await assertUsable(page);
});

test("a tip step on the grant page is a payment with a receipt, and counts towards the goal", async (t) => {
  await daemon.open("fan");
  const page = await pageFor(t, browser, `${daemon.url}/admin#grant`);
  await logIn(page);
  await page.getByLabel("email or id").fill("fan@example.com");
  await act(page, "$5 → 6 credits", { Reference: "T-5" });
  await sees(page.getByRole("status"), "$5 is entered, with 6 credits for fan.");
  assert.match((await mailTo("fan", "pago")).text, /5,00 USD[^]*Créditos añadidos: 6/);

  await page.goto(`${daemon.url}/admin#figures`);
  await sees(page.getByRole("row", { name: /^Revenue/ }), /Short of goal[^]*\$100/);
  await sees(page.getByRole("row", { name: /Spent within 30 days/ }), "Remind users of what");
});

test("support finds an entry whose id is also an account's", async (t) => {
  await daemon.open("quoting");
  const { id } = await daemon.api("POST", "accounts/quoting/grants", { credits: 1 });
  await daemon.open(id);
  const page = await pageFor(t, browser, `${daemon.url}/admin#search?q=${id}`);
  await logIn(page);
  await page.getByRole("link", { name: `entry ${id}` }).click();
  await sees(region(page, "Account"), "quoting@example.com");
  await sees(page.locator(".match"), `entry ${id}`);
});

test("the application's reminder goes to those who have enough and have not unsubscribed", async () => {
  await daemon.open("rich", { credits: 50 });
  await daemon.open("abroad", { credits: 60, locale: "en" });
  const values = { contest: "Otoño\nBcc: x@example.com" };
  const reminder = { template: "contest", min_available: 50, values };
  assert.deepEqual(await daemon.api("POST", "reminders", reminder), { count: 2 });
  assert.match((await mailTo("abroad", "Abre")).text, /^Tienes 60\./);
  const { headers } = await mailTo("rich", "Abre Otoño Bcc");
  assert.equal(headers.Bcc, undefined);
  assert.equal((await fetch(headers["List-Unsubscribe"].slice(1, -1), { method: "POST" })).status, 200);
  assert.deepEqual(await daemon.api("POST", "reminders", reminder), { count: 1 });

  assert.match(await refusalOf({ template: "contest" }), /unknown field \{\{contest\}\}/);
  assert.match(await refusalOf({ template: "summer" }), /add en\/summer\.txt, or that of another language/);
  assert.match(await refusalOf({ template: "../es/contest" }), /no folder/);
  assert.match(await refusalOf({ ...reminder, values: { to: "x@example.com" } }), /values\.to is filled in/);
});

test("a guest who unsubscribes, before a merge or after it, gets no reminders as the account", async () => {
  const reminder = { template: "contest", min_available: 500, values: { contest: "Invierno" } };
  const unsubscribe = async (id) => {
    const { headers } = await mailTo(id, "Abre Invierno");
    assert.equal((await fetch(headers["List-Unsubscribe"].slice(1, -1), { method: "POST" })).status, 200);
  };
  for (const id of ["early", "late"]) await daemon.open(id, { guest: true, credits: 500 });
  assert.deepEqual(await daemon.api("POST", "reminders", reminder), { count: 2 });
  await unsubscribe("early");
  await mailTo("late", "Abre Invierno");
  for (const id of ["early", "late"]) {
    await daemon.api("PUT", `accounts/${id}-signed-up`);
    await daemon.api("POST", `accounts/${id}-signed-up/merge`, { from: id });
  }
  assert.deepEqual(await daemon.api("POST", "reminders", reminder), { count: 1 });
  await unsubscribe("late");
  assert.deepEqual(await daemon.api("POST", "reminders", reminder), { count: 0 });
});

test("a buyer is mailed before their credits expire", async () => {
  await daemon.open("buyer");
  await daemon.api("POST", "accounts/buyer/payments",
    { amount: 1, currency: "usd", reference: "T-9", pack: "verano" });
  await daemon.advance("170h");
  assert.match((await mailTo("buyer", "caducan pronto")).text, /Créditos que caducan: 2\n/);
});

test("the idle mail says how many credits wait, what they can buy today, and where", async () => {
  await daemon.open("quieta", { credits: 9 });
  await daemon.charge("quieta", "custom_avatar");
  await daemon.advance("31d");
  const { text } = await mailTo("quieta", "Tienes 6 créditos esperando");
  // Not the avatar, which she has already, nor the highlight, for which that earned her a voucher.
  assert.match(text, /en Historia extendida, Historia libre, PDF o EPUB, Comentario experto, [^,]+\.$/m);
  assert(text.includes(`${daemon.url}/account\n`), text);
});
