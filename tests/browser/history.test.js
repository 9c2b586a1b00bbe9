// Long texts' edits, the story of a request, and a target's history.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import {
  chooseRange,
  copied,
  daysAgo,
  eventually,
  expectRows,
  expectTexts,
  inspect,
  openRow,
  press,
  seeded,
} from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

const random = seeded("words");
const WORDS = "the customer shall keep each record of any account for a period and then delete it".split(" ");
const contract = Array.from({ length: 1100 }, () => random.oneOf(WORDS));
const amended = contract.with(20, "ALPHA").with(600, "BETA").with(1090, "GAMMA");

const dana = { id: "u_1", label: "Dana Okafor" };
const invoice = { type: "invoices", id: "7", label: "Invoice 7" };
const context = (correlation_id) => ({ correlation_id, endpoint: "PATCH /invoices/7", ip: "203.0.113.9" });
const row = (summary, target, before, after, more) => ({
  action: `${target.type}.updated`,
  metadata: { database_user: "app" },
  ...{ summary, target, before, after, actor: dana, context: context("r1"), ...more },
});
const STORY = [
  row("created", invoice, {}, { amount: 100, terms: contract.join(" ") }, { occurred_at: daysAgo(400), context: null }),
  row("other 7", { type: "users", id: "7", label: "Ida" }, { amount: 1 }, { amount: 2 }, { context: null }),
  row("line", { type: "lines", id: "1" }, { count: 1 }, { count: 2 }),
  row("stranger", { type: "lines", id: "9" }, { count: 5 }, { count: 6 }, { actor: { id: "u_9" } }),
  row("invoice", invoice, { amount: 100, terms: contract.join(" ") }, { amount: 120, terms: amended.join(" ") }),
  { action: "invoices.updated", summary: "request", actor: dana, target: invoice, context: context("r1") },
  {
    ...row("refused", invoice, { amount: 120 }, { amount: 0 }),
    result: "denied",
    metadata: null,
    context: context("r2"),
  },
];

async function openStory(t, options) {
  const acme = tenant(t);
  await acme.append(...STORY);
  return Object.assign(await acme.open(options), { acme });
}

test("three edits in a long text are marked, close together, and can be stepped through", async (t) => {
  const page = await openStory(t, { query: "?search=amount", viewport: { width: 1366, height: 600 } });
  const change = (await openRow(page, /7invoice/)).locator(".change", { hasText: "terms" }).first();
  await expectTexts(change, "del, ins", [contract[20], "ALPHA", contract[600], "BETA", contract[1090], "GAMMA"]);
  assert.ok((await change.boundingBox()).height < 500);
  for (const [name, status, added] of [
    ["Previous edit", "Edit 3 of 3", "GAMMA"],
    ["Next edit", "Edit 1 of 3", "ALPHA"],
    ["Next edit", "Edit 2 of 3", "BETA"],
  ]) {
    await press(change, name);
    await expectTexts(change, "[role=status], [aria-current] ins", [status, added]);
    const { y } = await change.locator("[aria-current]").boundingBox();
    assert.ok(y > 80 && y < 580, `the edit is at ${y}`);
  }
  assert.equal(await copied(page, () => press(change, "Copy before")), contract.join(" "));

  while (await change.locator(".fold").count()) await change.locator(".fold").first().click();
  const textWithout = (view, tag) => {
    const copy = view.cloneNode(true);
    for (const other of copy.querySelectorAll(tag)) other.remove();
    return copy.textContent;
  };
  assert.equal(await change.locator(".merged").evaluate(textWithout, "del"), amended.join(" "));
  assert.equal(await change.locator(".merged").evaluate(textWithout, "ins"), contract.join(" "));
});

test("a fold says when it hides what was searched for", async (t) => {
  const acme = tenant(t);
  await acme.append({
    action: "a",
    summary: "new",
    before: {},
    after: { text: contract.with(500, "needle").join(" ") },
  });
  const details = await openRow(await acme.open({ query: "?search=needle" }), "new");
  await press(details, /with 1 match$/);
  await expectTexts(details, "ins mark, .remark:not(.copies)", ["It was not set before.", "needle"]);
});

test("a request's changed rows stand under it, and somebody else's with the same id do not", async (t) => {
  const page = await openStory(t);
  await expectRows(page, ["refused", "request", "invoice", "stranger", "line", "other 7"]);
  await expectTexts(page, ".is-under .summary", ["invoice"]);
  for (const summary of ["request", "line"]) {
    await page
      .locator(".row", { has: page.getByText(summary, { exact: true }) })
      .locator(".when")
      .click();
    await expectTexts(page, ".story :is(li > code, .is-row .value:not(.badge), .is-row code, .old, .new)", [
      ...["PATCH /invoices/7", "1", "count", "1", "2"],
      ...["Invoice 7", "amount", "100", "120", "terms"],
    ]);
    await press(page, "Close");
  }
});

