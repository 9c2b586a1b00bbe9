import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { daysAgo, eventually, expectRows, expectTexts, inspect, openRow, press, search } from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

const numbered = (count) => Array.from({ length: count }, (_, n) => ({ action: "task.done", summary: `n${n}` }));
const newest = (from, count) => Array.from({ length: count }, (_, n) => `n${from - n}`);
const isHistory = (url) => url.pathname === "/v1/entries";

test("new entries arrive, and wait while older ones are being read", async (t) => {
  const acme = tenant(t);
  await acme.append(...numbered(270));
  const page = await acme.open();
  await expectRows(page, newest(269, 50));
  await acme.append({ action: "a", summary: "backdated", occurred_at: daysAgo(20) });
  await press(page, "↓ 1 new entry is dated earlier");
  await expectTexts(page, "#details .summary", ["backdated"]);
  await press(page, "Close");
  await expectRows(page, newest(269, 50));

  await page.getByRole("button", { name: "Load older" }).click();
  await expectRows(page, newest(269, 250));
  const reading = page.getByText("n22", { exact: true });
  const before = await reading.boundingBox();
  await acme.append({ action: "a", summary: "live" });
  await page.getByRole("button", { name: "1 new entry" }).waitFor();
  assert.deepEqual(await reading.boundingBox(), before);
  await inspect(page, "new-entries");
  await page.getByRole("button", { name: "1 new entry" }).click();
  await page.getByRole("button", { name: "Load older" }).click();
  await expectRows(page, ["live", ...newest(269, 270), "backdated"]);
  await page.getByText("That is everything in this range").waitFor();
});

test("entries with one time are in the API's order, also those that arrive later", async (t) => {
  const acme = tenant(t);
  const occurred_at = daysAgo(1);
  const keyed = (count) => numbered(count).map((entry, n) => ({ ...entry, key: `k${n}`, occurred_at }));
  await acme.append(...keyed(20));
  const page = await acme.open();
  await expectRows(page, newest(19, 20));
  const [newer, older] = [0.5, 2].map((days) => ({ action: "a", summary: `${days}`, occurred_at: daysAgo(days) }));
  await acme.append(newer, ...keyed(40).slice(20), older);
  await expectRows(page, ["0.5", ...newest(39, 40), "2"]);
  await page.getByText("1 new entry is dated earlier").waitFor();
});

test("a page that has fallen far behind does not say “Live”, and goes to the present by history", async (t) => {
  const acme = tenant(t);
  await acme.append(...numbered(1));
  const page = await acme.open();
  await openRow(page, "n0");
  const endless = async (route) => route.fulfill({ json: { ...(await (await route.fetch()).json()), has_more: true } });
  await page.route(/v1\/feed.*cursor/, endless);
  await expectTexts(page, "#connection", ["Not live"]);
  await page.unrouteAll({ behavior: "wait" });
  await acme.append({ action: "a", summary: "latest" });
  for (const name of ["Close", /^↑ Too many new entries/]) await press(page, name);
  await expectTexts(page, "#connection, .row .summary", ["Live", "latest", "n0"]);
});

test("the details go on past the loaded rows, and Back and a reload keep the place in the list", async (t) => {
  const acme = tenant(t);
  await acme.append(...numbered(270).map((entry) => ({ ...entry, actor: { id: entry.summary } })));
  const page = await acme.open();
  await openRow(page, "n221");
  for (const summary of ["n220", "n219", "n218"]) {
    await page.keyboard.press("j");
    await expectTexts(page, "#details .summary", [summary]);
  }
  await press(page, "Close");

  const row = page.locator(".row", { hasText: "n100" });
  await row.evaluate((element) => element.scrollIntoView({ block: "center" }));
  await page.waitForTimeout(300);
  const top = async () => Math.round((await row.boundingBox()).y);
  const before = await top();
  await search(page, "n7");
  await expectTexts(page, "#total", ["11 entries"]);
  await page.goBack();
  await eventually(top, before);
  await page.reload();
  await eventually(top, before);

  await (await openRow(page, "n100")).getByRole("link", { name: "Actor's history" }).click();
  await expectRows(page, ["n100"]);
  await page.goBack();
  await expectTexts(page, "#details .summary", ["n100"]);
  await eventually(top, before);
});

test("a member does not read “System” where only the hidden address shows an outsider", async (t) => {
  const acme = tenant(t);
  await acme.append({ action: "link.opened", project: "p", context: { ip: "203.0.113.9" } });
  await expectTexts(await acme.open(), ".row .who b", ["Unknown person"]);
  await expectTexts(await acme.open({ token: { role: "member", projects: ["p"] } }), ".row .who b", ["No actor"]);
});

