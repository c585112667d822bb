// The application's routes.

import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { InsufficientCreditsError, RefusedError, UnavailableError } from "creditd";
import OpenAI from "openai";
import { type Exchange, HttpError, readBody, type Routes, sendJson, serve } from "./http.js";
import * as studio from "./studio.js";

const visitorOf = ({ request }: Exchange) => request.headers.cookie?.match(/\bvisitor=([0-9a-f-]{36})/)?.[1];

/** A real application returns the id of the user who is signed in. */
function accountOf(exchange: Exchange): string {
  const visitor = visitorOf(exchange);
  if (!visitor) throw new HttpError(401, "Reload the page.");
  return `visitor:${visitor}`;
}

async function textOf({ request }: Exchange): Promise<string> {
  const text = (await readBody(request)).trim();
  if (text === "") throw new HttpError(400, "Write something first.");
  return text;
}

const file = (name: string, type: string) => async ({ reply }: Exchange) => {
  const content = await readFile(new URL(`../public/${name}`, import.meta.url));
  reply.writeHead(200, { "Content-Type": `${type}; charset=utf-8` }).end(content);
};

const routes: Routes = {
  async "GET /"(exchange) {
    const visitor = visitorOf(exchange) ?? randomUUID();
    await studio.signUp(`visitor:${visitor}`);
    exchange.reply.setHeader("Set-Cookie", `visitor=${visitor}; HttpOnly; SameSite=Lax`);
    await file("index.html", "text/html")(exchange);
  },
  "GET /page.js": file("page.js", "text/javascript"),
  "GET /page.css": file("page.css", "text/css"),

  async "GET /wallet"(exchange) {
    sendJson(exchange.reply, await studio.wallet(accountOf(exchange)));
  },
  async "POST /checkouts"(exchange) {
    sendJson(exchange.reply, { url: await studio.checkoutUrl(accountOf(exchange), `${exchange.url.origin}/`) });
  },
  async "POST /chat"(exchange) {
    const { reply } = exchange;
    reply.setHeader("Content-Type", "text/plain; charset=utf-8").setHeader("X-Content-Type-Options", "nosniff");
    await studio.chat(accountOf(exchange), await textOf(exchange), (text) => reply.write(text));
    reply.end();
  },
  async "POST /videos"(exchange) {
    sendJson(exchange.reply, { id: await studio.startVideo(accountOf(exchange), await textOf(exchange)) });
  },
  async "GET /videos/*"(exchange) {
    const video = await studio.waitForVideo(accountOf(exchange), exchange.id);
    if (!video) throw new HttpError(404, "That was not found.");
    sendJson(exchange.reply, video);
  },
};

function explain(error: unknown): unknown {
  if (error instanceof InsufficientCreditsError) {
    return new HttpError(402, `This needs ${error.required} credits, and you have ${error.available}.`);
  }
  if (error instanceof RefusedError && error.code === "not_found") return new HttpError(404, "That was not found.");
  if (error instanceof UnavailableError) return new HttpError(503, "Credits cannot be reached. Try again soon.");
  if (error instanceof OpenAI.APIError && error.status === 402) {
    return new HttpError(402, (error.error as { message: string }).message);
  }
  if (error instanceof OpenAI.APIError) return new HttpError(502, "The model failed. You were not charged.");
  return error;
}

export const startStudio = (port: number) => serve(port, routes, explain);
