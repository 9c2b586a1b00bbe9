import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { copied, eventually, everything, expectTexts, inspect, press, queryOf } from "./pages.js";

const { ready, tenant, stop } = await startAnnal();
after(stop);

async function startReceiver(t) {
  const receiver = { status: 200, requests: [] };
  const server = createServer(async (request, response) => {
    receiver.requests.push({ headers: request.headers, body: await text(request) });
    response.writeHead(receiver.status).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return Object.assign(receiver, { url: `http://127.0.0.1:${server.address().port}/` });
}

async function fillIn(page, values) {
  for (const [label, value] of Object.entries(values)) {
    await page.locator("#streams").getByRole("textbox", { name: label }).fill(value);
  }
  await press(page, "Save");
}

test("an admin sets up a webhook, tests it, sees it fail, pauses it and deletes it", async (t) => {
  const [acme, receiver] = [tenant(t), await startReceiver(t)];
  const page = await acme.open({ token: { streams: true } });
  await press(page, "Streams");
  await page.getByText("There are no streams yet").waitFor();
  await press(page, "New stream");
  await fillIn(page, { Address: "http://siem.example.com", Name: "<b>SIEM</b>", Search: "(action:user.*" });
  await page.getByRole("alert").getByText("The search").waitFor();
  await fillIn(page, { Search: "action:user.*" });
  await expectTexts(page, "#stream-form [role=alert]", ["Address must start with https://"]);
  await inspect(page, "streams-form");
  await fillIn(page, { Address: receiver.url });
  await expectTexts(page, ".stream h3 > *", ["<b>SIEM</b>", "Active"]);
  const secret = await copied(page, () => press(page, "Copy secret"));
  assert.match(secret, /^whsec_/);

  await press(page, "Test");
  await page.getByText("The test entry has arrived.").waitFor();
  receiver.status = 404;
  await acme.append({ action: "page.viewed" }, { action: "user.added" });
  await expectTexts(page, ".stream .note", [
    "The receiver answered 404. Check the address, and that it takes POST requests.",
  ]);
  await expectTexts(page, ".stream .outcome p", []);
  await inspect(page, "streams-retrying");
  await press(page, "Pause");
  await expectTexts(page, ".stream .status", ["Paused"]);
  receiver.status = 200;
  await press(page, "Resume");
  await page.getByText(/^1 entry, the last on/).waitFor();
  assert.deepEqual(
    JSON.parse(receiver.requests.at(-1).body).data.map(({ action }) => action),
    ["user.added"],
  );

  await press(page, "Rotate secret");
  await press(page, "Make a new secret");
  await eventually(async () => (await everything(page)).includes(secret), false);
  await page.keyboard.press("Escape");
  await press(page, "Close anyway");
  await eventually(async () => [queryOf(page), (await everything(page)).includes("whsec_")], [{}, false]);
  await page.goBack();
  await press(page, "Delete");
  await press(page, "Delete the stream");
  await page.getByText("There are no streams yet").waitFor();
});

test("a saved token is kept by an edit but not for a new address, and a bucket's role gets its policy", async (t) => {
  const [acme, receiver] = [tenant(t), await startReceiver(t)];
  const page = await acme.open({
    token: { streams: true },
    query: "?panel=streams",
    viewport: { width: 390, height: 800 },
  });
  await press(page, "New stream");
  await page.getByLabel("Send to").selectOption("Splunk");
  await fillIn(page, { Address: receiver.url, Token: "first" });
  await press(page, "Edit");
  await fillIn(page, { Address: `${receiver.url}other` });
  await page.getByRole("alert").getByText("Token is required with a new address").waitFor();
  await fillIn(page, { Address: receiver.url, Index: "audit" });
  await press(page, "Test");
  await page.getByText(/^The receiver has taken the test entry\. .*audit/).waitFor();
  assert.ok(receiver.requests.every(({ headers }) => headers.authorization === "Splunk first"));
  assert.match(receiver.requests.at(-1).body, /"index":"audit"/);

  await press(page, "New stream");
  await page.getByLabel("Send to").selectOption("Amazon S3");
  await fillIn(page, { Bucket: "acme-logs", Role: "arn:aws:iam::123456789012:role/audit" });
  const [statement] = JSON.parse(await copied(page, () => press(page, "Copy policy"))).Statement;
  assert.match(statement.Condition.StringEquals["sts:ExternalId"], /^annal-[0-9a-f-]{36}$/);
  await inspect(page, "streams-phone");
  await page.keyboard.press("Escape");
  await inspect(page, "streams-phone-closed");
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
});

test("saving again after a lost answer makes no second stream, and an edit undoes nobody else's", async (t) => {
  const [acme, receiver] = [tenant(t), await startReceiver(t)];
  const headers = { authorization: `Bearer ${ready.service_key}`, "annal-tenant": acme.name };
  const streams = async () => (await (await fetch(`${ready.url}/v1/streams`, { headers })).json()).items;
  const page = await acme.open({ token: { streams: true }, query: "?panel=streams" });
  await press(page, "New stream");
  await page.route("**/v1/streams", async (route) => {
    if (route.request().method() !== "POST") return route.continue();
    await route.fetch();
    await route.abort();
  });
  await fillIn(page, { Address: `${receiver.url}path`, Name: "First" });
  await page.locator("#stream-form [role=alert]").getByText(/\w/).waitFor();
  await page.unroute("**/v1/streams");
  await press(page, "Save");
  await press(page, "Edit");
  const [{ id }, ...others] = await streams();
  assert.deepEqual(others, []);

  await fetch(`${ready.url}/v1/streams/${id}`, { method: "PATCH", headers, body: '{"format": "ocsf"}' });
  await fillIn(page, { Name: "Second" });
  await eventually(async () => (await streams()).map(({ name, format }) => [name, format]), [["Second", "ocsf"]]);
});

test("Escape and Back lose neither a half-filled form nor a secret that was not copied", async (t) => {
  const [acme, receiver] = [tenant(t), await startReceiver(t)];
  const page = await acme.open({ token: { streams: true } });
  const panel = page.locator("#streams");
  async function tryToLeave(warning) {
    for (const _ of [1, 2, 3]) await page.keyboard.press("Escape");
    await panel.getByText(warning).waitFor();
    await inspect(page, "streams-unsaved");
    await press(page, "Keep it open");
    await page.goBack();
    await panel.waitFor({ state: "hidden" });
    await press(page, "Streams");
  }
  for (const name of ["Streams", "New stream"]) await press(page, name);
  await panel.getByLabel("Address").fill(receiver.url);
  for (const kind of ["Splunk", "Webhook"]) await page.getByLabel("Send to").selectOption(kind);
  await tryToLeave("What you have typed is not saved.");
  assert.equal(await panel.getByLabel("Address").inputValue(), receiver.url);

  await press(page, "Save");
  await page.getByText(/^whsec_/).waitFor();
  await tryToLeave("The secret has not been copied");
  assert.match(await copied(page, () => press(page, "Copy secret")), /^whsec_/);
  await page.keyboard.press("Escape");
  await eventually(async () => [queryOf(page), (await everything(page)).includes("whsec_")], [{}, false]);
});

test("a test's result goes when the stream is edited, or has delivered since it failed", async (t) => {
  const [acme, receiver] = [tenant(t), await startReceiver(t)];
  const page = await acme.open({ token: { streams: true }, query: "?panel=streams" });
  await press(page, "New stream");
  await fillIn(page, { Address: receiver.url, Search: "action:wanted" });
  await press(page, "Test");
  await page.getByText(/^The test entry has arrived\. Tested at \d/).waitFor();
  await press(page, "Edit");
  await fillIn(page, { Address: `${receiver.url}other` });
  await expectTexts(page, ".stream .outcome p", []);

  receiver.status = 404;
  await press(page, "Test");
  await page.locator(".outcome .wrong").waitFor();
  receiver.status = 200;
  await acme.append({ action: "wanted" });
  await expectTexts(page, ".stream .outcome p", []);
});

test("a stream's search finds what it finds on the page, also after an edit", async (t) => {
  const [acme, receiver] = [tenant(t), await startReceiver(t)];
  const page = await acme.open({ token: { streams: true }, query: "?panel=streams" });
  await press(page, "New stream");
  await fillIn(page, { Address: receiver.url, Search: '"Role added"' });
  await press(page, "Edit");
  const saved = await page.locator("#streams").getByRole("textbox", { name: "Search" }).inputValue();
  await fillIn(page, { Search: `${saved} -other` });
  await eventually(async () => (await acme.get("/v1/streams")).items[0].filter.search, `${saved} -other`);
  await acme.append({ action: "role.add", result: "denied" }, { action: "role.add" });
  await page.getByText(/^1 entry, the last on/).waitFor();
});

test("an admin without the right has no streams", async (t) => {
  const page = await tenant(t).open({ query: "?panel=streams" });
  await page.getByRole("button", { name: "Export" }).waitFor();
  assert.deepEqual(
    [await page.locator("#streams-button").isVisible(), await page.locator("#streams").isVisible()],
    [false, false],
  );
});
