// Each of the page's requests in turn fails, hangs, or is refused. The page must say so, and recover.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { daysAgo, eventually, expectTexts, gate, openRow, press, search } from "./pages.js";

const { tenant, stop } = await startAnnal();
const receiver = createServer((_, response) => response.end());
await once(receiver.listen(0, "127.0.0.1"), "listening");
after(() => {
  receiver.close().closeAllConnections();
  return stop();
});

const request = { context: { correlation_id: "r1" }, actor: { id: "u1", label: "Dana" } };
async function fill(acme) {
  const [amended] = await acme.append(
    { action: "a", summary: "leaked-text", occurred_at: daysAgo(40), actor: { id: "u9", label: "Olga" } },
    ...Array.from({ length: 55 }, (_, n) => ({ action: "a", summary: `n${n}` })),
    { ...request, action: "rows.updated", metadata: { database_user: "app" } },
    { ...request, action: "a", summary: "top" },
  );
  await acme.erase("text", "leaked-text", "--reason", "Leak");
  return amended;
}

const pressAll =
  (...names) =>
  async (page) => {
    for (const name of names) await press(page, name);
  };
const openTop = (page) => openRow(page, "top");
async function saveStream(page) {
  await pressAll("Streams", "New stream")(page);
  await page.getByRole("textbox", { name: "Address" }).fill(`http://127.0.0.1:${receiver.address().port}/`);
  await press(page, "Save");
}
async function testStream(page) {
  await pressAll("Streams")(page);
  await page.getByRole("button", { name: "Test" }).first().click();
}
const HOLDS = ".proof.holds";
const exportAs = (format) => pressAll("Export", format);

/** `again` is what the reader presses after a failure that the page does not repeat. `AMENDED` stands for an id. */
const REQUESTS = {
  "who is reading": { url: /v1\/me/, done: ".row" },
  "the place in the feed": { url: /feed.*rewind/, done: ".row" },
  "a poll": { url: /feed.*cursor/, done: "#connection[data-kind=live]", hidesLive: true },
  "the first page": { url: /entries\?.*limit=50$/, done: ".row" },
  "an older page": { url: /entries\?.*cursor/, act: pressAll("Load older"), done: "text=n0" },
  "the counts": { url: /v1\/stats/, done: "#total b" },
  "a list of people": { url: /facets/, act: pressAll("Person"), done: ".choices >> text=Olga" },
  "a linked entry": { url: /entries\/[\w-]+$/, query: "entry=AMENDED", done: HOLDS },
  "an entry's erasure": { url: /entries\/(?!AMENDED)[\w-]+$/, query: "entry=AMENDED", done: "text=Show the erasure" },
  "an entry's neighbours": { url: /order=asc/, query: "around=AMENDED", done: ".row[aria-current]" },
  "a proof": { url: /proof$/, act: openTop, done: HOLDS },
  "the key": { url: /verifier-key/, act: openTop, done: HOLDS },
  "a request's entries": { url: /correlation_id/, act: openTop, done: ".story .is-row" },
  "the look beyond the range": { url: /limit=1$/, act: (page) => search(page, "olga"), done: "text=The latest match" },
  "the start of an export": { url: /exports$/, act: exportAs(/^OCSF/), done: "text=Download again", isWrite: true },
  "an export's progress": { url: /exports\//, act: exportAs(/^OCSF/), done: "text=Download again" },
  "a bundle's key": { url: /verifier-key/, act: exportAs(/^Evidence/), done: "text=Download the key" },
  "a new stream": { url: /streams$/, act: saveStream, done: "text=Copy secret", isWrite: true, again: "Save" },
  "the streams": { url: /streams$/, act: pressAll("Streams"), done: ".stream" },
  "a stream's test": { url: /test$/, act: testStream, done: ".outcome .good", isWrite: true, again: "Test" },
};

const problem = (status, code) => ({
  status,
  contentType: "application/problem+json",
  json: { code, detail: "it broke" },
});
const FAULTS = {
  fails: { answer: problem(503, "unavailable"), says: /cannot be read right now|It broke/ },
  hangs: { says: /slow to answer|does not answer|No answer came/ },
  "is answered by a login page": {
    answer: { contentType: "text/html", body: "<h1>Welcome</h1>" },
    says: /does not answer|No answer came/,
  },
  "is refused": { answer: problem(403, "forbidden"), says: /It broke/, isFinal: true },
};

/** Lets the page's time run fast until `locator` is in sight. */
const hurryUntil = (page, locator) =>
  eventually(async () => {
    if (await locator.first().isVisible()) return true;
    await page.clock.fastForward(1000);
    return false;
  }, true);

test("with each request in turn going wrong", async (t) => {
  const { name } = tenant(t);
  const amended = await fill(tenant(t, name));
  for (const [what, { url, query = "", act, done, isWrite, again, hidesLive }] of Object.entries(REQUESTS)) {
    for (const [how, { answer, says, isFinal }] of Object.entries(FAULTS)) {
      await t.test(`${what} ${how}`, async (t) => {
        let isBroken = true;
        const hit = gate();
        const breakIt = (route) => {
          if (!isBroken || (route.request().method() !== "GET") !== Boolean(isWrite)) return route.continue();
          hit.open();
          return answer && route.fulfill(answer);
        };
        const prepare = async (page) => {
          await page.clock.install();
          await page.route(new RegExp(url.source.replace("AMENDED", amended)), breakIt);
        };
        const shown = `?search=-action:annal*&${query.replace("AMENDED", amended)}`;
        const page = await tenant(t, name).open({ token: { streams: true }, query: shown, prepare });
        await act?.(page);
        if (hidesLive)
          await page
            .locator(".row")
            .first()
            .waitFor()
            .then(() => page.clock.fastForward(5000));
        await hit.opened;

        // While a panel is open, what lies behind it is out of reach.
        const inFront = page.locator("dialog[open], body:not(:has(dialog[open]))");
        await hurryUntil(page, inFront.getByText(says).filter({ visible: true }));
        if (hidesLive || (!isFinal && !isWrite))
          assert.notEqual(await page.locator("#connection").textContent(), "Live");
        if (isWrite) await hurryUntil(page, inFront.getByText(/It broke|No answer came/));
        isBroken = false;
        if (isFinal || isWrite)
          await page
            .getByRole("button", { name: again ?? "Try again" })
            .first()
            .click();
        await hurryUntil(page, page.locator(done));
        await expectTexts(page, ".trouble:visible", []);
      });
    }
  }
});

test("a page whose script does not come says what to do", async (t) => {
  const page = await tenant(t).open({ prepare: (page) => page.route(/app\.js/, (route) => route.abort()) });
  await page.getByText("load the page again").waitFor();
  await page.unrouteAll();
  await page.reload();
  await page.getByText("No activity yet").waitFor();
});
