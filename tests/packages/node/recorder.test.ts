import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { Annal, type NewEntry, Recorder } from "annal";
import { audit as auditExpress } from "annal/express";
import { audit } from "annal/fetch";
import { audit as auditHono } from "annal/hono";
import express from "express";
import { Hono } from "hono";
import { newTenant, relay, serving } from "./servers.js";

test("drops are counted and logged, and nothing is thrown", async (t) => {
  const logged: string[] = [];
  const annal = new Annal({ url: await relay(t, [401, "{}"]) });
  const recorder = new Recorder(annal, { queueEntries: 3, log: (message) => logged.push(message) });
  for (const entry of [...Array(5).fill({ action: "a" }), null]) recorder.record(entry as NewEntry);
  assert.equal(recorder.dropped, 3);
  assert.deepEqual([await recorder.flush(120_000), recorder.dropped], [true, 6]);
  assert.match(logged[0], /the queue is full/);
  const small = new Recorder(annal, { queueCharacters: 1000, log: assert.fail });
  small.record({ action: "a", summary: "x".repeat(1000) });
  assert.equal(small.dropped, 1);
});

test("no value costs its entry, and a lost answer adds nothing", async (t) => {
  const { tenant, stored } = newTenant();
  const recorder = new Recorder(new Annal({ tenant, url: await relay(t, "lost") }), { log: () => {} });
  const circle: Record<string, unknown> = {};
  circle.self = circle;
  const changing = { role: "member" };
  recorder.record({ action: "a", metadata: circle });
  recorder.record({
    action: "b",
    before: { file: "x".repeat(1 << 20), n: 1 },
    after: { file: "y".repeat(1 << 20), n: 2 },
  });
  recorder.record({ action: "c", after: changing });
  changing.role = "admin";
  assert.ok(await recorder.flush(120_000));
  const [a, b, c, ...more] = (await stored()).sort((one, other) => one.action.localeCompare(other.action));
  assert.ok(a.metadata?.annal_note);
  assert.deepEqual([b.changes?.[1], b.truncated], [{ field: "n", before: 1, after: 2 }, ["changes"]]);
  assert.deepEqual([c.changes?.[0].after, more], ["member", []]);
});

test("a script delivers before it ends", async () => {
  const { tenant, stored } = newTenant();
  const script = `import { Annal, Recorder } from "annal"; new Recorder(new Annal()).record({ action: "a" });`;
  const options = { cwd: import.meta.dirname, env: { ...process.env, ANNAL_TENANT: tenant } };
  execFileSync("node", ["--input-type=module", "--eval", script], options);
  assert.equal((await stored()).length, 1);
});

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
