import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { annalProgram, startAnnal } from "./harness.js";
import { copied, download, eventually, expectRows, expectTexts, inspect, openRow, press, queryOf } from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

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
  context: { ip: "203.0.113.9", user_agent: "Firefox", endpoint: "PUT /policies/p1", correlation_id: "r 1" },
};

test("the details show the changes, the record and a proof that holds, all by keyboard", async (t) => {
  const acme = tenant(t);
  const [id] = await acme.append(edit, ...["b", "c"].map((summary) => ({ action: "a", summary })));
  const page = await acme.open();
  await expectRows(page, ["c", "b", "edit"]);
  await page.locator(".row a").first().focus();
  for (const key of ["Enter", "j", "j"]) await page.keyboard.press(key);

  const panel = page.getByRole("dialog");
  await panel.getByText(/Entry \d of 3/).waitFor();
  await expectTexts(panel, "del, ins", ["2", "4", "twelve", "twenty four"]);
  const note = "just before and just after the action";
  for (const fact of [id, "u_42", "203.0.113.9", "Firefox", "PUT /policies/p1", '{\n  "reason": "audit"\n}', note]) {
    assert.ok((await panel.textContent()).includes(fact), fact);
  }
  await page.keyboard.press("Escape");
  await expectTexts(page, ".row:focus-within .summary", ["edit"]);
});

test("submitted values are shown as such, and an unknown outcome is not called a failure", async (t) => {
  const acme = tenant(t);
  const metadata = { outcome: "unknown", submitted: { is_superuser: true, name: "Ida" } };
  await acme.append({ action: "users.updated", result: "failure", metadata });
  const page = await acme.open();
  await expectTexts(page, ".row .result", ["Unknown"]);
  const details = await openRow(page, "Submitted: is_superuser, name");
  await expectTexts(details, "pre", ['{\n  "is_superuser": true,\n  "name": "Ida"\n}', '{\n  "outcome": "unknown"\n}']);
  await expectTexts(details, "h3", ["Submitted", "Metadata", "Record"]);
});

test("Back closes the details and Forward opens them, and closing them leaves no step behind", async (t) => {
  const acme = tenant(t);
  const [id] = await acme.append(edit);
  const page = await acme.open();
  const details = await openRow(page, "edit");
  assert.deepEqual(queryOf(page), { entry: id });
  await page.goBack();
  await details.waitFor({ state: "hidden" });
  await page.goForward();
  await details.waitFor();
  await press(page, "Close");
  await eventually(() => queryOf(page), {});
  await page.goBack();
  assert.equal(page.url(), "about:blank");
});

test("an entry leads to its request, its neighbours and the histories of its actor and target", async (t) => {
  const acme = tenant(t);
  const at = (minute) => new Date(Date.UTC(2026, 0, 1, 0, minute)).toISOString();
  const others = Array.from({ length: 61 }, (_, n) => ({ action: "a", summary: `n${n}`, occurred_at: at(n) }));
  others[25].context = { correlation_id: "r 1" };
  await acme.append(...others.with(30, { ...edit, occurred_at: at(30) }));
  const page = await acme.open({ query: "?search=retention&from=" });
  const neighbours = Array.from({ length: 41 }, (_, n) => (n === 20 ? "edit" : `n${50 - n}`));
  for (const [link, expected] of [
    ["Same request", ["edit", "n25"]],
    ["Actor's history", ["edit"]],
    ["Target's history", ["edit"]],
    ["Just before and after", neighbours],
  ]) {
    await (await openRow(page, "Retention")).getByRole("link", { name: link }).click();
    await expectRows(page, expected);
    assert.equal(await page.locator("#details").isVisible(), false);
  }
  await page.reload();
  await expectTexts(page, ".row[aria-current] .summary", ["edit"]);
  const { y } = await page.locator(".row[aria-current]").boundingBox();
  assert.ok(y > 110 && y < 760, `the entry is at ${y}`);
  await inspect(page, "around");
  await page.goBack();
  await expectRows(page, ["edit"]);
});

test("impersonation, related targets and cut values are plain to see", async (t) => {
  const acme = tenant(t);
  await acme.append({
    ...edit,
    impersonator: { type: "support", id: "s_9", label: "Sam" },
    related: [{ type: "folder", id: "f1", label: "Legal" }],
    after: { severity: 4, text: "x".repeat(70_000) },
  });
  const details = await openRow(await acme.open(), "edit");
  await expectTexts(details, ".who b, .related-list li, .field", [
    "Sam as Dana Example",
    "severity",
    "textCut1 edit",
    "Legalf1folder",
  ]);
  assert.match(await details.locator("section", { hasText: "Really done by" }).textContent(), /Sam.*s_9.*support/);
  await inspect(details.page(), "cut");
});

