import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import {
  applyRange,
  chooseRange,
  copied,
  daysAgo,
  eventually,
  everything,
  expectRows,
  expectTexts,
  inspect,
  openRow,
  pick,
  press,
  queryOf,
  search,
} from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

const RECENT = ["three", "two", "one"];
const sample = () => [
  { action: "user.added", summary: "late on the 1st", occurred_at: "2026-03-01T14:59:59.9995Z" },
  { action: "user.added", summary: "early on the 2nd", occurred_at: "2026-03-01T15:00:00Z" },
  {
    action: "user.added",
    summary: "one",
    project: "alpha",
    actor: { id: "u1", label: "Dana Example" },
    target: { type: "user" },
    occurred_at: daysAgo(29),
  },
  {
    action: "task.done",
    summary: "two",
    project: "beta",
    actor: { id: "u2", label: "Sam" },
    target: { type: "task", id: "t1" },
    occurred_at: daysAgo(0.1),
  },
  { action: "task.done", summary: "three", result: "denied" },
];

const chooseTimes = (page, from, to) =>
  applyRange(page, {
    From: from.slice(0, 10),
    "From, time of day": from.slice(11),
    To: to.slice(0, 10),
    "To, time of day": to.slice(11),
  });

test("each filter narrows the list and lives in the address", async (t) => {
  const acme = tenant(t);
  await acme.append(...sample());
  const page = await acme.open({ timezoneId: "Asia/Tokyo" });
  for (const [change, query, expected] of [
    [() => pick(page, "Project", "alpha"), { project: "alpha" }, ["one"]],
    [() => pick(page, "Action", "task.*"), { action_prefix: "task." }, ["three", "two"]],
    [() => press(page, "Task"), { target_type: "task" }, ["two"]],
    [() => pick(page, "Type", "user"), { target_type: "user" }, ["one"]],
    [() => pick(page, "Result", "Denied"), { result: "denied" }, ["three"]],
    [() => search(page, "DANA"), { search: "DANA" }, ["one"]],
    [() => pick(page, "Person", "Sam"), { actor: "u2" }, ["two"]],
    [() => chooseRange(page, "Last hour"), { last: "1h" }, ["three"]],
    [
      () => chooseTimes(page, "2026-03-01T23:59", "2026-03-01T23:59"),
      { from: "2026-03-01T14:59Z", to: "2026-03-01T14:59Z" },
      ["late on the 1st"],
    ],
    [() => chooseRange(page, "All time"), { from: "" }, [...RECENT, "early on the 2nd", "late on the 1st"]],
  ]) {
    await expectRows(page, RECENT);
    await change();
    await expectRows(page, expected);
    assert.deepEqual(queryOf(page), query);
    await press(page, "Reset");
  }
  await page.goBack();
  await page.reload();
  await expectRows(page, [...RECENT, "early on the 2nd", "late on the 1st"]);
});

