import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { daysAgo, eventually, expectRows, expectTexts, inspect, press, queryOf } from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

/** One entry at noon on each of the first ten days of March in Berlin. */
const days = Array.from({ length: 10 }, (_, n) => ({
  action: n < 7 ? "task.done" : "task.add",
  summary: `day ${n + 1}`,
  occurred_at: `2026-03-${String(n + 1).padStart(2, "0")}T11:00Z`,
  result: { 2: "failure", 3: "denied" }[n] ?? "success",
  actor: n % 2 ? { id: "u1", label: "Dana" } : { label: "No id" },
  context: { ip: n === 0 ? "2001:db8::1" : "192.0.2.1" },
}));

async function openDays(t) {
  const acme = tenant(t);
  await acme.append(...days);
  const page = await acme.open({ query: "?from=2026-03-01&to=2026-03-10", timezoneId: "Europe/Berlin" });
  await expectTexts(page, "#total", ["10 entries"]);
  return page;
}

test("dragging across the histogram narrows the range to whole local days, and Back undoes it", async (t) => {
  const page = await openDays(t);
  const results = (bars) => bars.map((bar) => bar.firstChild.className);
  assert.deepEqual((await page.locator("#bars > span").evaluateAll(results)).slice(1, 5), [
    "success",
    "failure",
    "denied",
    "success",
  ]);
  const { x, y, width } = await page.getByRole("slider").boundingBox();
  await page.mouse.move(x + width * 0.45, y + 50);
  await page.mouse.down();
  await page.mouse.move(x + width * 0.25, y + 300);
  assert.match(await page.locator("#readout").textContent(), /^3\s?–\s?5 Mar 2026: 3 entries, 1 failed, 1 denied$/);
  await page.mouse.up();
  await expectRows(page, ["day 5", "day 4", "day 3"]);
  assert.deepEqual(queryOf(page), { from: "2026-03-02T23:00Z", to: "2026-03-05T22:59Z" });
  await expectTexts(page, "#scale, #connection", ["Past range", "1 per hour"]);

  await press(page, "Zoom out");
  await expectTexts(page, "#total", ["8 entries"]);
  await page.goBack();
  await expectTexts(page, "#total", ["3 entries"]);
});

test("the keyboard narrows the range too", async (t) => {
  const page = await openDays(t);
  await page.getByRole("slider").focus();
  for (const key of ["Home", "ArrowRight", "Shift+ArrowRight"]) await page.keyboard.press(key);
  assert.match(await page.getByRole("slider").getAttribute("aria-valuetext"), /2 entries, 1 failed$/);
  await inspect(page, "histogram");
  await page.keyboard.press("Enter");
  await expectRows(page, ["day 3", "day 2"]);
});

test("results and frequent values narrow the search, and a second click undoes that", async (t) => {
  const page = await openDays(t);
  await expectTexts(page, ".top-value", [
    "No id5",
    "Dana5",
    "Task done71 failed, 1 denied",
    "Task added3",
    "192.0.2.19",
    "2001:db8::11",
  ]);
  const top = (text) => page.locator(".top-value", { hasText: text });
  for (const [click, search, total] of [
    [() => top("No id").click(), 'actor:"No id" actor:=""', "5 entries"],
    [() => press(page, "Exclude 2001:db8::1"), 'actor:"No id" actor:="" -ip:2001:db8::1', "4 entries"],
    [() => top("No id").click(), "-ip:2001:db8::1", "9 entries"],
    [() => press(page, "Denied 1"), "-ip:2001:db8::1 result:denied", "1 entry"],
    [() => press(page, "Succeeded"), "-ip:2001:db8::1 result:success", "7 entries"],
    [() => press(page, /^Succeeded/), "-ip:2001:db8::1", "9 entries"],
  ]) {
    await click();
    await expectTexts(page, "#total", [total]);
    assert.equal(queryOf(page).search, search);
  }
});

test("the top lists have true labels, and each choice finds just what was counted", async (t) => {
  const acme = tenant(t);
  const times = (count, entry) => Array(count).fill({ action: "role.add", ...entry });
  await acme.append(
    ...times(4, { actor: { id: "AbC", label: "Dana" }, context: { ip: "[erased]" } }),
    ...times(3, { actor: { id: "abc", label: "Dana" }, action: "workspace.delete", result: "denied" }),
    ...times(2, { actor: { label: "Dana" }, action: "Role.add" }),
    { action: "pay", result: "failure", metadata: { outcome: "unknown" }, actor: { id: "u_1", label: "abc" } },
    { action: "pay", actor: { id: "u_1", label: "abc" }, impersonator: { id: "s_1" }, context: { ip: "192.0.2.1" } },
  );
  const page = await acme.open();
  const lines = () =>
    page
      .locator(".top-value")
      .evaluateAll((all) => all.map((one) => [...one.children].map((part) => part.textContent)));
  const expected = [
    ["Dana", "4", "AbC"],
    ["Dana", "3", "abc"],
    ["Dana", "2", "no id"],
    ["abc", "2", "1 by an impersonator"],
    ["Role added", "4", "role.add"],
    ["Workspace delete", "3", "3 denied"],
    ["Role added", "2", "Role.add"],
    ["Pay", "2", "1 failed or unknown"],
    ["192.0.2.1", "1"],
  ];
  await eventually(lines, expected);
  await expectTexts(page, "#results button", ["Succeeded 7", "Failed or unknown 1", "Denied 3"]);
  await inspect(page, "top-lists");
  for (const [at, [, count]] of expected.entries()) {
    for (const [control, total] of [
      [".top-value", count],
      [".top-lists .remove", String(11 - count)],
    ]) {
      await page.locator(control).nth(at).click();
      await expectTexts(page, "#total b", [total]);
      await page.goBack();
      await expectTexts(page, "#total b", ["11"]);
    }
  }
});

test("new entries are counted, also one that is dated ahead", async (t) => {
  const acme = tenant(t);
  const page = await acme.open({ query: "?last=1h", prepare: (page) => page.clock.install() });
  await expectTexts(page, "#total", ["0 entries"]);
  await acme.append({ action: "a", summary: "now" }, { action: "a", summary: "ahead", occurred_at: daysAgo(-0.9) });
  await eventually(() => page.locator(".row").count(), 2);
  assert.match(await page.locator("#total").textContent(), /^0 entries as of \d\d:/);
  await page.clock.runFor(30_000);
  await expectTexts(page, "#total", ["2 entries"]);
});

test("counts that are not exact, or not to be had, say so", async (t) => {
  const page = await openDays(t);
  const inexact = async (route) =>
    route.fulfill({ json: { ...(await (await route.fetch()).json()), is_exact: false } });
  await page.route(/v1\/stats/, inexact);
  await press(page, "Search");
  await expectTexts(page, "#total", ["At least 10 entries"]);

  const damaged = {
    status: 500,
    contentType: "application/problem+json",
    body: '{"code":"damaged","detail":"a block is damaged"}',
  };
  await page.route(/v1\/stats/, (route) => route.fulfill(damaged));
  await press(page, "Search");
  await page.getByText("The entries could not be counted. A block is damaged").waitFor();
  assert.equal(await page.locator(".top-value, #bars > *").count(), 0);
  await eventually(() => page.locator(".row").count(), 10);
});
