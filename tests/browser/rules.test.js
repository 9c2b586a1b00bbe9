// The viewer's pure rules, with no browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { differingStretches } from "../../functions/viewer/assets/alignment.js";
import { bucketsOf, describeSpan, intervalFor } from "../../functions/viewer/assets/buckets.js";
import { corrections, respelled } from "../../functions/viewer/assets/corrections.js";
import { editsBetween, lookAlikes } from "../../functions/viewer/assets/diff.js";
import { Matches } from "../../functions/viewer/assets/matches.js";
import { actionName, whoActed } from "../../functions/viewer/assets/names.js";
import { readRange } from "../../functions/viewer/assets/range.js";
import { withRowWords } from "../../functions/viewer/assets/row-words.js";
import {
  isFinished,
  namedTerm,
  plainTerm,
  readSearch,
  withoutTerms,
  withTerm,
} from "../../functions/viewer/assets/terms.js";
import { Clock, DAY, HOUR } from "../../functions/viewer/assets/time.js";
import { seeded } from "./pages.js";

process.env.TZ = "Europe/Berlin";
const local = new Clock(false);
const cut = (text, spans) => spans.map((span) => text.slice(...span));

test("a search is read into terms, also while it is half typed", () => {
  for (const [search, expected] of [
    ['dana -"a \\"b\\"" OR x*', ["dana", '-a "b"', "x"]],
    ["-(a -(b) c) d", ["-a", "b", "-c", "d"]],
    ['Action:a.*,"b, c"* urn:x', ["action=a.|,b, c|", "urn:x"]],
    ['metadata."Account ID".n:7 metadata.json', ["metadata.account id.n=7", "metadata.json"]],
    ["(https://example.com/a_(b)) - “x y”", ["https://example.com/a_(b)", "-", "x y"]],
    ['actor:"Da', ["actor=Da"]],
    ['actor:="a b",="c" d', ["actor=a b,c", "d"]],
  ]) {
    const shown = ({ isNegated, name, values }) =>
      `${isNegated ? "-" : ""}${name && `${name}=`}${values.map((parts) => parts.join("|"))}`;
    assert.deepEqual(readSearch(search).terms.map(shown), expected);
  }
});

test("adding a term narrows the whole search, and replaces its opposite", () => {
  for (const [search, isNegated, expected] of [
    ["", false, "t"],
    ["a OR b", true, "(a OR b) -t"],
    ["(a OR t) b", false, "(a OR t) b t"],
    ["-t a", false, "a t"],
    ["a AND t AND b", true, "a b -t"],
    ['"a OR b"', false, '"a OR b" t'],
  ]) {
    assert.equal(withTerm(search, "t", { isNegated }), expected);
  }
  assert.equal(
    withoutTerms("result:denied OR a", ({ name }) => name === "result"),
    "result:denied OR a",
  );
});

test("values are written so that the server reads them as they are", () => {
  for (const [written, expected] of [
    [namedTerm("actor", "dana@example.com"), "actor:dana@example.com"],
    [namedTerm("target", 'a, "b"*'), 'target:"a, \\"b\\"*"'],
    [namedTerm("target", "a\nb"), "target:a*b"],
    [namedTerm("ip", "2001:db8::1"), "ip:2001:db8::1"],
    [namedTerm("ip", "300.1.1.1"), "ip:300.1.1.1*"],
    [namedTerm("action", 'A "b"*'), 'action:="A \\"b\\"*"'],
    [namedTerm("actor", "a\nb", true), "actor:a*b"],
    [plainTerm("OR"), '"OR"'],
    [plainTerm("actor:x"), '"actor:x"'],
    [plainTerm(" -- "), ""],
    [plainTerm(`${"a".repeat(195)} bcdefgh`), "a".repeat(195)],
  ]) {
    assert.equal(written, expected);
  }
});

test("marks follow the rules of the search", () => {
  for (const [search, text, isHeadline, expected] of [
    ["dan", "Dana and dan", true, ["Dan", "dan"]],
    ["dan", "Dana and dan", false, ["dan"]],
    ["203.0.113.7", "203.0.113.77", false, []],
    ["grosse cafe", "Größe, cafe\u0301!", false, ["Größe", "cafe\u0301"]],
    ['"sign in" -user', "user.sign_in", false, ["sign_in"]],
    ["a+ ( [", "a+ ( [", true, ["a+", "["]],
  ]) {
    assert.deepEqual(cut(text, new Matches(search, "").spansIn(text, isHeadline)), expected, search);
  }
  for (const [search, name, value, expected] of [
    ["action:user.*", "action", "User.login", true],
    ["action:ab*ba", "action", "aba", false],
    ["actor:sam", "impersonator", "Sam", true],
    ["changed:settings", "changed", "settings.mfa", true],
    ["ip:2001:db8::/32", "ip", "2001:DB8:0::7", true],
    ["ip:203.0.113.0/25", "ip", "203.0.113.128", false],
    ["-project:a", "project", "a", false],
  ]) {
    assert.equal(new Matches(search, "").isNamed(name, value), expected, search);
  }
});

