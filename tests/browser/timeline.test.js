import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { daysAgo, expectRows, expectTexts, inspect } from "./pages.js";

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
  await expectRows(page, ["backdated", ...newest(269, 50)]);

  await page.getByRole("button", { name: "Load older" }).click();
  await expectRows(page, ["backdated", ...newest(269, 250)]);
  const reading = page.getByText("n22", { exact: true });
  const before = await reading.boundingBox();
  await acme.append({ action: "a", summary: "live" });
  await page.getByRole("button", { name: "1 new entry" }).waitFor();
  assert.deepEqual(await reading.boundingBox(), before);
  await inspect(page, "new-entries");
  await page.getByRole("button", { name: "1 new entry" }).click();
  await page.getByRole("button", { name: "Load older" }).click();
  await expectRows(page, ["live", "backdated", ...newest(269, 270)]);
  await page.getByText("That is everything in this range").waitFor();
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
  await page.getByText("You are offline").waitFor();
  await inspect(page, "offline");
  await page.route(/v1/, (route) => route.abort("connectionrefused"));
  await page.context().setOffline(false);
  await page.getByText("The server does not answer").waitFor();
  await page.route(/v1/, (route) => route.fulfill({ status: 429, headers: { "retry-after": "2" } }));
  await page.getByText("Too many requests. Going on in 2 seconds").waitFor();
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
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
  assert.equal(await focusedRow(), "n59");
  for (const key of ["ArrowDown", "j", "j", "k", "Tab", "Shift+Tab"]) await page.keyboard.press(key);
  assert.equal(await focusedRow(), "n57");
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
  await expectRows(page, newest(59, 60));
  assert.equal(await focusedRow(), "n9");
});
