import assert from "node:assert/strict";
import { test } from "node:test";
import { expectRows, inspect, tenant } from "./harness.js";

const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString();
const numbered = (count) => Array.from({ length: count }, (_, n) => ({ action: "task.done", summary: `n${n}` }));
const newest = (from, count) => Array.from({ length: count }, (_, n) => `n${from - n}`);
const isHistory = (url) => url.pathname === "/v1/entries";

test("new entries arrive, and wait while older ones are being read", async (t) => {
  const acme = tenant(t);
  await acme.append(...numbered(120));
  const page = await acme.open();
  await expectRows(page, newest(119, 50));
  await acme.append({ action: "a", summary: "backdated", occurred_at: daysAgo(20) });
  await expectRows(page, ["backdated", ...newest(119, 50)]);

  await page.getByRole("button", { name: "Load older" }).click();
  await expectRows(page, ["backdated", ...newest(119, 100)]);
  const reading = page.getByText("n72", { exact: true });
  const before = await reading.boundingBox();
  await acme.append({ action: "a", summary: "live" });
  await page.getByRole("button", { name: "1 new entry" }).waitFor();
  assert.deepEqual(await reading.boundingBox(), before);
  await inspect(page, "new-entries");
  await page.getByRole("button", { name: "1 new entry" }).click();
  await page.getByRole("button", { name: "Load older" }).click();
  await expectRows(page, ["live", "backdated", ...newest(119, 120)]);
  await page.getByText("That is everything since").waitFor();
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

test("each filter narrows the list and lives in the URL", async (t) => {
  const acme = tenant(t);
  const dana = { id: "u1", label: "Dana Example", email: "dana@example.com" };
  await acme.append(
    { action: "user.added", summary: "late on the 1st", occurred_at: "2026-03-01T14:59:59.9995Z" },
    { action: "user.added", summary: "early on the 2nd", occurred_at: "2026-03-01T15:00:00Z" },
    {
      action: "user.added",
      summary: "one",
      project: "alpha",
      actor: dana,
      target: { type: "user" },
      occurred_at: daysAgo(29),
    },
    {
      action: "task.done",
      summary: "two",
      project: "beta",
      actor: { id: "u2", label: "Sam" },
      target: { type: "task" },
    },
    { action: "task.done", summary: "three", result: "denied" },
  );
  const page = await acme.open({ timezoneId: "Asia/Tokyo" });
  const recent = ["three", "two", "one"];
  const dates = async (from, to) => {
    await page.getByLabel("From", { exact: true }).fill(from);
    await page.getByLabel("To", { exact: true }).fill(to);
  };
  for (const [change, query, expected] of [
    [() => page.locator("[name=project]").selectOption("alpha"), "?project=alpha", ["one"]],
    [() => page.getByLabel("Action starts with").fill("task."), "?action_prefix=task.", ["three", "two"]],
    [() => page.getByRole("button", { name: "task", exact: true }).click(), "?target_type=task", ["two"]],
    [() => page.locator("[name=result]").selectOption("denied"), "?result=denied", ["three"]],
    [() => page.locator("[name=q]").fill("DANA"), "?q=DANA", ["one"]],
    [() => page.locator("#people").getByRole("button", { name: "Sam" }).click(), "?actor=u2", ["two"]],
    [() => dates("2026-03-01", "2026-03-01"), "?from=2026-03-01&to=2026-03-01", ["late on the 1st"]],
    [
      () => page.getByRole("button", { name: "All time" }).click(),
      "?from=",
      [...recent, "early on the 2nd", "late on the 1st"],
    ],
  ]) {
    await expectRows(page, recent);
    await change();
    await expectRows(page, expected);
    assert.equal(page.url().replace(/.*activity/, ""), query);
    await page.getByRole("button", { name: "Reset" }).click();
  }
  await page.goBack();
  await page.reload();
  await expectRows(page, [...recent, "early on the 2nd", "late on the 1st"]);

  await page.getByLabel("Search people").fill("dana@");
  await page.locator(".person", { hasText: "Sam" }).waitFor({ state: "detached" });
  assert.equal(await page.locator(".person").count(), 1);
  await page.locator("[name=q]").fill("nothing like it");
  await page.getByText("No entries match").waitFor();
  await inspect(page, "no-match");
});

test("a search keeps going over empty pages and shows how far back it has looked", async (t) => {
  const acme = tenant(t);
  await acme.append({ action: "a", summary: "needle", occurred_at: "2026-01-01" });
  const [first, second] = [gate(), gate()];
  let calls = 0;
  const slowly = async (route) => {
    const url = route.request().url().replace("&cursor=x", "");
    if (calls++ > 0) return second.promise.then(() => route.continue({ url }));
    await first.promise;
    await route.fulfill({ json: { items: [], next_cursor: "x", searched_to: "2026-02-03T12:00:00.000000Z" } });
  };
  const page = await acme.open({ query: "?q=needle&from=", prepare: (page) => page.route(isHistory, slowly) });
  await page.locator(".skeleton").first().waitFor();
  await inspect(page, "loading");
  first.resolve();
  await page.getByText("Searched back to 3 Feb 2026").waitFor();
  await inspect(page, "searching");
  second.resolve();
  await expectRows(page, ["needle"]);
});

function gate() {
  let resolve;
  const promise = new Promise((opened) => {
    resolve = opened;
  });
  return { promise, resolve };
}

test("being offline or rate-limited is shown, and nothing is missed", async (t) => {
  const acme = tenant(t);
  await acme.append(...numbered(2));
  const page = await acme.open();
  await expectRows(page, ["n1", "n0"]);
  await page.context().setOffline(true);
  await acme.append({ action: "a", summary: "while offline" });
  await page.getByText("You are offline").waitFor();
  await inspect(page, "offline");
  await page.context().setOffline(false);
  await expectRows(page, ["while offline", "n1", "n0"]);
  await page.getByText("Live", { exact: true }).waitFor();

  await page.evaluate(() => {
    const headers = { authorization: `Bearer ${sessionStorage.getItem("annal-token")}` };
    return Promise.all(Array.from({ length: 60 }, () => fetch("v1/me", { headers })));
  });
  await page.getByText(/Too many requests. Going on in \d+ seconds/).waitFor();
  await inspect(page, "rate-limited");
});

test("an expired token clears the page, and a new one in the fragment brings it back", async (t) => {
  const acme = tenant(t);
  await acme.append(...numbered(1));
  const page = await acme.open({ token: { ttl_seconds: 4 } });
  await page.getByText("This link has expired").waitFor();
  await expectRows(page, []);
  await inspect(page, "expired");
  await Promise.all([page.waitForEvent("load"), page.goto(await acme.link())]);
  await expectRows(page, ["n0"]);
  await page.goto(page.url().replace(/$/, "#token=wrong"));
  await page.getByText("This link does not give access").waitFor();
});
