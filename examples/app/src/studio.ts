// What the application does, and all that it asks of creditd.

import { Creditd } from "creditd";
import OpenAI from "openai";

const VIDEO_SECONDS = 5;

const address = `http://${process.env.CREDITD_LISTEN}`, apiKey = process.env.CREDITD_API_KEY;
const creditd = new Creditd({ url: address, apiKey });
const openai = new OpenAI({ baseURL: `${address}/gateway/chat/openai/v1`, apiKey });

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

/** The call goes through creditd, which holds credits for it and charges for the tokens that it used. */
export async function chat(account: string, message: string, send: (text: string) => void): Promise<void> {
  const stream = await openai.chat.completions.create(
    { model: "example-model", messages: [{ role: "user", content: message }], stream: true },
    { headers: { "Creditd-Account": account } });
  for await (const chunk of stream) send(chunk.choices[0]?.delta.content ?? "");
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