test("addresses with single filters show their entries, and each filter can be removed", async (t) => {
  const acme = tenant(t);
  await acme.append(...sample());
  const page = await acme.open({ timezoneId: "Asia/Tokyo" });
  const base = page.url().replace(/#.*/, "");
  await expectRows(page, RECENT);
  for (const [query, expected, filter] of [
    ["?from=2026-03-01&to=2026-03-01", ["late on the 1st"]],
    ["?q=a+ex", ["one"], "Text"],
    ["?target_id=t1", ["two"], "Target"],
    ["?actor=u1&theme=dark", ["one"], "Person"],
    ["?action_prefix=us", ["one"], "Action"],
  ]) {
    await page.goto(base + query);
    await expectRows(page, expected);
    if (!filter) continue;
    await press(page, `Remove the filter ${filter}`);
    await expectRows(page, RECENT);
  }
});

test("rows have clock times under their days, in local time or UTC", async (t) => {
  const acme = tenant(t);
  await acme.append(...sample());
  const page = await acme.open({ query: "?from=2026-03-01T00:00Z&to=2026-03-03T00:00Z", timezoneId: "Asia/Tokyo" });
  const shown = async () =>
    (await page.locator(".day, .when").allTextContents()).map((text) => text.replace(",", "").trim());
  await eventually(shown, ["Monday 2 March 2026", "00:00:00", "Sunday 1 March 2026", "23:59:59"]);
  await press(page, "UTC");
  await eventually(shown, ["Sunday 1 March 2026", "15:00:00", "14:59:59"]);
  await (await openRow(page, "early")).getByText("1 Mar 2026, 15:00:00 UTC").waitFor();
  await page.keyboard.press("Escape");
  await press(page, /^Range/);
  assert.equal(await page.getByLabel("From", { exact: true }).inputValue(), "2026-03-01");
  await inspect(page, "range");
});

test("a copied link names the times that “last hour” stood for", async (t) => {
  const page = await tenant(t, "acme").open({ query: "?last=1h&search=a&theme=dark" });
  await page.getByText("No entries match").waitFor();
  const { from, to, ...others } = Object.fromEntries(
    new URL(await copied(page, () => press(page, "Copy link"))).searchParams,
  );
  assert.deepEqual(others, { search: "a", tenant: "acme" });
  assert.ok(Math.abs(Date.parse(to) - Date.parse(from) - 3_600_000) <= 60_000 && Date.now() - Date.parse(to) < 120_000);
});

test("an empty list and a wrong range are explained in the page's own words", async (t) => {
  const acme = tenant(t);
  await acme.append(sample()[0]);
  const page = await acme.open();
  await page.getByText("The latest entry is from 1 Mar 2026").waitFor();
  await inspect(page, "only-older");
  await page.getByRole("link", { name: "Show all time" }).click();
  await expectRows(page, ["late on the 1st"]);
  await search(page, "nothing");
  await page.getByText("No entries match").waitFor();
  await chooseTimes(page, "2026-03-02T00:00", "2026-03-01T00:00");
  await page.getByRole("alert").getByText("The range ends before it starts.").waitFor();

  for (const [query, message] of [
    ["?from=2026-03-02&to=2026-03-01", "The range ends before it starts."],
    ["?from=yesterday", "The range starts at “yesterday”, which is no date."],
    ["?result=fine", "The result must be"],
  ]) {
    await page.goto(page.url().replace(/\?.*/, query));
    await page.locator("#state").getByText(message).waitFor();
    assert.doesNotMatch(await page.locator("main").innerText(), /since|until|`/);
  }
});

test("all people and types can be reached, in order, and new ones join them", async (t) => {
  const acme = tenant(t);
  // The order of the ids is not that of the names.
  const person = (n) => ({ id: `u${(n * 7) % 250}`, label: `Person ${n}` });
  await acme.append(
    ...Array.from({ length: 250 }, (_, n) => ({
      action: "a",
      summary: `n${n}`,
      actor: person(n),
      target: { type: `type_${n}` },
    })),
  );
  const page = await acme.open({ query: "?search=nothing" });
  await press(page, "Person");
  const names = (count) => Array.from({ length: count }, (_, n) => `Person ${n}`);
  await expectTexts(page, ".choices:popover-open b", names(100));
  await inspect(page, "people");
  for (const _ of [1, 2]) await press(page, /^Show more/);
  await expectTexts(page, ".choices:popover-open b", names(250));
  await page.getByLabel("Find: Person").press("Escape");
  await expectTexts(page, ":popover-open", []);

  await press(page, "Reset");
  await press(page, "Type");
  await page.keyboard.type("type_99");
  await expectTexts(page, ".choices:popover-open b", ["type_99"]);
  await page.keyboard.press("Enter");
  await expectRows(page, ["n99"]);
  await expectTexts(page, ":popover-open", []);

  await press(page, "Person");
  await acme.append({ action: "a", actor: { id: "new", label: "Aaron" }, target: { type: "type_99" } });
  await eventually(() => page.locator(".choices:popover-open b").first().textContent(), "Aaron");
});

test("a member gets its own projects, and no addresses, exports or proofs", async (t) => {
  const acme = tenant(t);
  const entry = {
    action: "a",
    summary: "mine",
    project: "alpha",
    actor: { id: "u1", label: "Dana" },
    target: { type: "policy" },
    context: { ip: "203.0.113.9" },
  };
  const [, hidden] = await acme.append(entry, {
    ...entry,
    summary: "hidden",
    project: "beta",
    actor: { id: "spy" },
    target: { type: "secret_plan" },
  });
  const page = await acme.open({ token: { role: "member", projects: ["alpha"] } });
  await expectRows(page, ["mine"]);
  await expectTexts(page, "#total, .top-value, .pill", ["All", "Policy", "1 entry", "Dana1", "A1"]);
  for (const [title, expected] of Object.entries({ Project: ["alpha"], Person: ["Dana"], Type: ["policy"] })) {
    await press(page, title);
    await expectTexts(page, ".choices:popover-open b", expected);
    await page.keyboard.press("Escape");
  }
  await page.getByRole("combobox").fill("i");
  await expectTexts(page, "[role=option] code", ["impersonator:", "id:"]);
  await page.keyboard.press("Escape");
  await inspect(page, "member");
  await (await openRow(page, "mine")).getByText("Entry id").waitFor();
  assert.doesNotMatch(await page.locator("body").innerText(), /IP address|Export|proof|signed/);
  assert.doesNotMatch(await everything(page), /203\.0\.113\.9|beta|spy/);

  await page.goto(page.url().replace(/\?.*/, `?search=ip:203.0.113.9&entry=${hidden}`));
  await page.getByText("it is not among those that you may see").waitFor();
  await press(page, "Close");
  await page.getByText("The search asks for IP addresses, which only admins see.").waitFor();
});
