import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import {
  copied,
  eventually,
  expectRows,
  expectTexts,
  gate,
  inspect,
  openRow,
  press,
  queryOf,
  search,
} from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

const lucia = { id: "u1", label: "Lucía Groß", email: "lucia@example.com" };
const sample = [
  { action: "report.shared", summary: "Quarterly report", actor: lucia, context: { ip: "203.0.113.7" } },
  { action: "report.deleted", summary: "Draft", metadata: { ticket: "OPS-42" }, context: { ip: "192.0.2.1" } },
  { action: "user.login", summary: "Refused", result: "denied", actor: { id: "u2", label: "Sam" } },
];
const ALL = ["Refused", "Draft", "Quarterly report"];

async function openSample(t, options) {
  const acme = tenant(t);
  await acme.append(...sample);
  return acme.open(options);
}

test("the box suggests names and then values, also those that no row shows", async (t) => {
  const page = await openSample(t, { query: "?search=draft" });
  await expectRows(page, ["Draft"]);
  const box = page.getByRole("combobox");
  await page.keyboard.press("/");
  await page.keyboard.press("End");
  await page.keyboard.type(" OR act");
  await expectTexts(page, "[role=option] code", ["actor:", "action:", "actor_type:"]);
  await inspect(page, "suggestions");
  for (const key of ["ArrowDown", "Enter", "l", "u"]) await page.keyboard.press(key);
  await page.getByRole("option", { name: "Lucía Groß" }).click();
  await expectRows(page, ["Draft", "Quarterly report"]);
  assert.deepEqual(queryOf(page), { search: 'draft OR actor:="u1"' });

  for (const [typed, expected] of [
    ["-metadata.", ["metadata.ticket:"]],
    ["metadata.ticket:", ["OPS-42"]],
    ["result:success,d", ["denied"]],
    ["gross", ['actor:="u1"']],
  ]) {
    await box.fill(typed);
    await expectTexts(page, "[role=option] code", expected);
  }
  await page.keyboard.press("Escape");
  assert.deepEqual([await page.getByRole("option").count(), await box.inputValue()], [0, "gross"]);
  await box.fill("");
  await expectRows(page, ALL);
});

test("a mistake is shown at its place, and every example of the help is a search", async (t) => {
  const page = await openSample(t);
  await search(page, "😀 ip:300.1 draft");
  await expectTexts(page, "#mistake :is(mark, span)", ["300.1", "This is no IP address or CIDR range."]);
  const selected = (box) => box.value.slice(box.selectionStart, box.selectionEnd);
  assert.equal(await page.getByRole("combobox").evaluate(selected), "300.1");
  await inspect(page, "mistake");

  await press(page, "How to search");
  await inspect(page, "help");
  const examples = await page.locator("#help code").allTextContents();
  assert.equal(examples.length, 7);
  await page.keyboard.press("Escape");
  for (const example of examples) {
    await press(page, "How to search");
    await page.locator("#help button", { hasText: example }).click();
    const answer = page.waitForResponse((one) =>
      new URL(one.url()).searchParams.get("search")?.includes(example.split(" -")[0]),
    );
    await page.keyboard.press("Enter");
    assert.equal((await answer).status(), 200, example);
  }
  await expectTexts(page, "#mistake", [""]);
});

test("matches are marked in rows and details", async (t) => {
  const page = await openSample(t);
  for (const [text, marks] of [
    ["gross quarter -draft", ["Groß", "Quarter"]],
    ["ip:203.0.113.0/24 action:*.shared", ["Report shared", "203.0.113.7"]],
    ["actor:u2", ["Sam", "u2"]],
  ]) {
    await search(page, text);
    await expectTexts(page, ".row mark", marks);
  }
  await search(page, '"ops 42"');
  await expectRows(page, ["Draft"]);
  await expectTexts(await openRow(page, "Draft"), "mark", ["OPS-42"]);
});

test("a slow answer to an old search never replaces a newer one", async (t) => {
  const page = await openSample(t);
  await expectRows(page, ALL);
  // These answers come late, and take no notice of being aborted.
  await page.evaluate(() => {
    const fetchNow = window.fetch;
    window.late = [];
    window.fetch = async (url, options) => {
      if (!/(entries|stats)\?.*search=report/.test(url)) return fetchNow(url, options);
      const text = await (await fetchNow(url, { ...options, signal: undefined })).text();
      await new Promise((resolve) => window.late.push(resolve));
      return new Response(text);
    };
  });
  await search(page, "report");
  await page.waitForFunction(() => window.late.length === 2);
  await search(page, "refused");
  await expectTexts(page, "#total, .row .summary", ["1 entry", "Refused"]);
  await page.evaluate(() => window.late.map((release) => release()));
  await page.waitForTimeout(500);
  assert.deepEqual(await page.locator("#total, .row .summary").allTextContents(), ["1 entry", "Refused"]);
});

