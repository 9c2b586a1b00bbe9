// Pages that are open while an erasure runs.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { daysAgo, eventually, everything, expectRows, openRow, press } from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

const NAME = /Zelda|Quartz/i;
const byZelda = {
  action: "note.add",
  project: "p",
  occurred_at: daysAgo(3),
  summary: "Signed by Zelda Quartz",
  actor: { id: "u_42", label: "Zelda Quartz", email: "zelda@example.com" },
  target: { type: "note", id: "n1", label: "Minutes" },
  before: { owner: "nobody" },
  after: { owner: "Zelda Quartz" },
};

/** Keeps the page from hearing of erasures, as while one is still running. */
const deafen = (page) =>
  page.route(/v1\/(feed|me)/, async (route) => {
    const response = await route.fetch();
    await route.fulfill({ response, headers: { ...response.headers(), "annal-last-erasure": "" } });
  });

/** Notes whether the page ever raises the alarm, however briefly. */
async function watchForAlarm(page) {
  await page.evaluate(() => {
    const look = () => Object.assign(window, document.querySelector(".proof.fails") && { hasAlarmed: true });
    new MutationObserver(look).observe(document.body, { subtree: true, childList: true, attributes: true });
  });
  return () => page.evaluate(() => Boolean(window.hasAlarmed));
}

test("every open page drops the erased text, whatever its role, filter and range", async (t) => {
  const acme = tenant(t);
  const [id] = await acme.append(byZelda, { action: "a", summary: "other", occurred_at: daysAgo(4) });
  const day = daysAgo(3).slice(0, 10);
  const pages = [
    await acme.open({ query: `?project=p&entry=${id}` }),
    await acme.open({ token: { role: "member", projects: ["p"] } }),
    await acme.open({ query: `?from=${day}&to=${day}&target_id=n1` }),
    await acme.open({ query: "?search=other" }),
  ];
  const [withDetails, asMember, , withOther] = pages;
  await withDetails.getByText("Unchanged since it was signed").waitFor();
  const hasAlarmed = await watchForAlarm(withDetails);
  await expectRows(asMember, [byZelda.summary]);
  await asMember.getByRole("combobox").fill("actor:");
  await press(withOther, "Person");
  for (const page of pages) await eventually(async () => NAME.test(await everything(page)), true);

  await acme.erase("person", "u_42", "--reason", "Asked");
  for (const page of pages) await eventually(async () => NAME.test(await everything(page)), false);
  for (const page of pages.slice(0, 3)) await expectRows(page, ["Signed by [erased]"]);
  await withDetails.getByText("Unchanged since a signed erasure amended it").waitFor();
  await withOther.locator(".choices:popover-open").getByText("u_42").waitFor();
  assert.deepEqual([await hasAlarmed(), await asMember.getByRole("combobox").inputValue()], [false, "actor:"]);
  for (const page of pages) assert.doesNotMatch(await everything(page), NAME);
});

for (const [erasure, expected] of [
  [["person", "u_42"], "Unchanged since a signed erasure amended it"],
  [["before", "now"], "it has expired or was erased"],
]) {
  test(`a row that an erasure has overtaken raises no alarm: ${erasure[0]}`, async (t) => {
    const acme = tenant(t);
    await acme.append(byZelda);
    const page = await acme.open({ query: "?project=p", prepare: deafen });
    await expectRows(page, [byZelda.summary]);
    const hasAlarmed = await watchForAlarm(page);
    await acme.erase(...erasure.map((word) => (word === "now" ? daysAgo(0) : word)), "--reason", "Asked");
    await (await openRow(page, "Zelda")).getByText(expected).waitFor();
    await eventually(async () => NAME.test(await everything(page)), false);
    assert.equal(await hasAlarmed(), false);
    await page.unrouteAll({ behavior: "ignoreErrors" });
  });
}

test("a row that only claims to have been amended since does raise it", async (t) => {
  const acme = tenant(t);
  const [id] = await acme.append(byZelda);
  const page = await acme.open();
  await expectRows(page, [byZelda.summary]);
  const forgeries = [
    [/\/proof$/, (json) => ({ ...json, hashes: ["A".repeat(43).concat("=")] })],
    [new RegExp(`${id}$`), (json) => ({ ...json, erased: ["summary"], erased_by: id })],
  ];
  for (const [url, forge] of forgeries) {
    await page.route(url, async (route) => route.fulfill({ json: forge(await (await route.fetch()).json()) }));
  }
  await (await openRow(page, "Zelda")).getByText("The proof does not hold").waitFor();
  assert.equal(await page.locator("#details footer").isVisible(), false);
});
