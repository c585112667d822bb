// Plays OpenAI's streamed chat. It repeats the message, and counts a word as a token.

import { setTimeout as pause } from "node:timers/promises";
import { readBody, type Routes, sendJson } from "../src/http.js";

const WORD_MS = 60;

export const openaiRoutes: Routes = {
  async "POST /v1/chat/completions"({ request, reply }) {
    const { messages, max_completion_tokens: tokensMax } = JSON.parse(await readBody(request));
    const asked: string[] = messages.at(-1).content.split(/\s+/);
    if (asked.includes("fail")) return sendJson(reply, { error: { message: "Asked to fail." } }, 400);

    const words = [..."I am only a stand-in, but I did hear this:".split(" "), ...asked].slice(0, tokensMax);
    const send = (chunk: object) => reply.write(`data: ${JSON.stringify(chunk)}\n\n`);
    reply.writeHead(200, { "Content-Type": "text/event-stream" });
    for (const word of words) {
      send({ choices: [{ index: 0, delta: { content: `${word} ` } }] });
      await pause(WORD_MS);
    }
    send({ choices: [], usage: { prompt_tokens: asked.length, completion_tokens: words.length } });
    reply.end("data: [DONE]\n\n");
  },
};
