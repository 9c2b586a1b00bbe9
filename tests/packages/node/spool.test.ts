// What the recorder does with entries that its queue cannot hold, or for which its key is refused.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { type TestContext, test } from "node:test";
import { promisify } from "node:util";
import { Annal, type NewEntry, Recorder } from "annal";
import { type Fault, key, newTenant, relayUnless } from "./servers.js";

const AMPLE = 120_000;
const DOWN: Fault = [503, ""];
const problem = (status: number, code: string): Fault => [status, JSON.stringify({ status, code, detail: code })];
const upTo = (count: number): number[] => [...Array(count).keys()];
const numbered = (id: number, more = {}): NewEntry => ({ action: "a", target: { type: "t", id }, ...more });

/** A tenant and a spool of the test's own, and a server whose `fault` the test can change. */
async function setUp(t: TestContext, fault: Parameters<typeof relayUnless>[1]) {
  const { tenant, stored } = newTenant();
  const spool = fs.mkdtempSync(join(tmpdir(), "spool-"));
  t.after(() => fs.rmSync(spool, { recursive: true }));
  process.env.ANNAL_SPOOL = spool;
  const server = { fault };
  const url = await relayUnless(t, (request) => server.fault(request));
  const logged: string[] = [];
  const folders = () => fs.readdirSync(spool).map((name) => join(spool, name));
  return {
    server,
    logged,
    stored,
    folders,
    files: () => folders().flatMap((folder) => fs.readdirSync(folder).map((name) => join(folder, name))),
    numbers: async () => (await stored()).map(({ target }) => Number(target?.id)).sort((one, other) => one - other),
    newRecorder: (options = {}, client = {}) =>
      new Recorder(new Annal({ url, tenant, key, ...client }), { log: (line) => logged.push(line), ...options }),
    /** In another process, which ends once a delivery has failed. */
    recordAndEnd(count: number, variables = {}) {
      const script = `import { Annal, Recorder } from "annal";
        const recorder = new Recorder(new Annal(), { queueEntries: 3 });
        for (let id = 0; id < ${count}; id++) {
          recorder.record({ action: "a", target: { type: "t", id }, summary: "x".repeat(900) });
        }`;
      const env = { ...process.env, ANNAL_URL: url, ANNAL_TENANT: tenant, ...variables };
      return promisify(execFile)("node", ["--input-type=module", "--eval", script], { cwd: import.meta.dirname, env });
    },
  };
}

test("what a full queue cannot hold arrives once, and without its values", async (t) => {
  const { server, stored, files, numbers, newRecorder } = await setUp(t, () => DOWN);
  const [recorder, secret] = [newRecorder({ queueEntries: 3 }), crypto.randomUUID()];
  for (const id of upTo(300)) recorder.record(numbered(id, { summary: "x".repeat(900), metadata: { text: secret } }));
  assert.equal(await recorder.flushUnlessFailing(AMPLE), false);
  for (const text of files().map((file) => fs.readFileSync(file, "utf8"))) {
    assert.ok(text.length < 260 << 10 && !text.includes(secret));
  }
  server.fault = () => undefined;
  assert.deepEqual([await recorder.flush(AMPLE), recorder.dropped], [true, 0]);
  assert.deepEqual([await numbers(), files()], [upTo(300), []]);
  assert.equal((await stored()).filter(({ truncated }) => truncated?.includes("metadata")).length, 297);
});

test("an entry that is larger than the queue arrives", async (t) => {
  const { numbers, newRecorder } = await setUp(t, () => undefined);
  const recorder = newRecorder({ queueCharacters: 1000 });
  recorder.record(numbered(0, { summary: "x".repeat(1000) }));
  assert.deepEqual([await recorder.flush(AMPLE), await numbers()], [true, [0]]);
});

test("the next process sends what was only on disk", async (t) => {
  // The queue's own entries are delivered, which must not take the others' files with them.
  let requests = 0;
  const { server, files, numbers, newRecorder, recordAndEnd } = await setUp(t, () => (requests++ ? DOWN : undefined));
  await recordAndEnd(300);
  server.fault = () => undefined;
  const recorder = newRecorder({ queueEntries: 3 });
  assert.deepEqual([await recorder.flush(AMPLE), recorder.dropped], [true, 0]);
  assert.deepEqual([await numbers(), files()], [upTo(300), []]);
});

test("only past the spool's bound is an entry dropped", async (t) => {
  const { server, logged, files, numbers, newRecorder, recordAndEnd } = await setUp(t, () => DOWN);
  await recordAndEnd(3);
  const earlier = join(dirname(files()[0]), `${process.pid}-0`);
  fs.renameSync(files()[0], `${earlier}-1.ndjson`);
  // It takes no room on the disk, and is not read while the three fill the queue.
  const ballast = fs.openSync(`${earlier}-2.ndjson`, "w");
  fs.ftruncateSync(ballast, (1 << 30) - 10_000);
  const recorder = newRecorder({ queueEntries: 3 });
  for (const id of upTo(50).slice(3)) recorder.record(numbered(id));
  fs.ftruncateSync(ballast);
  fs.closeSync(ballast);
  assert.match(logged.join(), /the spool is full/);
  server.fault = () => undefined;
  assert.ok((await recorder.flush(AMPLE)) && recorder.dropped > 0 && recorder.dropped < 47);
  assert.deepEqual(await numbers(), upTo(50 - recorder.dropped));
});

test("entries outlast a refused key, which is logged once", async (t) => {
  const faults: Fault[] = [DOWN, problem(401, "unauthenticated"), problem(403, "forbidden"), [403, ""]];
  const { logged, stored, folders, newRecorder } = await setUp(t, () => faults.shift());
  const recorder = newRecorder();
  recorder.record(numbered(0, { metadata: { n: 1 } }));
  assert.deepEqual([await recorder.flush(AMPLE), recorder.dropped], [true, 0]);
  assert.deepEqual((await stored())[0].metadata, { n: 1 });
  assert.deepEqual([logged.length, logged[1].includes(folders()[0])], [2, true]);
});

test("an entry for a tenant that the key does not hold costs no other", async (t) => {
  const { folders, numbers, newRecorder } = await setUp(t, ({ headers }) =>
    headers["annal-tenant-encoded"] === "other" ? problem(403, "wrong_tenant") : undefined,
  );
  const recorder = newRecorder();
  recorder.record(numbered(0), { tenant: "other" });
  recorder.record(numbered(1));
  assert.deepEqual([await recorder.flush(AMPLE), recorder.dropped, await numbers(), folders()], [true, 1, [1], []]);
});

test("only the key that is said to replace another sends its entries", async (t) => {
  const { files, numbers, newRecorder, recordAndEnd } = await setUp(t, () => undefined);
  const former = crypto.randomUUID();
  assert.match((await recordAndEnd(5, { ANNAL_KEY: former })).stderr, /ANNAL_FORMER_KEY/);
  const left = files();
  newRecorder();
  process.env.ANNAL_FORMER_KEY = former;
  t.after(() => delete process.env.ANNAL_FORMER_KEY);
  newRecorder({}, { key: "another" });
  newRecorder({}, { tenant: "another" });
  assert.deepEqual(files(), left);
  assert.deepEqual([await newRecorder().flush(AMPLE), await numbers(), files()], [true, upTo(5), []]);
});
