import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { Recorder } from "annal";
import { audit as auditExpress } from "annal/express";
import { audit } from "annal/fetch";
import { audit as auditHono } from "annal/hono";
import { MemoryRecorder } from "annal/testing";
import express, { type Request as ExpressRequest } from "express";
import session from "express-session";
import { Hono } from "hono";
import multer from "multer";
import { Passport } from "passport";
import { Strategy } from "passport-local";
import { newTenant, serving } from "./servers.js";

const principal = () => ({ id: 1 });
const json = { "content-type": "application/json" };

test("a failing function of the application fails no request", async () => {
  const { annal, stored } = newTenant();
  const logged: string[] = [];
  const recorder = new Recorder(annal, { log: (message) => logged.push(message) });
  const failing = () => Promise.reject(new Error("no database"));
  for (const options of [{ principal: failing }, { principal: () => ({ id: 1 }), snapshots: { "/*": failing } }]) {
    const handler = audit({ recorder, ...options })(() => new Response("done"));
    assert.equal(await (await handler(new Request("http://app/notes", { method: "POST" }))).text(), "done");
  }
  await recorder.flush(120_000);
  assert.deepEqual([recorder.dropped, logged.length, (await stored()).length], [1, 2, 1]);
});

test("in Express it works after the parser and in a router, and sees a sign-in in any spelling", async (t) => {
  const { annal, stored } = newTenant();
  const recorder = new Recorder(annal);
  const router = express.Router().use(auditExpress({ recorder, principal: () => ({ id: 1 }), signIn: ["/api/login"] }));
  router.post("/login", (_, response) => response.sendStatus(401));
  router.post("/notes", (request, response) => response.json(Object.assign(request.body, { title: "changed" })));
  const app = await serving(t, express().use(express.json()).use("/api", router));
  for (const path of ["/api/LOGIN", "/api/notes"]) {
    await fetch(app + path, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: '{"title":"sent"}',
    });
  }
  await recorder.flush(120_000);
  const shown = (await stored()).map((entry) => [entry.action, entry.result, entry.target?.label]);
  assert.deepEqual(shown.sort(), [
    ["auth.sign_in", "denied", undefined],
    ["notes.created", "success", "sent"],
  ]);
});

test("in Hono it has the values that earlier middleware has read", async () => {
  const { annal, stored } = newTenant();
  const recorder = new Recorder(annal);
  const app = new Hono()
    .use((c, next) => c.req.json().then(next))
    .use(auditHono({ recorder, principal: () => ({ id: 1 }) }));
  app.post("/notes", (c) => c.text("done"));
  const headers = { "content-type": "application/json", "content-length": "16" };
  await app.request("/notes", { method: "POST", headers, body: '{"title":"sent"}' });
  await recorder.flush(120_000);
  assert.equal((await stored())[0].target?.label, "sent");
});

test("only a private peer is taken for a proxy", async () => {
  const recorder = new MemoryRecorder();
  const app = new Hono().use(auditHono({ recorder, principal })).post("/notes", (c) => c.text("done"));
  for (const remoteAddress of ["::ffff:203.0.113.9", "172.32.0.1", "100.64.0.1", "fd00::1"]) {
    const request = { method: "POST", headers: { "x-forwarded-for": "198.51.100.7" } };
    await app.request("/notes", request, { incoming: { socket: { remoteAddress } } });
  }
  const addresses = recorder.entries.map((entry) => entry.context?.ip);
  assert.deepEqual(addresses, ["203.0.113.9", "172.32.0.1", "198.51.100.7", "198.51.100.7"]);
});

