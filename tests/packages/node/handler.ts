// What the TypeScript applications have in common.

import { setTimeout } from "node:timers/promises";
import { Annal, type AuditOptions, type Outcome, Recorder, setOutcome, setPrincipal } from "annal";

type Header = (name: string) => string | null | undefined;

export const isAudited = process.env.AUDIT !== "off";
export const port = Number(process.env.PORT);
const profiles = new Map<string, object>();

export function options<Incoming>(headersOf: (request: Incoming) => Header): AuditOptions<Incoming> {
  return {
    recorder: new Recorder(new Annal()),
    principal: (request) => {
      const header = headersOf(request);
      const impersonator = header("x-impersonator") ? { id: header("x-impersonator") } : undefined;
      return header("x-user") ? { id: header("x-user"), type: "user", tenant: header("x-tenant"), impersonator } : null;
    },
    exclude: ["/heartbeat", "/internal/*"],
    reads: ["/files/*"],
    proxies: process.env.PROXIES ? Number(process.env.PROXIES) : undefined,
    signIn: ["/login"],
    signInTenant: (request) => headersOf(request)("x-tenant"),
    snapshots: { "/profiles/{id}": ({ id }) => profiles.get(id) },
    flushWithinMs: process.env.AUDIT === "flush" ? 60_000 : undefined,
  };
}

interface Handled {
  /** What the middleware knows the request by. */
  request: object;
  method: string;
  path: string;
  header: Header;
  json: () => object | Promise<object>;
}

export const PATTERNS = ["/users/bulk_role", "/staff/:name/promote", "/join/:invitation"];

export async function handle({ request, method, path, header, json }: Handled) {
  if (header("x-slow")) await setTimeout(300);
  if (header("x-throws")) throw new Error("a fault in the handler");
  const id = path.split("/profiles/")[1];
  if (id && method === "DELETE") profiles.delete(id);
  else if (id) profiles.set(id, Object.assign(profiles.get(id) ?? {}, await json()));
  else if (header("x-reads-body")) await json();
  if (header("x-says-user")) setPrincipal(request, { id: header("x-says-user") });
  if (header("x-says-outcome")) setOutcome(request, header("x-says-outcome") as Outcome);
  const headers: Record<string, string> = { "content-type": header("x-type") ?? "text/plain" };
  if (header("x-location")) headers.location = header("x-location") ?? "";
  return { status: Number(header("x-status") ?? 200), headers, body: header("x-answer") ?? null };
}
