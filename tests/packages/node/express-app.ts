import { audit } from "annal/express";
import express, { type Request, type Response } from "express";
import multer from "multer";
import { handle, isAudited, options, PATTERNS, port } from "./handler.js";

const app = express().disable("x-powered-by");
const headersOf = (request: Request) => (name: string) => request.get(name);
if (isAudited) app.use(audit(options(headersOf)));
app.use(express.json({ limit: "1mb" }), express.urlencoded({ limit: "1mb", parameterLimit: 100_000 }));
app.use(multer().any());

async function answer(request: Request, response: Response) {
  const { method, path } = request;
  const given = await handle({ request, method, path, header: headersOf(request), json: () => request.body });
  response.writeHead(given.status, given.headers).end(given.body);
}

for (const pattern of PATTERNS) app.post(pattern, answer);
app.use(answer);
app.listen(port, "127.0.0.1");