test("a search keeps going over empty pages and shows how far back it has looked", async (t) => {
  const acme = tenant(t);
  await acme.append({ action: "a", summary: "needle", occurred_at: "2026-01-01" });
  const [first, second] = [gate(), gate()];
  let calls = 0;
  const slowly = async (route) => {
    const url = route.request().url().replace("&cursor=x", "");
    if (calls++ > 0) return second.opened.then(() => route.continue({ url }));
    await first.opened;
    await route.fulfill({ json: { items: [], next_cursor: "x", searched_to: "2026-02-03T12:00:00.000000Z" } });
  };
  const page = await acme.open({ query: "?q=needle&from=", prepare: (page) => page.route(/v1\/entries\?/, slowly) });
  await page.locator(".skeleton").first().waitFor();
  await inspect(page, "loading");
  first.open();
  await page.getByText("Searched back to 3 Feb 2026").waitFor();
  await inspect(page, "searching");
  second.open();
  await expectRows(page, ["needle"]);
});

test("a value in a row is added, excluded or copied, by mouse or keyboard", async (t) => {
  const page = await openSample(t, { query: "?search=draft+OR+quarterly" });
  const choose = async (value, name) => {
    await page.locator(".row").getByRole("button", { name: value }).click();
    await page.getByRole("menuitem", { name }).click();
  };
  assert.equal(await copied(page, () => choose("Lucía Groß", "Copy")), "Lucía Groß");
  await choose("192.0.2.1", "Exclude from search");
  await expectRows(page, ["Quarterly report"]);
  await choose("Report shared", "Add to search");
  assert.equal(queryOf(page).search, '(draft OR quarterly) -ip:192.0.2.1 action:="report.shared"');
  await expectTexts(page, ".row mark", ["Report shared", "Quarterly"]);

  await page.locator(".row a").focus();
  for (const key of ["ArrowRight", "Enter"]) await page.keyboard.press(key);
  await inspect(page, "value-menu");
  for (const key of ["ArrowDown", "ArrowDown", "Enter"]) await page.keyboard.press(key);
  await eventually(() => queryOf(page), { search: 'actor:="u1"', from: "" });
});

test("every value of an awkward entry finds it when added, and hides it when excluded", async (t) => {
  const acme = tenant(t);
  const odd = 'a "b", \\ (c*) OR -d';
  const entry = {
    key: `k ${odd}`,
    action: `x ${odd}`,
    summary: "awkward",
    result: "failure",
    project: odd,
    actor: { type: odd, id: "“u”", label: "two\nlines\u202e", email: " padded@example.com " },
    impersonator: { type: "OR", id: "-1", label: "é".repeat(300) },
    target: { type: "t,1", id: "*", label: "שלום (1" },
    related: [{ type: "folder", id: "f 1", label: "Größe" }],
    before: { "a.b\\c": "word ".repeat(80), flag: 1 },
    after: { "a.b\\c": "AND", flag: "1" },
    metadata: { "Account ID": 7, "a.b": { 'c:"d\\': [true, { e: "" }] }, n: 0 },
    context: { ip: "s3.amazonaws.com", user_agent: "curl/8 (x; y)", endpoint: "GET /a?b=c", correlation_id: "r:1" },
  };
  const [id] = await acme.append(JSON.stringify(entry).replace('"n":0', '"n":12345678901234567890.50'));
  const page = await acme.open({ query: `?entry=${id}` });
  await page.getByText("Unchanged since it was signed").waitFor();

  const count = (text) =>
    page.evaluate(async (search) => {
      const headers = { authorization: `Bearer ${sessionStorage.getItem("annal-token")}` };
      const answer = await (await fetch(`v1/entries?${new URLSearchParams({ search })}`, { headers })).json();
      return answer.items?.length ?? answer.detail;
    }, text);
  const terms = [];
  for (const value of await page.locator("#details .value").all()) {
    await value.press("Enter");
    terms.push(...(await page.locator("#value-menu code").allTextContents()));
    await page.keyboard.press("Escape");
  }
  assert.equal(terms.length, 40);
  for (const term of terms) assert.deepEqual([await count(term), await count(`-${term}`)], [1, 0], term);

  await page.locator("pre").getByRole("button", { name: "7", exact: true }).click();
  await page.getByRole("menuitem", { name: "Add to search" }).click();
  await eventually(() => queryOf(page), { search: 'metadata."Account ID":7' });
  await expectRows(page, ["awkward"]);
  assert.equal(await page.locator("#details").isVisible(), false);
});
