import { audit } from "annal/express";
import express, { type Request } from "express";
import { handle, isAudited, options, port } from "./handler.js";

const app = express();
const headersOf = (request: Request) => (name: string) => request.get(name);
if (isAudited) app.use(audit(options(headersOf)));
app.use(express.json({ limit: "1mb" }), express.urlencoded({ limit: "1mb", parameterLimit: 100_000 }));
app.use(async (request, response) => {
  const { method, path } = request;
  response.status(await handle({ request, method, path, header: headersOf(request), json: () => request.body })).end();
});
app.listen(port, "127.0.0.1");