test("actions and actors are named in words", () => {
  for (const [action, expected] of [
    ["role.add", "Role added"],
    ["USERS_DEACTIVATE", "Users deactivated"],
    ["api_key.rotated", "API key rotated"],
    ["s3:PutBucketACLPolicy", "S3 put bucket ACL policy"],
    ["pref.who_can_export", "Pref who can export"],
    ["export", "Export"],
    ["Signed the e-mail export", "Signed the e-mail export"],
  ]) {
    assert.equal(actionName(action, true), expected);
  }
  for (const [entry, expected] of [
    [{ action: "invoice.charge", result: "failure" }, "System"],
    [{ action: "auth.sign_in", result: "failure" }, "Unknown person"],
    [{ action: "page.viewed", result: "success", context: { user_agent: "curl" } }, "Unknown person"],
    [{ action: "a", result: "success", actor: { type: "anonymous" } }, "Unknown person"],
    [{ action: "a", result: "denied", actor: { type: "service" } }, "Service"],
  ]) {
    assert.equal(whoActed(entry, true).name, expected, entry.action);
  }
});

test("only what differs is marked", () => {
  const listOf = (...ids) =>
    JSON.stringify(
      ids.map((id) => ({ id })),
      null,
      2,
    );
  for (const [before, after, removed, added] of [
    ["keep one two end", "keep three end", "one two", "three"],
    ["保存は三日です", "保存は五日です", "三", "五"],
    ["team 👩‍💻", "team 👩‍🚀", "👩‍💻", "👩‍🚀"],
    ["a", "a ", "", " "],
    ["pay 1,000.00.", "pay 10,000.0.", "1,000.00", "10,000.0"],
    ["if a:\n    b", "if a:\nb", "    ", ""],
    [listOf("m1", "m2", "m3"), listOf("m1", "m3"), '  {\n    "id": "m2"\n  },\n', ""],
  ]) {
    const edits = editsBetween(before, after);
    assert.deepEqual(
      edits.map((edit) => [before.slice(...edit.removed), after.slice(...edit.added)]),
      [[removed, added]],
    );
  }
  assert.deepEqual(lookAlikes("caf\u00e9", "cafe\u0301"), ["\u00e9", "e\u0301"]);
  assert.equal(lookAlikes("cat", "cut"), undefined);
});

test("the edits are the fewest there can be", () => {
  const { below } = seeded("fewest");
  const sequence = () => Array.from({ length: below(14) }, () => below(3));
  const longestCommon = (a, b) =>
    a.reduce(
      (above, item) =>
        b.reduce(
          (row, other, at) => row.concat(item === other ? above[at] + 1 : Math.max(row[at], above[at + 1])),
          [0],
        ),
      Array(b.length + 1).fill(0),
    )[b.length];
  for (let n = 0; n < 2000; n++) {
    const [a, b] = [sequence(), sequence()];
    const stretches = differingStretches(a, b);
    const patched = stretches.reduceRight(
      (items, [x1, x2, y1, y2]) => items.toSpliced(x1, x2 - x1, ...b.slice(y1, y2)),
      a,
    );
    const steps = stretches.reduce((sum, [x1, x2, y1, y2]) => sum + x2 - x1 + y2 - y1, 0);
    assert.deepEqual([patched, steps], [b, a.length + b.length - 2 * longestCommon(a, b)], `${a} to ${b}`);
  }
});

test("in a text of 60 KB, little more is marked than was edited, whatever the edits", () => {
  const { below } = seeded("long");
  const words = (count, kinds) => Array.from({ length: count }, () => `w${below(kinds).toString(36)}`);
  const text = words(14_000, 2000);
  const plain = words(20_000, 12);
  const everyNth = (from, n) => from.map((word, at) => (at % n === 7 % n ? "edited" : word));
  for (const [name, a, b, mostWords] of [
    ["20 edits", text, everyNth(text, 700), 20],
    ["2,000 edits", text, everyNth(text, 7), 2000],
    ["every third word", text, everyNth(text, 3), 4700],
    ["few kinds of words", plain, everyNth(plain, 20), 1100],
    ["a chapter put in", text, everyNth(text, 700).toSpliced(5000, 0, ...words(3000, 2000)), 3030],
    ["a chapter moved", text, [...text.slice(2000), ...text.slice(0, 2000)], 2010],
    ["another text", text, words(14_000, 2000), 14_000],
  ]) {
    const [before, after] = [a.join(" "), b.join(" ")];
    const edits = editsBetween(before, after);
    const patch = (patched, { removed, added }) =>
      patched.slice(0, removed[0]) + after.slice(...added) + patched.slice(removed[1]);
    assert.ok(edits.reduceRight(patch, before) === after, name);
    const marked = edits.flatMap(({ added }) => after.slice(...added).match(/\w+/g) ?? []).length;
    assert.ok(marked <= mostWords, `${name}: ${marked} words are marked`);
  }
});

