import { serve } from "@hono/node-server";
import { audit } from "annal/fetch";
import { handle, isAudited, options, port } from "./handler.js";

const headersOf = (request: Request) => (name: string) => request.headers.get(name);

async function answer(request: Request): Promise<Response> {
  const path = new URL(request.url).pathname;
  const json = () => request.json();
  const { body, ...head } = await handle({ request, method: request.method, path, header: headersOf(request), json });
  return new Response(body, head);
}

serve({ fetch: isAudited ? audit(options(headersOf))(answer) : answer, hostname: "127.0.0.1", port });
