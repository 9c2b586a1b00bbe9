import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { expectRows, inspect, newPage, ready, tenant } from "./harness.js";

const text = (middle) => `Customer records are kept for ${middle} months after an account closes, and then deleted.`;
const edit = {
  action: "policy.updated",
  summary: "edit",
  project: "alpha",
  actor: { id: "u_42", label: "Dana Example" },
  target: { type: "policy", id: "p1", label: "Retention" },
  before: { severity: 2, text: text("twelve") },
  after: { severity: 4, text: text("twenty four") },
  metadata: { reason: "audit" },
  context: { ip: "203.0.113.9", user_agent: "Firefox", endpoint: "PUT /policies/p1" },
};

test("the details show the changes, the record and a proof that holds, all by keyboard", async (t) => {
  const acme = tenant(t);
  const [id] = await acme.append(edit, ...["b", "c", "d", "e"].map((summary) => ({ action: "a", summary })));
  const page = await acme.open();
  await expectRows(page, ["e", "d", "c", "b", "edit"]);
  await page.keyboard.press("/");
  assert.equal(await page.evaluate(() => document.activeElement.name), "q");
  await page.locator(".row").first().focus();
  for (const key of ["ArrowDown", "j", "j", "j", "Enter"]) await page.keyboard.press(key);

  const panel = page.getByRole("dialog");
  await panel.getByText(/Entry \d of 5/).waitFor();
  assert.deepEqual(await panel.locator(".change:not(.is-stacked) .value").allTextContents(), ["2", "4"]);
  assert.deepEqual(await panel.locator("del, ins").allTextContents(), ["twelve", "twenty four"]);
  for (const fact of [id, "u_42", "203.0.113.9", "Firefox", "PUT /policies/p1", '{\n  "reason": "audit"\n}']) {
    assert.ok((await panel.textContent()).includes(fact), fact);
  }
  await page.keyboard.press("Escape");
  assert.match(await page.evaluate(() => document.activeElement.textContent), /Retention/);
  assert.match(await page.locator("time").first().getAttribute("title"), /\d\d:\d\d:\d\d/);

  for (const [link, query] of [
    ["This person's history", "?actor=u_42&from="],
    ["This target's history", "?target_id=p1&target_type=policy&from="],
  ]) {
    await page.locator(".row", { hasText: "Retention" }).click();
    await page.getByRole("link", { name: link }).click();
    await expectRows(page, ["edit"]);
    assert.ok(page.url().endsWith(query), page.url());
  }
});