test("the page's own words are added to a search, and a place in that leads back to the typed one", () => {
  for (const [typed, expected] of [
    ["dana action:added", "dana action:added"],
    ["-Failed x", "-(Failed OR result:failure -metadata.outcome:unknown) x"],
    ["(no actor)", "((no actor OR -actor:* OR actor_type:anonymous))"],
    ["no -actor", "no -actor"],
    ['"failed', '"failed'],
    ["system", "system"],
    ["failed ".repeat(13), "failed ".repeat(13)],
  ]) {
    assert.equal(withRowWords(typed, false).text, expected);
  }
  const { text, typedPlace } = withRowWords("x added y failed z", true);
  assert.deepEqual(
    [" y ", " z"].map((part) => typedPlace(text.indexOf(part) + 1)),
    [8, 17],
  );
});

test("slips in a search are mended, and what is no slip stays", () => {
  for (const [typed, expected] of [
    ["a or b || c and d", "a OR b OR c AND d"],
    ["a NOT b", "a -b"],
    ["-Acter:dana user=sam tagret:x", "-actor:dana actor:sam target:x"],
    ["or a or", "or a or"],
    ['a "or" -or b', 'a "or" -or b'],
    ["urn:acme:17 https://id.example 12:30 io:1", "urn:acme:17 https://id.example 12:30 io:1"],
  ]) {
    assert.equal(respelled(typed, []), expected);
  }
  const vocabulary = (name) => (name === "project" ? [{ id: "Apollo", folded: "apollo\n\n" }] : []);
  assert.deepEqual(corrections("project:apolo -project:x", vocabulary, []), [
    "project:Apollo -project:x",
    "project:*apolo* -project:x",
  ]);
  assert.deepEqual(corrections("apollo zebra", vocabulary, []), []);
  for (const [search, expected] of Object.entries({
    "(a OR b)": true,
    'a "(" b': true,
    "(a b": false,
    "a OR": false,
    'a "b': false,
    "a actor:": false,
  })) {
    assert.equal(isFinished(search), expected, search);
  }
});

test("a range's end includes all of its day or minute", () => {
  for (const [query, since, until] of [
    ["", "2026-04-12T12:00:00.000000Z", ""],
    ["last=15m", "2026-05-12T11:45:00.000000Z", ""],
    ["from=", "", ""],
    ["from=2026-03-29&to=2026-03-29", "2026-03-28T23:00:00.000000Z", "2026-03-29T21:59:59.999999Z"],
    ["from=2026-10-25T02:30&to=2026-10-25T02:30", "2026-10-25T00:30:00.000000Z", "2026-10-25T01:30:59.999999Z"],
    ["from=2026-03-29T02:30", "2026-03-29T01:00:00.000000Z", ""],
    ["from=2026-01-01T10:00+05:30", "2026-01-01T04:30:00.000000Z", ""],
    ["to=2026-01-01T10:00Z", "", "2026-01-01T10:00:59.999999Z"],
    [
      "from=2026-01-01T10:00:01.000002Z&to=2026-01-01T10:00:01.5-01:00",
      "2026-01-01T10:00:01.000002Z",
      "2026-01-01T11:00:01.500000Z",
    ],
  ]) {
    const range = readRange(new URLSearchParams(query), local, Date.parse("2026-05-12T12:00Z"));
    assert.deepEqual([range.since, range.until, range.mistake], [since, until, undefined]);
  }
  for (const query of ["last=week", "from=2026-02-30", "to=2026-01-01T25:00", "from=2026-01-02&to=2026-01-01"]) {
    assert.ok(readRange(new URLSearchParams(query), local, 0).mistake, query);
  }
});

test("the histogram reaches the present, also across a change of the clocks", () => {
  assert.deepEqual([HOUR, 7 * DAY, 30 * DAY, Number.NaN].map(intervalFor), ["minute", "hour", "day", ""]);
  const stats = {
    interval: "day",
    buckets: [{ start: "2026-03-27T23:00:00.000000Z", count: 1, failure: 0, denied: 0 }],
  };
  const hours = bucketsOf(stats, Date.parse("2026-03-30T12:00Z"), local).map(({ start, end }) => (end - start) / HOUR);
  assert.deepEqual(hours, [24, 23, 24]);
});

test("a bar is the server's day, also if the browser's rules for the zone are an hour off", () => {
  const starts = ["2026-01-09T22:00Z", "2026-01-10T22:00Z"];
  const buckets = bucketsOf({ interval: "day", buckets: starts.map((start) => ({ start })) }, -Infinity, local);
  assert.deepEqual(
    buckets.map(({ start, end }) => [(end - start) / HOUR, describeSpan("day", start, end, local)]),
    ["2026-01-10T12:00Z", "2026-01-11T12:00Z"].map((noon) => [24, local.show("day", noon)]),
  );
});
