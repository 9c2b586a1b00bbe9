import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { Annal, type Entry, verifyWebhook, WebhookVerificationError } from "annal";
import { all, key, newTenant, relay, serving, url } from "./servers.js";

const actions = (entries: Entry[]) => entries.map((entry) => entry.action);

test("integer ids, dates and free metadata are typed and stored", async () => {
  const { annal, tenant } = newTenant();
  const time = new Date("2026-05-01T12:00:00Z");
  const metadata = { big: 2n ** 70n, odd: Number.NaN, nested: { list: [1] } };
  const entry = await annal.append({ action: "a", actor: { id: 42 }, occurred_at: time, metadata });
  assert.deepEqual(entry.metadata, { big: "1180591620717411303424", odd: "NaN", nested: { list: [1] } });
  assert.deepEqual([entry.tenant, await annal.get(entry.id)], [tenant, entry]);
  assert.deepEqual(await all(annal.search({ actor: 42, since: time, until: time })), [entry]);
});

test("retries add nothing", async (t) => {
  const { tenant, stored } = newTenant();
  await new Annal({ tenant, url: await relay(t, "lost", [500, "{}"], [503, "busy"]) }).append({ action: "one" });
  const busy = JSON.stringify({ results: [{ status: 201 }, { status: 503 }, { status: 503 }] });
  const annal = new Annal({ tenant, url: await relay(t, [200, busy], "lost") });
  const results = await annal.appendBatch([{ action: "not sent again" }, { action: "two" }, { action: "" }]);
  assert.deepEqual(
    results.map((result) => result.status),
    [201, 200, 400],
  );
  assert.deepEqual(actions(await stored()), ["one", "two"]);
});

test("an error names its cause", async (t) => {
  const { annal, tenant } = newTenant();
  // @ts-expect-error: there is no such result.
  await assert.rejects(annal.append({ action: "a", result: "fine" }), {
    name: "AnnalError",
    status: 400,
    field: "result",
  });
  const relayed = new Annal({ tenant, url: await relay(t, [200, "<html>"], [301, ""], "lost") });
  for (const code of ["unexpected_answer", "unexpected_answer", "no_answer"]) {
    await assert.rejects(relayed.startExport({ format: "csv" }), { code });
  }
  assert.throws(() => new Annal({ url: "example.com" }), /ANNAL_URL/);
  assert.throws(() => new Annal({ key: "two\nlines" }), /ANNAL_KEY/);
  assert.throws(() => annal.forTenant(""), /tenant/);
});

test("search pages, and following goes on from a cursor through an outage", async (t) => {
  const { annal, tenant, stored } = newTenant();
  const names = Array.from({ length: 230 }, (_, number) => `a${100 + number}`);
  await annal.appendBatch(names.map((action) => ({ action })));
  assert.deepEqual(actions(await stored()).sort(), names);
  const first = await annal.poll({ start: "earliest" });
  await annal.append({ action: "later" });

  const seen = actions(first.items);
  const shaky = new Annal({ tenant, retries: 0, url: await relay(t, "lost", "lost", [503, ""]) });
  await assert.rejects(all(shaky.follow()), { code: "no_answer" });
  const stop = new AbortController();
  for await (const page of shaky.follow({ cursor: first.cursor }, { intervalMs: 50, signal: stop.signal })) {
    if (seen.push(...actions(page.items)) > names.length) stop.abort();
  }
  assert.deepEqual(seen.sort(), [...names, "later"]);
});

test("a token exports under its holder's name", async () => {
  const { annal, tenant, stored } = newTenant();
  const { token } = await annal.createToken({ role: "admin", subject: 7, label: "Dana" });
  const done = await new Annal({ key: token, tenant }).export({ format: "csv", filter: { since: new Date(0) } });
  const file = new Uint8Array(await (await fetch(done.url)).arrayBuffer());
  assert.equal(createHash("sha256").update(file).digest("hex"), done.sha256);
  assert.deepEqual((await stored())[0].actor, { id: "7", label: "Dana" });
});

test("a stream's signature holds, and a changed request fails", async (t) => {
  let arrive: (request: [Buffer, IncomingHttpHeaders]) => void;
  const arrival = new Promise<[Buffer, IncomingHttpHeaders]>((resolve) => {
    arrive = resolve;
  });
  const receiver = await serving(t, async (request, response) => {
    const body = await buffer(request);
    response.end(() => arrive([body, request.headers]));
  });
  const stream = await fetch(`${url}/v1/streams`, {
    method: "POST",
    headers: { authorization: `Bearer ${key}`, "annal-tenant": crypto.randomUUID() },
    body: JSON.stringify({ kind: "webhook", url: receiver, start: "earliest" }),
  });
  const [{ secret }, [body, headers]] = [await stream.json(), await arrival];
  for (const given of [headers, new Headers(headers as Record<string, string>)]) {
    assert.deepEqual(actions(verifyWebhook(secret, body, given).data), ["annal.stream.created"]);
  }
  assert.throws(() => verifyWebhook(secret, `${body} `, headers), WebhookVerificationError);
  assert.throws(() => verifyWebhook(secret, body, {}), WebhookVerificationError);
  assert.throws(() => verifyWebhook(secret, JSON.parse(`${body}`), headers), /as it arrived/);
});
