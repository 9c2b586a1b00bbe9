// In zones whose clocks change, and under any filters, the page shows and exports just what the API has.
// `ANNAL_VIEWER_SEED` and `ANNAL_VIEWER_CASES` make another or a longer run.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { applyRange, download, eventually, expectTexts, press, search, seeded } from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

const SEED = process.env.ANNAL_VIEWER_SEED ?? "1";
const CASES = Number(process.env.ANNAL_VIEWER_CASES ?? 2);
const [QUARTER, DAY] = [15 * 60_000, 86_400_000];

/** Days on which the clocks change: at midnight either way, at night, by half an hour, by two, and not at all. */
const ZONES = {
  "America/Santiago": ["2026-04-04", "2026-09-06"],
  "Atlantic/Azores": ["2026-03-29", "2026-10-25"],
  "Asia/Beirut": ["2026-03-29", "2026-10-24"],
  "Europe/Berlin": ["2026-03-29", "2026-10-25"],
  "Australia/Lord_Howe": ["2026-04-05", "2026-10-04"],
  "Pacific/Chatham": ["2026-04-05", "2026-09-27"],
  "Antarctica/Troll": ["2026-03-29", "2026-10-25"],
  "Asia/Kathmandu": ["2026-05-12"],
};
const FILTERS = [
  { actor: "AbC" },
  { project: "alpha" },
  { result: "denied" },
  { action_prefix: "task." },
  { target_type: "task", target_id: "1" },
  { q: "dan" },
];
const SEARCHES = ["", "", "-result:success", "dana OR action:user.*", 'actor:="abc"', "ip:192.0.2.0/25"];
const FORMATS = ["Excel", "CSV, by entry", "CSV, by change", "OCSF", "Evidence"];

const plusDays = (day, days) => new Date(Date.parse(day) + days * DAY).toISOString().slice(0, 10);

/** At and just before the quarter hours of four days, which is where an hour or a day can be lost. Some share a time. */
function entriesAround(day, random) {
  const times = Array.from({ length: 4 * 96 }, (_, n) => Date.parse(day) - 1.5 * DAY + n * QUARTER);
  const edges = times.flatMap((time) => [
    new Date(time).toISOString(),
    new Date(time - 1).toISOString().replace("Z", "999Z"),
  ]);
  return [...edges, ...edges.filter(() => random.below(4) === 0)]
    .filter(() => random.below(2) === 0)
    .slice(0, 500)
    .map((occurred_at, n) => ({
      key: `k${n}`,
      occurred_at,
      action: random.oneOf(["task.done", "task.add", "user.login"]),
      result: random.oneOf(["success", "success", "failure", "denied"]),
      project: random.oneOf(["alpha", "beta"]),
      actor: random.oneOf([
        { id: "AbC", label: "Dana" },
        { id: "abc", label: "Sam" },
      ]),
      target: { type: random.oneOf(["task", "user"]), id: random.oneOf(["1", "1", "2"]) },
      context: { ip: `192.0.2.${random.below(256)}` },
    }));
}

/** The ids of the entries in a file. */
function idsIn({ name, path }, known) {
  const unzip = `import sys, zipfile; z = zipfile.ZipFile(sys.argv[1])
for name in z.namelist():
    if name.startswith(("entries/", "xl/worksheets/")): sys.stdout.buffer.write(z.read(name))`;
  const text = /zip|xlsx/.test(name) ? execFileSync("python3", ["-c", unzip, path]) : readFileSync(path);
  return [...new Set(String(text).match(/[\da-f-]{36}/g))].filter((id) => known.has(id));
}

async function allEntries(acme, filter) {
  const entries = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await acme.get("/v1/entries", { ...filter, cursor, limit: 200 });
    entries.push(...page.items);
    cursor = page.next_cursor;
  }
  return entries;
}

async function shownIds(page) {
  if (await page.locator("#load-older").isVisible()) await press(page, "Load older");
  const idOf = (links) => links.map((link) => new URL(link.href).searchParams.get("entry"));
  return page.locator(".row .when").evaluateAll(idOf);
}

/** Each bar's parts, as the numbers that their heights stand for. */
const shownBars = (page) =>
  page.locator("#bars > span").evaluateAll((bars) => {
    const most = Number.parseInt(document.querySelector("#scale").textContent, 10);
    const size = (bar, result) =>
      Math.round((Number.parseFloat(bar.querySelector(result)?.style.height ?? 0) * most) / 100);
    return bars.map((bar) => [".success", ".failure", ".denied"].map((result) => size(bar, result)));
  });

let exported = 0;
for (const [zone, days] of Object.entries(ZONES)) {
  test(`rows, order, total, bars and exports are the API's: ${zone}`, async (t) => {
    const random = seeded(`${SEED} ${zone}`);
    const dayOf = new Intl.DateTimeFormat("en-CA", { timeZone: zone }).format;
    for (const day of days) {
      const acme = tenant(t);
      const known = new Set(await acme.append(...entriesAround(day, random)));
      for (let n = 0; n < CASES; n++) {
        // The first case is the day itself, whole and unfiltered.
        const [from, to] = n === 0 ? [day, day] : [0, 1].map(() => plusDays(day, random.below(3) - 1)).sort();
        const filter = n === 0 ? {} : { ...random.oneOf(FILTERS), search: random.oneOf(SEARCHES) };
        const label = JSON.stringify({ zone, from, to, filter });
        const { search: typed = "", ...others } = filter;
        const page = await acme.open({ timezoneId: zone, query: `?${new URLSearchParams(others)}` });
        await search(page, typed);
        await applyRange(page, { From: from, To: to });

        const isInRange = ({ occurred_at: time }) => from <= dayOf(new Date(time)) && dayOf(new Date(time)) <= to;
        const ids = (await allEntries(acme, filter)).filter(isInRange).map(({ id }) => id);
        const stats = await acme.get("/v1/stats", {
          ...filter,
          since: from,
          until: to,
          timezone: zone,
          interval: "hour",
        });
        assert.equal(stats.total, ids.length, label);
        assert.ok(n > 0 || ids.length > 50, label);
        await expectTexts(page, "#total b", [String(ids.length)]);
        await eventually(() => shownIds(page), ids);
        const bars = stats.buckets.map(({ count, failure, denied }) => [count - failure - denied, failure, denied]);
        assert.deepEqual(await shownBars(page), bars, label);

        const file = await download(page, /^Export$/, new RegExp(`^${FORMATS[exported++ % FORMATS.length]}`));
        assert.deepEqual(idsIn(file, known).sort(), ids.toSorted(), `${file.name}, ${label}`);

        if (ids.length === 0) continue;

        // A bar leads to just its entries, and applying that range unchanged moves nothing.
        const at = n === 0 ? random.oneOf([0, 2, bars.length - 1]) : random.below(bars.length);
        await page.getByRole("slider").focus();
        for (const key of ["Home", ...Array(at).fill("ArrowRight"), "Enter"]) await page.keyboard.press(key);
        await page.locator("#scale", { hasText: "minute" }).waitFor({ state: "attached" });
        await expectTexts(page, "#total b", [String(stats.buckets[at].count)]);
        const address = page.url();
        await applyRange(page, {});
        assert.equal(page.url(), address, label);
        await page.close();
      }
    }
  });
}
