import { serve } from "@hono/node-server";

const [hostname, port] = ["127.0.0.1", Number(process.env.PORT)];
const { app, PATCH } = await import(`./${process.argv[2]}.js`);
if (process.argv[2] === "express") app.use((_: unknown, response: { end(): void }) => response.end()).listen(port, hostname);
else serve({ fetch: PATCH ?? app.all("*", () => new Response()).fetch, hostname, port });
