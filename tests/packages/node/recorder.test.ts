import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { test } from "node:test";
import { Annal, actingAs, type NewEntry, Recorder } from "annal";
import { MemoryRecorder } from "annal/testing";
import { newTenant, relay } from "./servers.js";

test("drops are counted and logged, and nothing is thrown", async (t) => {
  const logged: string[] = [];
  const annal = new Annal({ url: await relay(t, [400, "{}"]) });
  // With a file in the way of the spool, a full queue has no way out.
  const { ANNAL_SPOOL } = process.env;
  process.env.ANNAL_SPOOL = import.meta.filename;
  const recorder = new Recorder(annal, { queueEntries: 3, log: (message) => logged.push(message) });
  const small = new Recorder(annal, { queueCharacters: 1000, log: assert.fail });
  process.env.ANNAL_SPOOL = ANNAL_SPOOL;
  for (const entry of [...Array(5).fill({ action: "a" }), null]) recorder.record(entry as NewEntry);
  assert.equal(recorder.dropped, 3);
  assert.deepEqual([await recorder.flush(120_000), recorder.dropped], [true, 6]);
  assert.match(logged.join("\n"), /dropped, 1 so far: the queue is full/);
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

test("what waits at a sudden exit is sent by the next process", async () => {
  const { tenant, stored } = newTenant();
  const options = { cwd: import.meta.dirname, env: { ...process.env, ANNAL_TENANT: tenant } };
  const start = `import { Annal, Recorder } from "annal"; const recorder = new Recorder(new Annal());`;
  for (const script of [`${start} recorder.record({ action: "a", after: { n: 1 } }); process.exit();`, start]) {
    execFileSync("node", ["--input-type=module", "--eval", script], options);
  }
  const shown = (await stored()).map(({ action, changes, truncated }) => [action, changes, truncated]);
  assert.deepEqual(shown, [["a", undefined, ["changes"]]]);
});

test("SIGTERM still ends the process, and what waits is sent by the next", async () => {
  const { tenant, stored } = newTenant();
  const options = { cwd: import.meta.dirname, env: { ...process.env, ANNAL_TENANT: tenant } };
  const start = `import { Annal, Recorder } from "annal"; const recorder = new Recorder(new Annal());`;
  const run = (script: string) => spawnSync("node", ["--input-type=module", "--eval", start + script], options);
  const stopped = (action: string) => `recorder.record({ action: "${action}" }); process.kill(process.pid);`;
  assert.equal(run(stopped("unhandled")).signal, "SIGTERM");
  // An application that handles the signal decides when it ends, and its entry arrives whole.
  assert.equal(run(`process.once("SIGTERM", () => { process.exitCode = 7; }); ${stopped("handled")}`).status, 7);
  const shown = (await stored()).map(({ action, metadata }) => `${action} ${metadata ? "spooled" : "whole"}`);
  assert.deepEqual(shown.sort(), ["handled whole", "unhandled spooled"]);
});

test("a job names the actor of entries that have none", async () => {
  const recorder = new MemoryRecorder();
  await actingAs({ type: "job", id: "nightly", tenant: "acme" }, async () => {
    await Promise.resolve();
    recorder.record({ action: "a" });
    recorder.record({ action: "b", actor: { id: 1 } }, { tenant: "globex" });
  });
  recorder.record({ action: "c" });
  const [a, b] = recorder.entries;
  assert.ok(a.context?.correlation_id && a.context.correlation_id === b.context?.correlation_id);
  const shown = recorder.entries.map(({ actor, tenant }) => `${actor?.id} ${tenant}`);
  assert.deepEqual(shown, ["nightly acme", "1 globex", "undefined test"]);
});