test("a proof holds for an entry that a browser would write in another way", async (t) => {
  const acme = tenant(t);
  await acme.append('{"action": "a", "summary": "odd", "metadata": {"b": 1.0, "10": "\\u007f", "9": 1e3}}');
  await (await openRow(await acme.open(), "odd")).getByText("Unchanged since it was signed").waitFor();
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

test("an amended entry says so, proves what is left, and leads to its erasure", async (t) => {
  const acme = tenant(t);
  await acme.append({ ...edit, project: "p" }, { action: "a", summary: "other" });
  await acme.erase("person", "u_42", "--reason", "Request 114");
  const page = await acme.open({ query: "?search=-action:annal*" });
  await expectTexts(page, ".row .tag.is-warning", ["Amended"]);
  const details = await openRow(page, "edit");
  await details.getByText("Unchanged since a signed erasure amended it").waitFor();
  await details.getByText(/An erasure has amended actor.*context\.ip/).waitFor();
  await details.getByRole("link", { name: "Show the erasure" }).waitFor();
  await inspect(page, "amended");
  await details.getByRole("link", { name: "Show the erasure" }).click();
  const steps = ["completed", "requested"].map((verb) => `Erasure of a person ${verb}: Request 114`);
  await expectRows(page, steps.toSpliced(1, 0, "Entries to amend: 1"));
  await inspect(page, "erasure");

  const asMember = await openRow(await acme.open({ token: { role: "member", projects: ["p"] } }), "edit");
  await asMember.getByText(/^An erasure has amended .*\.$/).waitFor();

  const forgeries = [
    [/\/v1\/(entries|feed)/, (body) => body.replaceAll("audit", "forged")],
    [/\/proof$/, (body) => body.replace("Entries to amend", "Entries to mend")],
    [/\/proof$/, (body) => body.replace('"original_sha256":"', "$&0")],
  ];
  for (const [url, forge] of forgeries) {
    const alter = async (route) => route.fulfill({ body: forge(await (await route.fetch()).text()) });
    const forged = await acme.open({ prepare: (page) => page.route(url, alter) });
    await (await openRow(forged, "edit")).getByText("The proof does not hold").waitFor();
    await forged.unrouteAll({ behavior: "ignoreErrors" });
  }
});

test("exports download the current search, or one person's whole history", async (t) => {
  const acme = tenant(t);
  await acme.append({ ...edit, summary: "long ago", occurred_at: "2020-01-01" }, edit, { ...edit, summary: "other" });
  const page = await acme.open({ query: "?actor=u_42&search=-other", timezoneId: "Asia/Tokyo" });
  await expectRows(page, ["edit"]);
  const file = async (...buttons) => {
    const { name, path } = await download(page, ...buttons);
    return { name: name.replace(/-[\d-]{10}/, ""), text: readFileSync(path, "utf8") };
  };
  const summaries = ({ name, text }) => [name, ...text.match(/(?<=,)(edit|long ago|other)(?=,)/g)];
  assert.deepEqual(summaries(await file("Export", "CSV, by entry")), ["activity-u_42.csv", "edit"]);
  assert.deepEqual(summaries(await file("Export", "CSV, by change")), ["activity-changes-u_42.csv", "edit", "edit"]);
  const person = await file("Download full activity");
  assert.deepEqual(summaries(person).slice(1), ["long ago", "edit", "other"]);
  assert.match(
    person.text,
    /^\W?timestamp_utc,event_type,description,customer_id,user_id,correlation_id,metadata_json\r/,
  );

  const asked = page.waitForRequest((request) => request.method() === "POST");
  for (const [choice, expected] of [
    ["Excel", "activity-u_42.xlsx"],
    ["Evidence bundle", "evidence-u_42.zip"],
  ]) {
    const { name, text } = await file("Export", choice);
    assert.deepEqual([name, text.slice(0, 2)], [expected, "PK"]);
  }
  assert.equal((await asked).postDataJSON().timezone, "Asia/Tokyo");
  await press(page, "Export");
  await inspect(page, "exports");
});

test("evidence comes with its key and the command that checks it", async (t) => {
  const acme = tenant(t);
  await acme.append(edit);
  const page = await acme.open();
  const folder = mkdtempSync(join(tmpdir(), "annal-evidence-"));
  t.after(() => rmSync(folder, { recursive: true }));
  for (const buttons of [["Export", "Evidence bundle"], ["Download the key"]]) {
    const { name, path } = await download(page, ...buttons);
    copyFileSync(path, join(folder, name));
  }
  await inspect(page, "evidence");
  const [program, ...args] = (await copied(page, () => press(page, "Copy the command"))).split(" ");
  assert.equal(program, "annal");
  assert.match(String(execFileSync(annalProgram, args, { cwd: folder, env: {} })), /^OK: all 2 entries/);

  const { path } = await download(page, /^Export$/, "OCSF");
  assert.ok(JSON.parse(readFileSync(path, "utf8").split("\n")[0]).class_uid);
});
