import { setTimeout as pause } from "node:timers/promises";
import { type ClientOptions, Creditd } from "creditd";

export const { PROXY_URL, API_KEY, NOTIFY_SECRET } = process.env;

/** A client whose first requests meet these fates, which proxy.py explains. */
export async function line(fates: string[] = [], options: Partial<ClientOptions> = {}) {
  const name = crypto.randomUUID();
  await fetch(`${PROXY_URL}/lines/${name}`, { method: "PUT", body: JSON.stringify(fates) });
  const client = new Creditd({ url: `${PROXY_URL}/via/${name}/`, apiKey: API_KEY, ...options });
  const requests = async () =>
    await (await fetch(`${PROXY_URL}/lines/${name}`)).json() as { path: string; key: string | null; at: number }[];
  return { client, requests };
}

export const { client: creditd } = await line();

export async function openAccount(credits = 100, account: string = crypto.randomUUID()) {
  await creditd.putAccount({ account });
  await creditd.grant({ account, credits });
  return account;
}

export async function balanceAndHeld(account: string) {
  const { balance, held } = await creditd.getAccount({ account });
  return [balance, held];
}

export async function until<Value>(read: () => Promise<Value | undefined>): Promise<Value> {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await pause(20)) {
    const value = await read();
    if (value !== undefined) return value;
  }
  throw new Error(`never came: ${read}`);
}
