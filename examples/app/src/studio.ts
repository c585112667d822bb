// What the application does, and all that it asks of creditd.

import { Creditd } from "creditd";
import OpenAI from "openai";

const REPLY_TOKENS_MAX = 200;
const FRAMING_TOKENS_MAX = 20;
const VIDEO_SECONDS = 5;

const creditd = new Creditd({
  url: `http://${process.env.CREDITD_LISTEN}`,
  apiKey: process.env.CREDITD_API_KEY,
});
const openai = new OpenAI();

export async function signUp(account: string): Promise<void> {
  await creditd.putAccount({ account });
}

export async function wallet(account: string) {
  const [{ available, held }, { data }] = await Promise.all([
    creditd.getAccount({ account }),
    creditd.listEntries({ account, limit: 10 }),
  ]);
  const entries = data.map(({ operation, reason, amount }) => ({ what: operation ?? reason, amount }));
  return { available, held, entries };
}

/** The credits come with the payment provider's webhook, which goes straight to creditd. */
export async function checkoutUrl(account: string, home: string): Promise<string> {
  const { url } = await creditd.createCheckout({ account, pack: "starter", success_url: home, cancel_url: home });
  return url;
}

/** Holds the most that the reply can cost, streams it, and charges for the tokens that were used. */
export async function chat(account: string, message: string, send: (text: string) => void): Promise<void> {
  const most = { input_tokens: Buffer.byteLength(message) + FRAMING_TOKENS_MAX, output_tokens: REPLY_TOKENS_MAX };
  await creditd.hold({ account, operation: "chat", params: most }, async (report) => {
    const stream = await openai.chat.completions.create({
      model: "example-model",
      messages: [{ role: "user", content: message }],
      max_completion_tokens: REPLY_TOKENS_MAX,
      stream: true,
      stream_options: { include_usage: true },
    });
    // It is read to the end even if the visitor has left, since the usage comes last.
    for await (const chunk of stream) {
      const text = chunk.choices[0]?.delta.content;
      if (text) send(text);
      if (chunk.usage) report({ usage: chunk.usage });
    }
  });
}

/** Given an `input`, creditd submits the task to the provider, follows it, and charges only for a success. */
export async function startVideo(account: string, prompt: string): Promise<string> {
  const job = await creditd.startJob({ account, operation: "video", input: { prompt, duration: VIDEO_SECONDS } });
  return job.id;
}

/** Answers when the video has ended, or after 30 seconds. Null if it is someone else's. */
export async function waitForVideo(account: string, id: string) {
  const job = await creditd.getJob({ id, wait: "30s" });
  return job.account === account ? { state: job.state, url: job.result_urls[0] } : null;
}
