// Servers for the tests to talk to, beside `annal dev`.

import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import type { TestContext } from "node:test";
import { Annal, type Entry } from "annal";

export const { ANNAL_URL: url = "", ANNAL_KEY: key = "" } = process.env;

export function newTenant(): { tenant: string; annal: Annal; stored: () => Promise<Entry[]> } {
  const tenant = `Zoë 50% ${crypto.randomUUID()}`;
  const annal = new Annal().forTenant(tenant);
  return { tenant, annal, stored: () => all(annal.search({ order: "asc" })) };
}

export async function all<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

/** Gives its address. */
export async function serving(test: TestContext, listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, "127.0.0.1");
  test.after(() => server.close().closeAllConnections());
  await once(server, "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** The answer is dropped, or is this status and body. */
export type Fault = "lost" | [number, string];

/** Passes requests on to Annal. The first ones meet the faults. */
export function relay(test: TestContext, ...faults: Fault[]): Promise<string> {
  return relayUnless(test, () => faults.shift());
}

export function relayUnless(
  test: TestContext,
  faultOf: (request: IncomingMessage) => Fault | undefined,
): Promise<string> {
  return serving(test, async (request, response) => {
    const fault = faultOf(request);
    if (Array.isArray(fault)) return response.writeHead(fault[0]).end(fault[1]);
    const body = request.method === "GET" ? undefined : new Uint8Array(await buffer(request));
    const headers = request.headers as Record<string, string>;
    const passed = await fetch(url + request.url, { method: request.method, headers, body });
    return fault ? response.destroy() : response.writeHead(passed.status).end(await passed.text());
  });
}
