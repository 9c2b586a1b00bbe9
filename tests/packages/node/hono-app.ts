import { serve } from "@hono/node-server";
import { audit } from "annal/hono";
import { type Context, Hono } from "hono";
import { handle, isAudited, options, PATTERNS, port } from "./handler.js";

const app = new Hono();
const headersOf = (c: Context) => (name: string) => c.req.header(name);
if (isAudited) app.use(audit(options(headersOf)));

async function answer(c: Context) {
  const { method, path } = c.req;
  const { body, ...head } = await handle({ request: c, method, path, header: headersOf(c), json: () => c.req.json() });
  return new Response(body, head);
}

for (const pattern of PATTERNS) app.post(pattern, answer);
app.all("*", answer);
serve({ fetch: app.fetch, hostname: "127.0.0.1", port });
