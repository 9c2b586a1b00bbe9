import { Webhook } from "standardwebhooks";
import type { Entry } from "./types.js";

export { WebhookVerificationError } from "standardwebhooks";

export interface WebhookMessage<Item = Entry> {
  type: "annal.entries";
  timestamp: string;
  data: Item[];
}

/**
 * Checks a stream's request, and gives its message. Throws a `WebhookVerificationError` if the signature is wrong or
 * over five minutes old. `body` must be as it arrived, not parsed and written again.
 */
export function verifyWebhook<Item = Entry>(
  secret: string,
  body: string | Uint8Array,
  headers: Headers | Record<string, string | string[] | undefined>,
): WebhookMessage<Item> {
  if (typeof body !== "string" && !ArrayBuffer.isView(body)) {
    throw new TypeError("verifyWebhook needs the body as it arrived; in Express, read it with express.raw()");
  }
  const pairs = Symbol.iterator in headers ? [...(headers as Headers)] : Object.entries(headers);
  const plainHeaders = Object.fromEntries(pairs.map(([name, value]) => [name, String(value ?? "")]));
  const text = typeof body === "string" ? body : new TextDecoder().decode(body);
  return new Webhook(secret).verify(text, plainHeaders) as WebhookMessage<Item>;
}