test("in Express the user whom a route has authenticated counts, and a large upload is described", async (t) => {
  const recorder = new MemoryRecorder();
  const signIn = (id: string) => (request: ExpressRequest, _: unknown, next: () => void) => {
    request.user = { id, tenant: id };
    next();
  };
  const snapshots = { "/*": (_: unknown, who?: { id?: unknown }) => ({ of: who?.id }) };
  const app = express().use(
    signIn("cookie"),
    auditExpress({ recorder, principal: (r: ExpressRequest) => r.user, snapshots }),
  );
  app.post("/scans", signIn("token"), multer().single("scan"), (_, response) => response.sendStatus(201));
  const body = new FormData();
  body.set("title", "Plan");
  body.set("scan", new Blob([new Uint8Array(300_000)]), "scan.pdf");
  await fetch(`${await serving(t, app)}/scans`, { method: "POST", body });
  const [{ actor, tenant, before, metadata }] = recorder.entries;
  assert.deepEqual([actor, tenant, before], [{ id: "token" }, "token", undefined]);
  assert.deepEqual(metadata, { submitted: { title: "Plan", scan: { filename: "scan.pdf", size: 300_000 } } });
});

test("Passport's sign-ins need no code, and to sign in as another is one's own deed", async (t) => {
  const recorder = new MemoryRecorder();
  const passport = new Passport();
  passport.use(new Strategy((id, password, done) => done(null, password === "right" && { id })));
  passport.serializeUser((user, done) => done(null, user));
  passport.deserializeUser((user: object, done) => done(null, user));
  const app = express().use(
    express.json(),
    session({ secret: crypto.randomUUID(), resave: false, saveUninitialized: false }),
  );
  app.use(passport.session(), auditExpress({ recorder, principal: (r: ExpressRequest) => r.user, signIn: ["/login"] }));
  app.post("/login", passport.authenticate("local", { successRedirect: "/", failureRedirect: "/login" }));
  app.post("/users/:id/impersonate", (r, response) => r.login({ id: r.params.id }, () => response.sendStatus(204)));
  const url = await serving(t, app);
  let cookie = "";
  for (const [path, username, password] of [
    ["/login", "dana", "wrong"],
    ["/login", "dana", "right"],
    ["/login", "gus", "wrong"],
    ["/users/gus/impersonate"],
  ]) {
    const body = JSON.stringify({ username, password });
    const answer = await fetch(url + path, { method: "POST", headers: { ...json, cookie }, body, redirect: "manual" });
    cookie = answer.headers.get("set-cookie")?.split(";")[0] ?? cookie;
  }
  const shown = recorder.entries.map(
    ({ actor, target, result }) => `${actor?.id} ${target?.id ?? target?.label} ${result}`,
  );
  assert.deepEqual(shown, ["undefined dana denied", "dana dana success", "dana gus denied", "dana gus success"]);
});

test("a handler gets the body however it reads it, and so does the entry", async () => {
  const recorder = new MemoryRecorder();
  const readers: ((request: Request) => Promise<unknown>)[] = [
    (request) => request.json(),
    (request) => new Response(request.body).json(),
    (request) => request.clone().json(),
    async (request) => JSON.parse(Buffer.from(await request.arrayBuffer()).toString()),
  ];
  for (const read of readers) {
    const handler = audit({ recorder, principal, flushWithinMs: 1 })(async (r) => Response.json(await read(r)));
    const response = await handler(new Request("http://app/notes", { method: "POST", headers: json, body: '{"a":1}' }));
    assert.deepEqual([await response.json(), recorder.entries.pop()?.metadata], [{ a: 1 }, { submitted: { a: 1 } }]);
  }
});

test("a body that never ends, in either direction, holds up neither the answer nor the entry", async () => {
  const recorder = new MemoryRecorder();
  const handler = audit({ recorder, principal })(() => new Response(new ReadableStream(), { headers: json }));
  const headers = { ...json, "content-length": "9" };
  const request = { method: "DELETE", headers, body: new ReadableStream(), duplex: "half" };
  await handler(new Request("http://app/notes/7", request));
  assert.equal(recorder.entries.length, 0);
  while (recorder.entries.length === 0) await setTimeout(50);
  assert.deepEqual(recorder.entries[0].truncated, ["metadata.submitted"]);
});
