// A week in a small office, with Express. The first argument is the label of the person who will be erased.

import assert from "node:assert/strict";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { Annal, Recorder } from "annal";
import { audit } from "annal/express";
import express, { type Request } from "express";

const users: Record<string, { id: number; label?: string; email: string }> = {
  boss: { id: 1, label: "Bea Boss", email: "boss@example.com" },
  zoe: { id: 2, label: process.argv[2], email: "zoe@example.com" },
  mei: { id: 3, label: "Mei Lin", email: "mei.zoe@example.com" },
};
const addresses: Record<string, string> = { zoe: "203.0.113.7", stranger: "203.0.113.77" };
const recorder = new Recorder(new Annal());
const principal = (request: Request) => users[request.get("authorization") ?? ""];
const app = express().use(express.json(), audit({ recorder, principal, signIn: ["/login"] }));
app.post("/login", (_, response) => response.sendStatus(401));
app.use((_, response) => response.sendStatus(204));
const server = app.listen(0, "127.0.0.1");
await once(server, "listening");

async function send(who: string, request: string, body: object) {
  const [method, path] = request.split(" ");
  const headers = {
    authorization: who,
    "content-type": "application/json",
    "user-agent": "-",
    "x-forwarded-for": addresses[who] ?? "198.51.100.1",
  };
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`;
  await fetch(url, { method, headers, body: JSON.stringify(body) });
}

await send("boss", "POST /api/users", { name: "Zoë O'Neil", email: "zoe@example.com", phone: "+49 151 0000" });
await send("mei", "PATCH /api/profile", { phone: "+1 555 0100" });
await send("stranger", "POST /login", { email: "zoe@example.com" });
await send("boss", "PATCH /api/users/2", { role: "admin", is_admin: true, address: { street: "Am Hang 12" } });
await send("zoe", "PATCH /api/users/3", { role: "admin", is_admin: true });
await send("zoe", "PUT /api/users/me", { born: "1990-02-03" });
await send("zoe", "PATCH /api/profile", { email: "new-zoe@example.com", about: "Lives Am Hang" });
await send("boss", "PATCH /api/invoices/2", { amount: -250, project: "eu-billing", to: "mei.zoe@example.com" });
await send("boss", "POST /api/comments?q=Zo%C3%AB%20O'Neil", { file: "zoe@example.com.csv" });
await send("boss", "POST /api/comments", { text: "Her number is +49 151 0000" });
await send("zoe", "PATCH /api/profile", { name: "Mei Lin", username: "billing" });
await send("boss", "PATCH /api/projects/1", { name: "billing", owner: "Mei Lin", role: "admin" });
assert.ok(await recorder.flush(60_000));
server.close();
