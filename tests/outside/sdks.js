// Holds the calls that the scenarios recorded, and the statuses that creditd maps, to the providers' SDKs.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { faultsIn, MODULES, readApi, wordsOf } from "./support/sdks.js";

const read = (path) => readFileSync(path, "utf8");
const PROVIDERS = { Stripe: "stripe-pinned", Polar: "@polar-sh/sdk", Paddle: "@paddle/paddle-node-sdk" };
// Stripe added these after the version that creditd asks for, and takes them under any version.
const LATER_AT_STRIPE = /: \w+\.(customer_account|managed_payments)\b/;

/** The tree that a form's names spell, such as a[0][b]=c. A name that comes twice makes a list. */
function treeOf(form) {
  const tree = {};
  for (const [name, value] of new URLSearchParams(form)) {
    const keys = name.replace(/\[]$/, "").match(/[^[\]]+/g), last = keys.at(-1);
    const parent = keys.slice(0, -1)
      .reduce((node, key, place) => (node[key] ??= /^\d+$/.test(keys[place + 1]) ? [] : {}), tree);
    parent[last] = last in parent ? [parent[last], value].flat() : value;
  }
  return tree;
}

const recorded = [...new Set(read("build/calls.jsonl").trim().split("\n"))].map((line) => {
  const { method, url, headers, text } = JSON.parse(line), [path, query = ""] = url.split("?");
  const isJson = new Headers(headers).get("Content-Type")?.includes("json");
  const fields = [...new URLSearchParams(isJson ? query : `${query}&${text}`)];
  return { method, path, headers: new Headers(headers), isJson, query: treeOf(query),
    body: isJson ? JSON.parse(text || "{}") : treeOf(text), wording: `${path}?${fields} ${text}` };
});

function faultsOf({ method, path, query, body, isJson }, api) {
  const types = api(method, path);
  const faults = types ? [...faultsIn(query, types.query, { ...types, isText: true }, "query"),
    ...faultsIn(body, types.body, { ...types, isText: !isJson }, "body")] : ["the SDK has no such call"];
  return faults.map((fault) => `${method} ${path}: ${fault}`);
}

for (const [provider, module] of Object.entries(PROVIDERS)) {
  const calls = recorded.filter(({ headers }) => headers.has(`${provider}-Version`));

  test(`each call to ${provider} is one that its SDK's types allow`, () => {
    const [version, ...others] = new Set(calls.map(({ headers }) => headers.get(`${provider}-Version`)));
    assert.deepEqual(others, []);
    const api = readApi(module, version);
    let faults = calls.flatMap((call) => faultsOf(call, api));
    if (provider === "Stripe") {
      assert.match(read(`${MODULES}${module}/esm/apiVersion.js`), RegExp(`'${version}'`));
      const newest = readApi("stripe"), isLater = (fault) => LATER_AT_STRIPE.test(fault);
      faults = [...faults.filter((fault) => !isLater(fault)),
        ...calls.flatMap((call) => faultsOf(call, newest)).filter(isLater)];
    }
    assert.deepEqual([...new Set(faults)], []);
  });

  test(`the scenarios send each path and form field in the source for ${provider}`, () => {
    const folder = `handlers/providers/${provider.toLowerCase()}`, sent = calls.map(({ wording }) => wording);
    const source = readdirSync(folder, { recursive: true }).filter((file) => file.endsWith(".c"))
      .map((file) => read(`${folder}/${file}`)).join("");
    const written = [...source.matchAll(/"(\/[a-z][^"?]*)|form_add\([&\w]+, "([^"%]+)"/g)];
    const patterns = written.map(([, path, field]) =>
      path?.replaceAll(/{{.*?}}|%s/g, "[^/]*") ?? `[?,]${field.replaceAll(/[[\]]/g, "\\$&")},`);
    assert.notDeepEqual(patterns, []);
    assert.deepEqual(patterns.filter((pattern) => !sent.some((wording) => wording.match(pattern))), []);
  });
}

test("each status in the SDKs has an outcome, to which test_statuses.py holds the daemon", () => {
  const table = JSON.parse(read("fixtures/statuses.json")), types = Object.keys(table);
  assert.deepEqual(wordsOf(types).map((words, place) => [types[place], words.sort()]),
    types.map((type) => [type, Object.values(table[type]).flat().sort()]));
});
