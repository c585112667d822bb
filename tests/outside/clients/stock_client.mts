// usage: stock_client.mjs URL API_KEY
// What someone writes who generates a client from /openapi.json, with none of our code.

import createClient from "openapi-fetch";
import type { operations, paths, webhooks } from "./api.js";

const [baseUrl, apiKey] = process.argv.slice(2);
const api = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${apiKey}` } });
const params = { path: { account: "stock" } };
const use: operations["charge"]["requestBody"]["content"]["application/json"] = {
  operation: "video", params: { duration: 8 }, metadata: { title: "A kite" },
};

await api.PUT("/v1/accounts/{account}", { params });
await api.POST("/v1/accounts/{account}/grants", { params, body: { credits: 100 } });
const { data, error } = await api.POST("/v1/accounts/{account}/charges", { params, body: use });
console.log(error ? error.detail : `${data.cost} ${data.available}`);

type JobEnded = webhooks["job.ended"]["post"]["requestBody"]["content"]["application/json"];
export const filesOf = (notice: JobEnded): string[] => notice.data.result_urls;