test("nothing is lost between the first page and the first poll, even if the index lags", async (t) => {
  const acme = tenant(t);
  await acme.append({ action: "a", summary: "old" }, { action: "a", summary: "not indexed yet" });
  const lag = async (route) => {
    const json = await (await route.fetch()).json();
    await acme.append({ action: "a", summary: "in between" });
    await route.fulfill({ json: { ...json, items: json.items.slice(1) } });
  };
  const page = await acme.open({ prepare: (page) => page.route(isHistory, lag) });
  await expectRows(page, ["in between", "not indexed yet", "old"]);
});

test("a hidden tab rests, and catches up", async (t) => {
  const acme = tenant(t);
  const page = await acme.open({ prepare: (page) => page.clock.install() });
  await page.getByText("No activity yet").waitFor();
  await inspect(page, "empty");
  const setHidden = (value) => {
    Object.defineProperty(document, "hidden", { value, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  };
  await page.evaluate(setHidden, true);
  const polls = [];
  page.on("request", (request) => polls.push(request.url()));
  await page.clock.runFor(60_000);
  await acme.append({ action: "a", summary: "meanwhile" });
  assert.deepEqual(polls, []);
  await page.evaluate(setHidden, false);
  await expectRows(page, ["meanwhile"]);
});

test("a lost connection, a stopped server and a rate limit are told apart, and nothing is missed", async (t) => {
  const acme = tenant(t);
  await acme.append(...numbered(1));
  const page = await acme.open();
  await expectRows(page, ["n0"]);
  await page.context().setOffline(true);
  await acme.append({ action: "a", summary: "meanwhile" });
  await page.getByRole("alert").filter({ hasText: "You are offline" }).waitFor();
  await inspect(page, "offline");
  await page.route(/v1/, (route) => route.abort("connectionrefused"));
  await page.context().setOffline(false);
  await page.getByRole("alert").filter({ hasText: "The server does not answer" }).waitFor();
  await page.route(/v1/, (route) => route.fulfill({ status: 429, headers: { "retry-after": "2" } }));
  await page.getByRole("alert").filter({ hasText: "Too many requests. Going on in 2 seconds" }).waitFor();
  await inspect(page, "rate-limited");
  await page.unrouteAll();
  await expectRows(page, ["meanwhile", "n0"]);
  await page.getByText("Live", { exact: true }).waitFor();
});

test("rows tell people, machines, strangers and impersonators apart", async (t) => {
  const acme = tenant(t);
  const long = "organization.billing_contact.notification_preference.delete";
  await acme.append(
    { action: long, summary: "x".repeat(70_000) },
    { action: "user.login", result: "failure" },
    { action: "role.add", actor: { type: "api_key", label: "Deploy" }, related: [{ label: "Design" }, { id: 7 }] },
    { action: "role.add", result: "denied", actor: { label: "Dana" }, impersonator: { label: "Sam" } },
  );
  const page = await acme.open({ viewport: { width: 900, height: 900 } });
  await expectTexts(page, ".row .who b", ["Sam as Dana", "Deploy", "Unknown person", "System"]);
  await expectTexts(page, ".row :is(.tag, .related)", ["Impersonation", "API key", "related: Design +1", "Cut"]);
  await expectTexts(page, ".row .badge", [
    "Role add",
    "Role added",
    "User login",
    "Organization billing contact notification preference deleted",
  ]);
  const isWhole = (badge) =>
    badge.scrollWidth <= badge.clientWidth && badge.offsetWidth <= badge.parentElement.offsetWidth;
  assert.ok(await page.locator(".row .badge").last().evaluate(isWhole));
  await inspect(page, "kinds");
});

test("the first row is two keys away, and the list is one stop of the Tab key", async (t) => {
  const acme = tenant(t);
  await acme.append(...numbered(60));
  const page = await acme.open();
  await expectRows(page, newest(59, 50));
  const focusedRow = () => page.locator(".row:focus-within .summary").textContent();
  await page.keyboard.press("j");
  assert.equal(await focusedRow(), "n59");
  await page.reload();
  await expectRows(page, newest(59, 50));
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
  assert.equal(await focusedRow(), "n59");
  for (const key of ["ArrowDown", "j", "j", "k", "Tab", "Shift+Tab"]) await page.keyboard.press(key);
  assert.equal(await focusedRow(), "n57");
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
  await expectRows(page, newest(59, 60));
  assert.equal(await focusedRow(), "n9");
});
