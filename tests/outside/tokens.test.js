// Users' tokens, made by jose, against an issuer's key set.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { SignJWT, UnsecuredJWT, exportJWK, exportSPKI, generateKeyPair } from "jose";
import { Daemon, until } from "./support/daemon.js";
import { standIn } from "./support/stand-in.js";

const CLAIMS = { sub: "user", iss: "https://login.example.com", aud: "app" };
let daemon, issuer, rsa, curve, edwards;
let published = null; // The issuer is down.

async function newKey(alg, kid) {
  const pair = await generateKeyPair(alg);
  return { alg, kid, ...pair, jwk: { ...await exportJWK(pair.publicKey), kid } };
}

const sign = ({ alg, kid, privateKey }, claims, expires = "1h") =>
  new SignJWT({ ...CLAIMS, ...claims }).setProtectedHeader({ alg, kid }).setExpirationTime(expires)
    .sign(privateKey);

async function statusOf(token, at = daemon) {
  const headers = { Authorization: `Bearer ${await token}` };
  const reply = await fetch(`${at.url}/api/account/me`, { headers });
  assert.equal((await reply.json()).id, reply.ok ? CLAIMS.sub : undefined);
  return reply.status;
}

before(async () => {
  [rsa, curve, edwards] =
    await Promise.all([newKey("RS256", "rsa"), newKey("ES256", "curve"), newKey("EdDSA", "edwards")]);
  issuer = await standIn(() => (published ? { json: { keys: published } } : { status: 500 }));
  daemon = await Daemon.start("welcome_credits: 1", {
    JWKS_URL: issuer.url, JWT_ISSUER: CLAIMS.iss, JWT_AUDIENCE: CLAIMS.aud, JWT_SECRET: "",
  });
});
after(() => daemon?.stop());

test("while the keys have never been fetched, a token is told to come back", async () => {
  assert.equal(await statusOf(sign(rsa)), 503);
  published = [rsa.jwk, curve.jwk, edwards.jwk];
  await until(async () => (await statusOf(sign(rsa))) === 200);
});

test("RS256 and ES256 are accepted from the cached keys", async () => {
  const fetched = issuer.requests.length;
  // Enough that some ES256 signatures have a high bit set in each half.
  const tokens = Array.from({ length: 40 }, (_, index) => sign(index % 4 ? curve : rsa));
  assert.deepEqual(new Set(await Promise.all(tokens.map((token) => statusOf(token)))), new Set([200]));
  assert.equal(await statusOf(sign({ ...curve, kid: undefined })), 200);
  assert.equal(issuer.requests.length, fetched);
});

test("a token must be the issuer's, for us, and in date", async () => {
  assert.equal(await statusOf(sign(await newKey("ES256", "curve"))), 401);
  assert.equal(await statusOf(sign({ ...curve, kid: "rsa" })), 401);
  assert.equal(await statusOf(sign(rsa, { iss: "https://other.example.com" })), 401);
  assert.equal(await statusOf(sign(rsa, { aud: "other" })), 401);
  assert.equal(await statusOf(sign(rsa, {}, "1 minute ago")), 401);
});

test("EdDSA is accepted, from the issuer's key alone", async () => {
  const token = await sign(edwards);
  assert.equal(await statusOf(token), 200);
  assert.equal(await statusOf(token.slice(0, -4)), 401);
  assert.equal(await statusOf(sign(await newKey("EdDSA", "edwards"))), 401);
  assert.equal(await statusOf(sign({ ...edwards, kid: "curve" })), 401);
});

test("azp or client_id stands for a missing audience, and never for a wrong one", async () => {
  for (const name of ["azp", "client_id"]) {
    assert.equal(await statusOf(sign(rsa, { aud: undefined, [name]: CLAIMS.aud })), 200);
    assert.equal(await statusOf(sign(rsa, { aud: undefined, [name]: "other" })), 401);
    assert.equal(await statusOf(sign(rsa, { aud: "other", [name]: CLAIMS.aud })), 401);
  }
  assert.equal(await statusOf(sign(rsa, { aud: undefined })), 401);
});

test("with an issuer and no audience set, only a token that names no audience is accepted", async (t) => {
  const other = await Daemon.start("welcome_credits: 1", { JWKS_URL: issuer.url, JWT_ISSUER: CLAIMS.iss });
  t.after(() => other.stop());
  const statusThere = (token) => statusOf(token, other);
  assert.equal(await statusThere(sign(rsa, { aud: undefined })), 200);
  assert.equal(await statusThere(sign(rsa, { aud: "other" })), 401);
  assert.equal(await statusThere(sign(rsa, { aud: undefined, iss: "https://other.example.com" })), 401);
});

test("a token cannot choose its own algorithm", async () => {
  assert.equal(await statusOf(new UnsecuredJWT(CLAIMS).setExpirationTime("1h").encode()), 401);
  for (const known of [await exportSPKI(rsa.publicKey), JSON.stringify(rsa.jwk), "\0"]) {
    assert.equal(await statusOf(sign({ alg: "HS256", kid: "rsa", privateKey: Buffer.from(known) })), 401);
  }
  assert.equal(await statusOf(sign({ ...rsa, alg: "RS512" })), 401);
});

test("a new key is fetched when it is first seen, and the one that it replaced ends", async () => {
  const next = await newKey("ES256", "next");
  published = [rsa.jwk, next.jwk];
  await until(async () => (await statusOf(sign(next))) === 200);
  assert.equal(await statusOf(sign(curve)), 401);
});

test("with the issuer down, the cached keys go on working", async () => {
  published = null;
  const fetched = issuer.requests.length;
  await until(async () => (await statusOf(sign(curve))) === 401 && issuer.requests.length > fetched);
  assert.equal(await statusOf(sign(rsa)), 200);
});
