// The caller's address. Anybody can write `X-Forwarded-For`, so only what a proxy has added to it counts.

import { isIP } from "node:net";

/** Private, shared, link-local and loopback addresses. */
const PRIVATE_V4 = /^(10|127|169\.254|172\.(1[6-9]|2\d|3[01])|192\.168|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7]))\./;
const PRIVATE_V6 = /^(::1$|f[cd]..:|fe[89ab].:)/;
const WITH_PORT = /^(?:\[(.*)\](?::\d+)?|([\d.]+):\d+)$/;
const LONGEST = 64;

export function clientAddress(
  peer: string | undefined,
  forwardedFor: string | null | undefined,
  proxies: number | undefined,
): string | undefined {
  const address = read(peer ?? "");
  // What is no address, as a Unix socket's name, counts as private.
  const isPrivate = address === undefined || PRIVATE_V4.test(address) || PRIVATE_V6.test(address);
  const count = proxies ?? (isPrivate ? 1 : 0);
  if (count === 0 || !forwardedFor) return address;
  // A request that has passed fewer proxies has its caller first.
  const [hop = ""] = forwardedFor.split(",").slice(-count);
  return read(hop.trim().slice(0, LONGEST)) ?? address;
}

function read(text: string): string | undefined {
  const found = WITH_PORT.exec(text);
  const address = (found?.[1] ?? found?.[2] ?? text).toLowerCase().replace(/^::ffff:(?=\d+\.)|%.*/g, "");
  return isIP(address) ? address : undefined;
}