test("rows are put under no request if two have their id", async (t) => {
  const acme = tenant(t);
  const request = (summary, result) => ({ action: summary, summary, result, actor: dana, context: context("r1") });
  await acme.append(
    row("changed", invoice, { n: 1 }, { n: 2 }),
    request("put", "success"),
    request("delete", "denied"),
  );
  const page = await acme.open({ query: "?search=-put" });
  await expectRows(page, ["delete", "changed"]);
  await expectTexts(await openRow(page, "changed"), ".story .badge", ["Invoices updated", "Put", "Delete"]);
  assert.equal(await page.locator(".is-under, .is-row").count(), 0);
});

test("a field's history has what happened to the object around it, and tells namesakes apart", async (t) => {
  const acme = tenant(t);
  const states = [null, { mfa: false }, { mfa: true }, null];
  await acme.append(
    ...states.slice(1).map((state, at) => ({
      ...row("set", invoice, { sso: states[at] }, { sso: state }),
      actor: { id: `u${at}`, label: "Alex" },
    })),
  );
  const page = await acme.open({ query: "?target_id=7&from=" });
  const field = page.locator("#target-history details", { hasText: "sso.mfa" });
  await expectTexts(field, ".latest, li > div", ["last not set", "true → not set", "false → true", "not set → false"]);
  await expectTexts(field, "li > span", ["Alex u2", "Alex u1", "Alex u0"]);
  await expectTexts(page, ".row .who .stack > span", ["u2", "u1", "u0"]);
});

test("new line ends do not bury an edit", async (t) => {
  const acme = tenant(t);
  const [before, after] = [contract.join("\n"), amended.join("\r\n")].map((text) => ({ text }));
  await acme.append({ action: "a", summary: "saved", before, after });
  await expectTexts(await openRow(await acme.open(), "saved"), "ins, .remark:not(.copies)", [
    ...["ALPHA", "BETA", "GAMMA"],
    "Besides, all line ends changed from LF to CRLF.",
  ]);
});

test("one click shows a target's whole history, field by field, and no other thing's with that id", async (t) => {
  const page = await openStory(t, { query: "?search=request" });
  await page.getByRole("link", { name: "History of Invoice 7" }).click();
  await expectRows(page, ["refused", "request", "invoice", "created"]);
  const history = page.locator("#target-history");
  const amount = history.locator("section > details").first();
  await expectTexts(amount, "summary > *", ["amount", "last 120", "2 changes, 1 attempt"]);
  await expectTexts(amount, "li > div", ["Denied120 → 0", "100 → 120", "not set → 100"]);
  await history.getByText("show the difference").first().click();
  await expectTexts(history, "ins", ["ALPHA", "BETA", "GAMMA"]);
  await history.getByText("From the 4 entries of all time").waitFor();

  await page.evaluate(() => scrollTo(0, 0));
  await page.mouse.move(0, 0);
  await page.acme.append(row("later", invoice, { amount: 120 }, { amount: 130 }));
  await expectTexts(amount, ".latest", ["last 130"]);

  await press(page, "Remove the filter Type");
  await expectTexts(history, "h2 > bdi", ["Invoice 7", "Ida"]);
  await expectTexts(page, "#chips b", ["7"]);
  await chooseRange(page, "Last 7 days");
  await history.getByText("From the 4 entries in the list below, which is narrowed").waitFor();
});

test("a long history is read whole, and so is that of a target without an id", async (t) => {
  const acme = tenant(t);
  const steps = Array.from({ length: 300 }, (_, n) => ({ before: { n }, after: { n: n + 1 } }));
  await acme.append(...steps.map((step) => ({ action: "a", target: { type: "settings" }, ...step })));
  await acme.append({ action: "a", target: { type: "settings", id: "other" }, before: { n: 0 }, after: { n: -1 } });
  const page = await acme.open();
  await page.getByRole("link", { name: "History of settings" }).first().click();
  await expectTexts(page, "#target-history summary > *", ["n", "last 300", "300 changes"]);
  await press(page, "Show all 300");
  await eventually(() => page.locator("#target-history li").count(), 300);
});

for (const width of [390, 1366]) {
  for (const colorScheme of ["light", "dark"]) {
    test(`stories, histories and edits are accessible, and fit the window: ${width}, ${colorScheme}`, async (t) => {
      const page = await openStory(t, { viewport: { width, height: 900 }, colorScheme });
      const check = async (name) => {
        await inspect(page, `${width}-${colorScheme}-${name}`);
        assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), name);
      };
      await page.locator(".is-under").scrollIntoViewIfNeeded();
      await check("story-rows");
      await page.locator(".is-under .when").click();
      await press(page, "Next edit");
      await check("edits");
      await page.locator(".story li").last().scrollIntoViewIfNeeded();
      await check("story");
      await page.getByRole("link", { name: "Target's history" }).click();
      await page.locator("#target-history li").last().scrollIntoViewIfNeeded();
      await eventually(
        () =>
          page
            .locator(".row")
            .first()
            .evaluate((one) => one.checkVisibility({ contentVisibilityAuto: true })),
        true,
      );
      await check("history");
      await press(page, /^Range/);
      await check("range");
    });
  }
}
