// The little that a web framework would provide.

import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";

const BODY_BYTES_MAX = 16_384;

export interface Exchange {
  request: IncomingMessage;
  reply: ServerResponse;
  url: URL;
  /** What the route's `*` matched. */
  id: string;
}

/** By method and path, as in "GET /videos/*". */
export type Routes = Record<string, (exchange: Exchange) => void | Promise<void>>;

export class HttpError extends Error {
  constructor(readonly status: number, message: string) {
    super(message);
  }
}

export async function readBody(request: IncomingMessage): Promise<string> {
  let body = "";
  for await (const chunk of request.setEncoding("utf8")) {
    if (Buffer.byteLength(body) <= BODY_BYTES_MAX) body += chunk;
  }
  if (Buffer.byteLength(body) > BODY_BYTES_MAX) throw new HttpError(413, "That is too long.");
  return body;
}

export function sendJson(reply: ServerResponse, value: object, status = 200): void {
  reply.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(value));
}

/** Listens on loopback. `explain` may turn an error into one that the visitor can be shown. */
export async function serve(port: number, routes: Routes, explain = (error: unknown) => error): Promise<string> {
  const origin = `http://127.0.0.1:${port}`;
  const server = createServer(async (request, reply) => {
    try {
      const url = new URL(request.url ?? "/", origin);
      const name = `${request.method} ${url.pathname}`;
      const route = routes[name] ?? routes[name.replace(/[^/]+$/, "*")];
      if (!route) throw new HttpError(404, "There is no such page.");
      await route({ request, reply, url, id: name.slice(name.lastIndexOf("/") + 1) });
    } catch (cause) {
      const error = explain(cause);
      if (!(error instanceof HttpError)) console.error(error);
      const { status, message } = error instanceof HttpError ? error : new HttpError(500, "Something went wrong.");
      if (reply.headersSent) reply.destroy();
      else sendJson(reply, { message }, status);
    }
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return origin;
}
