// Searches for what is on the screen, what an empty result offers, and what becomes of typed text.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import {
  chooseRange,
  daysAgo,
  eventually,
  expectRows,
  expectTexts,
  inspect,
  pick,
  press,
  queryOf,
  search,
} from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

const dana = { id: "u_1", label: "Dana Okafor" };
const sam = { id: "u_2", label: "Sam Lee" };
const SAMPLE = [
  { summary: "1", action: "backup.restored", occurred_at: daysAgo(50), target: { label: "Vault" } },
  { summary: "2", action: "role.add", actor: dana, project: "alpha" },
  { summary: "3", action: "role.add", actor: dana, result: "denied" },
  { summary: "4", action: "user.login", actor: sam, result: "failure", metadata: { ticket: "OPS-42" } },
  { summary: "5", action: "s3:PutBucketPolicy", actor: dana, impersonator: sam },
  { summary: "6", action: "pref.who_can_export" },
  { summary: "7", action: "USERS_DEACTIVATE", context: { ip: "192.0.2.1" } },
];

async function openSample(t, options) {
  const acme = tenant(t);
  await acme.append(...SAMPLE);
  const page = await acme.open(options);
  await page.locator("#total b").waitFor();
  return page;
}

test("what a row shows can be searched for", async (t) => {
  const page = await openSample(t);
  for (const [text, rows] of [
    ["Role added", "2"],
    ['"role added"', "2"],
    ["role -added", "3"],
    ["Users deactivated", "7"],
    ["S3 put bucket policy", "5"],
    ['"S3 put bucket policy"', "5"],
    ['okafor -"put bucket" -"Role added"', "3"],
    ["User login Failed", "4"],
    ["Sam Lee as Dana Okafor Impersonation", "5"],
    ["System", "6"],
    ["Unknown person deactivated", "7"],
    ["exported OR denied", "3"],
  ]) {
    await search(page, text);
    await expectTexts(page, "#total, .row .summary", ["1 entry", rows]);
  }
  await search(page, "added ip:300.1 failed");
  await expectTexts(page, "#mistake mark", ["300.1"]);
});

test("an empty result offers searches that find something", async (t) => {
  const page = await openSample(t);
  for (const [text, offers, rows] of [
    ["acter:dana", ['actor:"Dana Okafor"', "actor:*dana*"], "532"],
    ["actor:dana", ['actor:"Dana Okafor"', "actor:*dana*"], "532"],
    ["action:login", ["action:user.login", "action:*login*"], "4"],
    ["login or deactivate", ["login OR deactivate"], "74"],
    ["okafro", ["okafor"], "532"],
    ["ticket:OPS-42", ["metadata.ticket:OPS-42"], "4"],
    ["actor:Dana Okafor role", ['actor:"Dana Okafor" role'], "32"],
    ["192.0.2.0/24", ["ip:192.0.2.0/24"], "7"],
    ["action:backup.restord", ["action:backup.restored, in all time"], "1"],
    ["okafor xylophone", ["okafor"], "532"],
  ]) {
    await chooseRange(page, "Last 30 days");
    await search(page, text);
    const offered = page.locator(".offers a");
    await eventually(async () => (await offered.allTextContents()).slice(0, offers.length), offers);
    if (text === "acter:dana") await inspect(page, "offers");
    await offered.first().click();
    await expectRows(page, [...rows]);
  }

  await search(page, "login");
  await pick(page, "Project", "alpha");
  await page.getByRole("link", { name: "Without the filter Project" }).click();
  await expectRows(page, ["4"]);
  await search(page, "vault");
  await page.getByRole("link", { name: "Show the last 90 days" }).click();
  await expectRows(page, ["1"]);

  // This one finds an entry, since "or" is a part of a name.
  await search(page, "dana or sam");
  await expectTexts(page, "#slip, .row .summary", ["Did you mean dana OR sam?", "5"]);
});

test("a member is told only of its own projects, and offered nothing from others", async (t) => {
  const page = await openSample(t, { token: { role: "member", projects: ["alpha"] } });
  const probed = page.waitForResponse(/action%3A\*login\*/);
  await search(page, "action:login");
  await page.getByText("Your projects have none at any time.").waitFor();
  assert.deepEqual((await (await probed).json()).items, []);
  assert.doesNotMatch(await page.locator("main").innerText(), /user\.login/);
  await search(page, "192.0.2.1");
  await page.getByText("Only admins can search by IP address.").waitFor();
});

test("typed text goes along with whatever is chosen next", async (t) => {
  const page = await openSample(t);
  const box = page.getByRole("combobox");
  for (const [choose, query] of [
    [() => chooseRange(page, "Last hour"), { search: "role", last: "1h" }],
    [() => pick(page, "Project", "alpha"), { search: "role", project: "alpha" }],
    [() => press(page, "Denied 1"), { search: "role result:denied" }],
    [() => page.locator(".top-value", { hasText: "Sam Lee" }).click(), { search: 'role actor:="u_2"' }],
    [() => press(page, "UTC"), { zone: "utc" }],
  ]) {
    await expectTexts(page, "#total", ["6 entries"]);
    await box.fill("role");
    await box.blur();
    await choose();
    assert.deepEqual([queryOf(page), await box.inputValue()], [query, query.search ?? "role"]);
    if (query.search) await press(page, "Reset");
  }
});

test("a suggestion replaces just what it stands for, and sends no half of a search", async (t) => {
  const page = await openSample(t);
  const box = page.getByRole("combobox");
  for (const [before, after, expected, isSent] of [
    ["actor:Dana Ok", "", 'actor:="u_1"', true],
    ["role Dana Ok", "", 'role actor:="u_1"', true],
    ["-actor:dana ok", " role", '-actor:="u_1" role', true],
    ['actor:"Dana O', " role", 'actor:="u_1" role', true],
    ["(login OR actor:dan", "", '(login OR actor:="u_1"', false],
    ["okaf", " OR", 'actor:="u_1" OR', false],
  ]) {
    await box.fill("");
    await box.fill(after);
    await box.press("Home");
    await box.pressSequentially(before);
    await page.getByRole("option", { name: "Dana Okafor" }).click();
    assert.deepEqual([await box.inputValue(), queryOf(page).search], [expected, isSent ? expected : undefined]);
  }
});