test("a proof does not hold for altered bytes, an altered list or a forged signature", async (t) => {
  const acme = tenant(t);
  await acme.append(edit, { action: "a" }, { action: "a" });
  const forgeries = [
    [/\/v1\/(entries|feed)/, (body) => body.replaceAll("audit", "forged")],
    [/\/v1\/(entries|feed)\?/, (body) => body.replaceAll("audit", "forged")],
    [/\/proof$/, (body) => body.replace(/(.{4})(.{4})(.{9}=\\n"})$/, "$2$1$3")],
  ];
  for (const [url, forge] of forgeries) {
    const alter = async (route) => route.fulfill({ body: forge(await (await route.fetch()).text()) });
    const page = await acme.open({ prepare: (page) => page.route(url, alter) });
    await page.getByText("edit", { exact: true }).click();
    await page.getByText("The proof does not hold").waitFor();
    await inspect(page, "proof-fails");
    await page.unrouteAll({ behavior: "ignoreErrors" });
  }
});

test("exports download the current filter, or one person's whole history", async (t) => {
  const acme = tenant(t);
  await acme.append({ ...edit, summary: "long ago", occurred_at: "2020-01-01" }, edit, { action: "other" });
  const page = await acme.open({ query: "?actor=u_42" });
  await expectRows(page, ["edit"]);
  const download = async (...buttons) => {
    const started = page.waitForEvent("download");
    for (const name of buttons) await page.getByRole("button", { name }).click();
    const file = await started;
    return [file.suggestedFilename().replace(/-[\d-]{10}/, ""), readFileSync(await file.path(), "utf8")];
  };
  const summaries = ([name, content]) => [name, content.match(/,(edit|long ago),/g).join("")];
  assert.deepEqual(summaries(await download("Export", "CSV, by entry")), ["activity-u_42.csv", ",edit,"]);
  assert.deepEqual(summaries(await download("Export", "CSV, by change")), [
    "activity-changes-u_42.csv",
    ",edit,,edit,",
  ]);
  assert.deepEqual(summaries(await download("Download their full history")), ["activity-u_42.csv", ",long ago,,edit,"]);
  const [name, content] = await download("Export", "Evidence bundle");
  assert.deepEqual([name, content.slice(0, 2)], ["evidence-u_42.zip", "PK"]);
  await page.getByRole("button", { name: "Export" }).click();
  await inspect(page, "exports");
});

test("a member gets its own projects, and no people, exports, addresses or proofs", async (t) => {
  const acme = tenant(t);
  await acme.append(
    edit,
    { ...edit, summary: "hidden", project: "beta", target: { type: "secret_plan" } },
    { action: "a" },
  );
  const page = await acme.open({ token: { role: "member", projects: ["alpha"] } });
  await expectRows(page, ["edit"]);
  await page.locator("option[value=alpha]").waitFor({ state: "attached" });
  assert.deepEqual(await page.locator("[name=project] option, .pill").allTextContents(), [
    "All projects",
    "alpha",
    "All",
    "policy",
  ]);
  assert.equal(await page.locator("#people:visible, #export-button:visible").count(), 0);
  await page.locator(".row").click();
  assert.doesNotMatch(await page.getByRole("dialog").textContent(), /203\.0\.113|proof|signed/);
  await inspect(page, "member");
});

test("markup in every field stays text, and every digit of a number is shown", async (t) => {
  const acme = tenant(t, "<u>tenant</u>");
  const x = `<u id="injected">'"</u><img src=x onerror=alert(1)>`;
  const digits = "123456789012345678901234567890";
  const body = JSON.stringify({
    action: x,
    project: x,
    summary: x,
    actor: { id: x, label: x, email: x },
    target: { type: x, id: x, label: x },
    before: { [x]: x, long: x.repeat(3) },
    after: { [x]: [x], long: `${x.repeat(3)}<u>more</u>` },
    metadata: { [x]: x, n: 0 },
    context: { ip: x, user_agent: x, endpoint: x, correlation_id: x },
  }).replace('"n":0', `"n":${digits}`);
  const headers = { authorization: `Bearer ${ready.service_key}`, "annal-tenant": acme.name };
  await fetch(`${ready.url}/v1/entries`, { method: "POST", headers, body });
  await acme.append({ action: "a" });
  const filter = new URLSearchParams({ actor: x, target_id: x, target_type: x, project: x, q: x, action_prefix: x });
  const page = await acme.open({ query: `?${filter}` });
  await expectRows(page, [x]);
  await page.locator(".row").click();
  await page.getByText("Unchanged since it was signed").waitFor();
  assert.equal(await page.locator("u, #injected, img[onerror]").count(), 0);
  assert.equal((await page.locator("dd").allTextContents()).filter((value) => value === x).length, 10);
  assert.match(await page.locator("pre").textContent(), new RegExp(digits));
  await inspect(page, "markup");
});

test("the page has a strict policy, and an allowed origin can embed it", async (t) => {
  const policy = (await fetch(`${ready.url}/activity`)).headers.get("content-security-policy");
  assert.match(policy, /^default-src 'none'; script-src 'self';.*frame-ancestors http:\/\/127\.0\.0\.1:\*$/);
  assert.doesNotMatch(policy, /unsafe/);
  const host = createServer((_, response) =>
    response.end(`<!doctype html><iframe src="${ready.demo.member_url}"></iframe>`),
  );
  await once(host.listen(0, "127.0.0.1"), "listening");
  t.after(() => host.close());
  const page = await newPage(t);
  await page.goto(`http://127.0.0.1:${host.address().port}`);
  await page.frameLocator("iframe").locator(".row").first().waitFor();
});

for (const [name, options] of Object.entries({
  light: {},
  dark: { colorScheme: "dark" },
  phone: { viewport: { width: 375, height: 760 }, hasTouch: true },
})) {
  test(`the demo is accessible and fits its window: ${name}`, async (t) => {
    const page = await tenant(t, "demo").open(options);
    await page.locator(".row").nth(49).waitFor();
    await page.locator(".person").first().waitFor({ state: "attached" });
    await inspect(page, name);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
    await page.locator(".row", { hasText: "policy.updated" }).first().click();
    await page.getByText("Unchanged since it was signed").waitFor();
    await inspect(page, `${name}-details`);
  });
}
