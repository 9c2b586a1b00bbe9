// Tokens, links and the rate limit.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { copied, everything, expectRows, expectTexts, inspect, openRow, press, queryOf, search } from "./pages.js";

/** The product around Annal. Each test says how it answers. */
let answerAsProduct;
const product = createServer((request, response) => answerAsProduct(request, response));
await once(product.listen(0, "127.0.0.1"), "listening");
const productUrl = `http://127.0.0.1:${product.address().port}`;
const signInUrl = `${productUrl}/activity?a=1&copy="2"`;

const { ready, newPage, tenant, stop } = await startAnnal({ variables: { ANNAL_SIGN_IN_URL: signInUrl } });
after(() => {
  product.close();
  return stop();
});

async function filled(t) {
  const acme = tenant(t);
  const entry = { action: "a", project: "alpha", actor: { id: "u1" } };
  return { ...acme, ids: await acme.append({ ...entry, summary: "one" }, { ...entry, summary: "two", actor: null }) };
}

/** The viewer, in a frame of a page of the product. */
async function embed(t, link) {
  answerAsProduct = (_, response) =>
    response.end(`<!doctype html><iframe width=1200 height=780 src="${link}"></iframe>`);
  const page = await newPage(t);
  await page.goto(productUrl);
  const frame = page.frames()[1];
  await expectRows(frame, ["two", "one"]);
  return frame;
}

test("the page has a strict policy, and browsers keep its files only under their version", async () => {
  const page = await fetch(`${ready.url}/activity`);
  const policy = page.headers.get("content-security-policy");
  assert.match(
    policy,
    /^default-src 'none'; script-src 'self';.*frame-ancestors http:\/\/127\.0\.0\.1:\* http:\/\/localhost:\*$/,
  );
  assert.doesNotMatch(policy, /unsafe/);
  const [script] = (await page.text()).match(/activity\/app\.js(\?v=\w+)/);
  const current = await fetch(`${ready.url}/${script}`);
  assert.match(current.headers.get("cache-control"), /immutable/);
  assert.doesNotMatch(await current.text(), /^import /m);
  assert.equal((await fetch(`${ready.url}/activity/app.js?v=0`)).headers.get("cache-control"), "no-cache");
});

test("the viewer starts where an eleventh request at once is refused, while appends go on", async (t) => {
  const acme = await filled(t);
  let [running, most] = [0, 0];
  const [refused, files] = [[], []];
  // As a new AWS account, where every request is an invocation. The pause stands for a cold start.
  const gateway = createServer(async (request, response) => {
    if (running >= 10) return refused.push(request.url) && response.writeHead(503).end();
    most = Math.max(most, ++running);
    if (request.url.startsWith("/activity/")) files.push(request.url.split("?")[0]);
    await new Promise((resolve) => setTimeout(resolve, 300));
    const { method, headers } = request;
    const passed = forward(ready.url + request.url, { method, headers }, (answer) => {
      running--;
      answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    });
    request.pipe(passed.on("error", () => response.destroy()));
  });
  await once(gateway.listen(0, "127.0.0.1"), "listening");
  t.after(() => gateway.close().closeAllConnections());
  const gatewayUrl = `http://127.0.0.1:${gateway.address().port}`;

  let isAppending = true;
  const statuses = new Set();
  async function appendAllTheTime() {
    const headers = { authorization: `Bearer ${ready.service_key}`, "annal-tenant": "busy" };
    while (isAppending) {
      statuses.add(
        (await fetch(`${gatewayUrl}/v1/entries`, { method: "POST", headers, body: '{"action":"a"}' })).status,
      );
    }
  }
  const writers = Array.from({ length: 4 }, appendAllTheTime);
  try {
    const page = await newPage(t);
    await page.goto((await acme.link()).replace(ready.url, gatewayUrl));
    await expectRows(page, ["two", "one"]);
  } finally {
    isAppending = false;
    await Promise.all(writers);
  }
  assert.deepEqual([refused, [...statuses], most > 4], [[], [201], true]);
  // Over HTTP/1.1 a browser asks for six files at once. API Gateway speaks HTTP/2, where it asks for all.
  assert.deepEqual(files.filter((file) => /\.(js|css)$/.test(file)).sort(), ["/activity/app.css", "/activity/app.js"]);
});

test("annal dev gives a link to the viewer without the demo too", async (t) => {
  const page = await newPage(t);
  await page.goto(ready.viewer_url);
  await expectTexts(page, "#state h2", ["No activity yet"]);
});

test("an expired token clears the page, and a new one in the fragment brings it back", async (t) => {
  const acme = await filled(t);
  const page = await acme.open({ token: { ttl_seconds: 8 }, query: `?search=one&entry=${acme.ids[0]}` });
  await page.getByText("Entry id").waitFor();
  await page.getByText("This link has expired").waitFor();
  assert.doesNotMatch(await everything(page), /\bone\b|u1|alpha/);
  await inspect(page, "expired");
  await page.goto(page.url() + new URL(await acme.link()).hash);
  await expectRows(page, ["one"]);
  assert.doesNotMatch(page.url(), /token/);
  await page.goto(`${page.url()}#token=wrong`);
  await expectTexts(page, "#state h2", ["This link does not give access"]);
});

