// The viewer in frames. Annal is at 127.0.0.1. A product at localhost is another site, whose frames get storage of their
// own; one at 127.0.0.1 shares the storage of Annal's tabs.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { eventually, everything, expectRows, expectTexts, press } from "./pages.js";

const { ready, newPage, tenant, stop } = await startAnnal();
after(stop);

const ALL = ["two", "one"];
const NO_TOKEN = ["Sign in to see this activity"];

async function filled(t) {
  const acme = tenant(t);
  await acme.append({ action: "a", project: "alpha", summary: "one" }, { action: "a", summary: "two" });
  return acme;
}

/** A page of the product, with a frame for each of its `links`. It keeps what they post, and runs `onAsk` for each. */
async function startProduct(t, { host, browser, links, onAsk = "" }) {
  const product = { links };
  const server = createServer((_, response) => {
    const frames = product.links.map((link) => `<iframe width=1200 height=380 src="${link}"></iframe>`);
    const script = `heard = []; onmessage = ({ data, source }) => { heard.push(data.type); ${onAsk} }`;
    response.writeHead(200, { "content-type": "text/html", "cache-control": "no-store" });
    response.end(`<!doctype html><script>${script}</script>${frames.join("")}`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const [page, url] = [await newPage(t, { browser }), `http://${host}:${server.address().port}/`];
  await page.goto(url);
  return Object.assign(product, {
    page,
    url,
    frame: (at = 0) => page.frameLocator("iframe").nth(at),
    heard: () => page.evaluate(() => window.heard),
    give: (token, at = 0) =>
      page.evaluate(([token, at]) => frames[at].postMessage({ type: "annal:token", token }, "*"), [token, at]),
    point: (src, at = 0) =>
      page.evaluate(([src, at]) => void Object.assign(document.querySelectorAll("iframe")[at], { src }), [src, at]),
  });
}

const queryIn = (frame) =>
  frame.locator("html").evaluate(() => Object.fromEntries(new URLSearchParams(location.search)));
// Firefox's driver sends no keys or clicks into a frame of another site, so these act from within.
const search = (frame, text) =>
  frame.getByRole("combobox").evaluate((box, value) => Object.assign(box, { value }).form.requestSubmit(), text);
async function openRow(frame, text) {
  await frame.locator(".row", { hasText: text }).locator(".when").dispatchEvent("click");
  return frame.locator("#details");
}

const typedIn = (frame) => frame.getByRole("combobox").inputValue();

for (const browser of ["chromium", "firefox"]) {
  for (const host of ["localhost", "127.0.0.1"]) {
    const where = `${browser}, ${host}`;

    test(`each frame has its own tenant and rights, and one without a token has nothing: ${where}`, async (t) => {
      const [acme, globex] = [await filled(t), tenant(t)];
      await globex.append({ action: "a", summary: "theirs" });
      const links = [await acme.link(), await globex.link(), await acme.link({ role: "member", projects: ["alpha"] })];
      const product = await startProduct(t, { host, browser, links });
      const expected = [ALL, ["theirs"], ["one"]];
      for (const [at, rows] of expected.entries()) await expectRows(product.frame(at), rows);
      for (const [at, rows] of expected.entries()) {
        await search(product.frame(at), "-nothing");
        await eventually(() => queryIn(product.frame(at)), { search: "-nothing" });
        await expectRows(product.frame(at), rows);
      }
      await (await openRow(product.frame(), "one")).getByText("Unchanged since it was signed").waitFor();

      const tab = await product.page.context().newPage();
      await tab.goto(`${ready.url}/activity`);
      await expectTexts(tab, "#state h2", NO_TOKEN);
      await tab.close();

      product.links = [`${ready.url}/activity`];
      await product.page.goto(await acme.link());
      await expectRows(product.page, ALL);
      await product.page.goto(`${product.url}next`);
      await expectTexts(product.frame(), "#state h2", NO_TOKEN);
      await eventually(product.heard, ["annal:token-expired"]);
      await product.give((await globex.makeToken()).token);
      await expectRows(product.frame(), ["theirs"]);
    });

    test(`a new person in a frame starts with the product's address: ${where}`, async (t) => {
      const acme = await filled(t);
      const product = await startProduct(t, { host, browser, links: [await acme.link({}, "?theme=dark")] });
      const frame = product.frame();
      await search(frame, "one");
      await expectRows(frame, ["one"]);
      await product.give((await acme.makeToken()).token);
      await expectRows(frame, ALL);
      assert.deepEqual([await queryIn(frame), await typedIn(frame)], [{ theme: "dark" }, ""]);

      // A browser may bring the frame's last address back, and not the new one in the page.
      await search(frame, "two");
      await expectRows(frame, ["two"]);
      const globex = tenant(t);
      await globex.append({ action: "a", summary: "theirs" });
      const { token } = await globex.makeToken();
      product.links = [`${ready.url}/activity?theme=dark#token=${token}`];
      await product.page.reload();
      await frame.locator("#state h2, .row").first().waitFor();
      assert.doesNotMatch(await everything(frame), new RegExp(acme.name));
      await product.give(token);
      await expectRows(frame, ["theirs"]);
    });
  }

  const options = { host: "localhost", browser };

  test(`a frame asks for a new token before its own expires, and goes on unnoticed: ${browser}`, async (t) => {
    const acme = await filled(t);
    const product = await startProduct(t, {
      ...options,
      links: [await acme.link({ subject: "dana", ttl_seconds: 10 })],
    });
    const frame = product.frame();
    await search(frame, "one");
    const details = await openRow(frame, "one");
    await details.evaluate((element) => Object.assign(element, { isSameDocument: true }) && null);
    await eventually(product.heard, ["annal:token-expiring"]);
    await product.give((await acme.makeToken({ subject: "dana" })).token);

    await product.page.waitForTimeout(6000);
    await acme.append({ action: "a", summary: "one more" });
    await frame.getByText("1 new entry").first().waitFor({ state: "attached" });
    assert.ok(await details.evaluate((element) => element.isSameDocument && element.open));
    assert.deepEqual(await product.heard(), ["annal:token-expiring"]);
  });

  test(`frames that get new addresses keep their own filters, for the same person only: ${browser}`, async (t) => {
    const acme = await filled(t);
    const link = (subject) => acme.link({ subject, ttl_seconds: 9 }, "?theme=dark");
    const product = await startProduct(t, { ...options, links: [await link("dana"), await link("dana")] });
    for (const [at, text] of ALL.entries()) await search(product.frame(at), text);
    for (const subject of ["dana", "sam"]) {
      for (const at of [0, 1]) await product.frame(at).getByText("This link has expired").waitFor();
      for (const at of [0, 1]) await product.point(await link(subject), at);
      for (const [at, text] of ALL.entries()) await expectRows(product.frame(at), subject === "dana" ? [text] : ALL);
    }
  });

  test(`a frame that gets a new address unasked keeps its search, and what is typed: ${browser}`, async (t) => {
    const acme = await filled(t);
    const link = (subject) => acme.link({ subject }, "?theme=dark");
    const product = await startProduct(t, { ...options, links: [await link("dana")] });
    const frame = product.frame();
    await search(frame, "one");
    await frame.getByRole("combobox").evaluate((box) => {
      box.value = "one unsent";
      box.dispatchEvent(new Event("input"));
    });
    await eventually(() => frame.locator("html").evaluate(() => history.state.draft), "one unsent");
    for (const [subject, rows, typed] of [
      ["dana", ["one"], "one unsent"],
      ["sam", ALL, ""],
    ]) {
      await frame.locator("html").evaluate((html) => html.classList.add("is-old"));
      await product.point(await link(subject));
      await eventually(() => frame.locator("html:not(.is-old) .row .summary").allTextContents(), rows);
      assert.equal(await typedIn(frame), typed);
    }
  });

  test(`a frame whose tokens are refused asks less and less often, and takes a good one: ${browser}`, async (t) => {
    const acme = await filled(t);
    const wrong = `${ready.url}/activity#token=wrong`;
    const answers = [
      'source.postMessage({ type: "annal:token", token: "wrong" }, "*")',
      `document.querySelector("iframe").src = "${ready.url}/activity?n=" + heard.length + "#token=wrong"`,
    ];
    const products = [];
    for (const onAsk of answers) products.push(await startProduct(t, { ...options, links: [wrong], onAsk }));
    await products[1].page.waitForTimeout(6000);
    for (const product of products) {
      const asked = (await product.heard()).length;
      assert.ok(asked >= 2 && asked <= 4, `it asked ${asked} times`);
      await expectTexts(product.frame(), "#state h2", ["This link does not give access"]);
      await product.give((await acme.makeToken()).token);
      await expectRows(product.frame(), ALL);
    }
  });
}

test("a frame that is denied all storage works, and keeps its token out of its address", async (t) => {
  const acme = await filled(t);
  const product = await startProduct(t, { host: "localhost", links: [] });
  await product.page.addInitScript(() => {
    const get = () => {
      throw new DOMException("denied", "SecurityError");
    };
    for (const area of ["sessionStorage", "localStorage"]) Object.defineProperty(window, area, { get });
  });
  product.links = [await acme.link()];
  await product.page.goto(`${product.url}next`);
  await product.frame().getByRole("combobox").pressSequentially("one\n");
  await expectRows(product.frame(), ["one"]);
  assert.doesNotMatch(product.page.frames()[1].url(), /token/);
  const started = product.page.waitForEvent("download");
  for (const name of ["Export", /^CSV, by entry/]) await press(product.frame(), name);
  assert.match((await started).suggestedFilename(), /\.csv$/);
});
