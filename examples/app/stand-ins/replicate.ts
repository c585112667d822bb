// Plays Replicate. A prediction has ended by the time that creditd asks, and always makes the same clip.

import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { HttpError, readBody, type Routes, sendJson } from "../src/http.js";

const prompts = new Map<string, string>();

export const replicateRoutes: Routes = {
  async "POST /v1/predictions"({ request, reply }) {
    const id = randomUUID();
    prompts.set(id, JSON.parse(await readBody(request)).input.prompt);
    sendJson(reply, { id, status: "starting" }, 201);
  },
  "GET /v1/predictions/*"({ reply, url, id }) {
    const prompt = prompts.get(id);
    if (prompt === undefined) throw new HttpError(404, "There is no such prediction.");
    sendJson(reply, /\bfail\b/.test(prompt)
      ? { id, status: "failed", error: "Asked to fail." }
      : { id, status: "succeeded", output: `${url.origin}/clip.webm` });
  },
  async "GET /clip.webm"({ reply }) {
    const clip = await readFile(new URL("clip.webm", import.meta.url));
    reply.writeHead(200, { "Content-Type": "video/webm" }).end(clip);
  },
};