test("a link to an entry holds no token, and opens after signing in", async (t) => {
  const acme = await filled(t);
  const page = await acme.open({ query: "?search=one" });
  const details = await openRow(page, "one");
  const link = await copied(page, () => press(details, "Copy link"));
  assert.equal(link, `${ready.url}/activity?entry=${acme.ids[0]}&tenant=${acme.name}`);

  answerAsProduct = async (_, response) =>
    response.writeHead(302, { location: await acme.link({ role: "member", projects: ["alpha"] }) }).end();
  const colleague = await newPage(t);
  await colleague.goto(link);
  const signIn = colleague.getByRole("link", { name: "Sign in" });
  assert.equal(await signIn.getAttribute("href"), signInUrl);
  await inspect(colleague, "sign-in");
  await signIn.click();
  await expectTexts(colleague, "#details .summary", ["one"]);
});

test("a link never opens with the token of another tenant", async (t) => {
  const [acme, globex] = [await filled(t), await filled(t)];
  const link = `${ready.url}/activity?search=one&tenant=${acme.name}`;
  const page = await globex.open();
  await expectRows(page, ["two", "one"]);
  const second = await page.context().newPage();
  await second.goto(link);
  await expectTexts(second, "#state h2", ["Sign in to see this activity"]);
  await page.goto(link);
  await expectTexts(page, "#state h2", ["This link is for another account"]);
  await expectRows(page, []);

  await (await page.context().newPage()).goto(await acme.link());
  for (const waiting of [page, second]) await expectTexts(waiting, "#identity b, .row .summary", [acme.name, "one"]);
});

test("the next person in a tab gets none of the last one's searches, not by Back either", async (t) => {
  const acme = await filled(t);
  const page = await acme.open({ token: { ttl_seconds: 6 }, query: "?theme=dark" });
  for (const text of ["one", "two"]) {
    await search(page, text);
    await expectRows(page, [text]);
  }
  await page.getByText("This link has expired").waitFor();
  await page.reload();
  answerAsProduct = async (_, response) => response.writeHead(302, { location: await acme.link() }).end();
  await page.getByRole("link", { name: "Sign in" }).click();
  for (const step of [() => {}, () => page.goBack(), () => page.goBack()]) {
    await step();
    await expectRows(page, ["two", "one"]);
    assert.deepEqual([queryOf(page).search, await page.getByRole("combobox").inputValue()], [undefined, ""]);
  }
});

test("a middle click opens a tab with the access of the one that was clicked", async (t) => {
  const [acme, globex] = [await filled(t), await filled(t)];
  const page = await acme.open();
  const other = await page.context().newPage();
  await other.goto(await globex.link());
  await expectRows(other, ["two", "one"]);
  await page.bringToFront();

  const frame = await embed(t, await acme.link());
  for (const [opener, context] of [
    [page, page.context()],
    [frame, frame.page().context()],
  ]) {
    const [entryTab] = await Promise.all([
      context.waitForEvent("page"),
      opener.locator(".row .when").last().click({ button: "middle" }),
    ]);
    await expectTexts(entryTab, "#details .summary", ["one"]);
    const link = (await openRow(opener, "one")).getByRole("link", { name: "Actor's history" });
    for (const how of [{ button: "middle" }, { modifiers: ["Control"] }]) {
      const [tab] = await Promise.all([context.waitForEvent("page"), link.click(how)]);
      await expectTexts(tab, "#identity b, .row .summary", [acme.name, "one"]);
      assert.doesNotMatch(tab.url() + (await link.getAttribute("href")), /token/);
    }
  }
});

test("three open windows, in which an admin opens an entry every two seconds, stay within the rate limit", async (t) => {
  const acme = await filled(t);
  const first = await acme.open({ token: { subject: "dana" } });
  const refused = [];
  first.context().on("response", (response) => response.status() === 429 && refused.push(response.url()));
  const pages = [first, await first.context().newPage(), await first.context().newPage()];
  for (const page of pages.slice(1)) await page.goto(await acme.link({ subject: "dana" }));
  let proofsSeen = 0;
  const start = Date.now();
  for (let turn = 0; turn < 33; turn++) {
    const page = pages[turn % 3];
    await page.bringToFront();
    if (turn % 8 === 7) await search(page, `-turn${turn}`);
    await openRow(page, "one");
    await page.waitForTimeout(1000);
    if (await page.getByText("Unchanged since it was signed").isVisible()) proofsSeen++;
    await press(page, "Close");
    await page.waitForTimeout(Math.max(0, start + 2000 * (turn + 1) - Date.now()));
  }
  await acme.append({ action: "a", summary: "still live" });
  for (const page of pages) await page.getByText("1 new entry").first().waitFor({ state: "attached" });
  assert.deepEqual(refused, []);
  assert.ok(proofsSeen > 10, `only ${proofsSeen} proofs were checked`);
});
