import { serve } from "@hono/node-server";
import { audit } from "annal/hono";
import { type Context, Hono } from "hono";
import { handle, isAudited, options, port } from "./handler.js";

const app = new Hono();
const headersOf = (c: Context) => (name: string) => c.req.header(name);
if (isAudited) app.use(audit(options(headersOf)));
app.all("*", async (c) => {
  const { method, path } = c.req;
  const status = await handle({ request: c, method, path, header: headersOf(c), json: () => c.req.json() });
  return new Response(null, { status });
});
serve({ fetch: app.fetch, hostname: "127.0.0.1", port });
