// Choosing a range, and what its label and the rows' times say.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import {
  applyRange,
  chooseRange,
  daysAgo,
  download,
  eventually,
  expectRows,
  expectTexts,
  inspect,
  press,
  queryOf,
} from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

const at = (times) => Object.entries(times).map(([summary, occurred_at]) => ({ action: "a", summary, occurred_at }));
const field = (page, label) => page.getByLabel(label, { exact: true });

test("a day keeps its repeated last hour, whose times name their offset", async (t) => {
  const acme = tenant(t);
  await acme.append(...at({ noon: "2026-04-04T15:00Z", first: "2026-04-05T02:30Z", second: "2026-04-05T03:30Z" }));
  await acme.append(...at({ "next day": "2026-04-05T04:00Z" }));
  const page = await acme.open({ timezoneId: "America/Santiago", query: "?from=2026-04-04&to=2026-04-04" });
  await expectRows(page, ["second", "first", "noon"]);
  await expectTexts(page, "#range-label, .when", ["4 Apr 2026", "23:30:00 UTC−4", "23:30:00 UTC−3", "12:00:00"]);

  await applyRange(page, { "From, time of day": "23:10", "To, time of day": "23:40" });
  await expectRows(page, ["second", "first"]);
  await press(page, /^Range/);
  await field(page, "From, offset").selectOption("UTC−4");
  await inspect(page, "repeated-hour");
  await press(page, "Apply");
  await expectRows(page, ["second"]);
  await applyRange(page, {});
  assert.deepEqual(queryOf(page), { from: "2026-04-05T03:10Z", to: "2026-04-05T03:40Z" });
  await expectTexts(page, "#range-label", ["4 Apr 2026, 23:10 UTC−4 – 4 Apr 2026, 23:40 UTC−4"]);

  await applyRange(page, { From: "2026-09-06", "From, time of day": "00:30" });
  await expectTexts(page, "#range-mistake", ["The clocks skip 00:30 on that day."]);
});

test("a date alone is a whole day, and the calendar's ranges have their names", async (t) => {
  const acme = tenant(t);
  await acme.append(
    ...at({ march: "2026-03-31T21:59:59Z", april: "2026-03-31T22:00Z", june: "2026-06-30T21:59:59Z" }),
    ...at({ july: "2026-06-30T22:00Z", yesterday: "2026-08-13T22:00Z", today: "2026-08-14T22:00Z" }),
  );
  const prepare = (page) => page.clock.install({ time: "2026-08-15T14:20Z" });
  const page = await acme.open({ timezoneId: "Europe/Berlin", prepare, token: { ttl_seconds: 86_400 } });
  await applyRange(page, { From: "2026-08-14" });
  await expectRows(page, ["today", "yesterday"]);
  await applyRange(page, { "From, time of day": "16:00" });
  await expectRows(page, ["today"]);
  await applyRange(page, { From: "2026-07-01", To: "2026-07-01" });
  await expectRows(page, ["july"]);

  for (const [name, rows] of [
    ["Yesterday", ["yesterday"]],
    ["This month", ["today", "yesterday"]],
    ["Last month", ["july"]],
    ["Last quarter", ["june", "april"]],
    ["Today", ["today"]],
  ]) {
    await chooseRange(page, name);
    await expectTexts(page, "#range-label, .row .summary", [name, ...rows]);
  }
  await page.clock.fastForward("10:00:00");
  await expectTexts(page, "#range-label", ["Yesterday"]);
});

test("“Last hour” loses its name as the time goes on, and its export still has the rows that are shown", async (t) => {
  const acme = tenant(t);
  await acme.append(...at({ shown: daysAgo(0.03) }));
  const page = await acme.open({ query: "?last=1h&q=shown", prepare: (page) => page.clock.install() });
  await expectTexts(page, "#range-label, .row .summary", ["Last hour", "shown"]);
  await page.clock.fastForward("30:00");
  await eventually(async () => (await page.locator("#range-label").textContent()).split(" ")[0], "Since");
  assert.match(readFileSync((await download(page, /^Export$/, "CSV, by entry")).path, "utf8"), /,shown,/);
  await chooseRange(page, "Last hour");
  await expectTexts(page, "#range-label, #state h2", ["Last hour", "Nothing in this range"]);
});
