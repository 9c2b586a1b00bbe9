// Users' text stays text, and cannot hide or turn its neighbours around.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { everything, expectTexts, inspect, openRow, press, search } from "./pages.js";

const { tenant, stop } = await startAnnal();
after(stop);

for (const browser of ["chromium", "firefox"]) {
  test(`markup and direction marks are shown as they are, in every place: ${browser}`, async (t) => {
    const acme = tenant(t, `<u>${browser}\u202e</u>`);
    const x = `<u>'"</u>\u202e<img src=x onerror=alert(1)>`;
    const shown = x.replace("\u202e", "U+202E");
    const digits = "123456789012345678901234567890";
    const person = { type: x, id: x, label: x, email: x };
    const entry = {
      ...Object.fromEntries(["key", "action", "project", "summary"].map((name) => [name, x])),
      actor: person,
      impersonator: person,
      target: { type: x, id: x, label: x },
      related: [{ type: x, id: x, label: x }],
      before: { [x]: x, long: x.repeat(3) },
      after: { [x]: [x], long: `${x.repeat(3)}<u>more</u>` },
      metadata: { [x]: x, n: 0 },
      context: { ip: x, user_agent: x, endpoint: x, correlation_id: x },
    };
    await acme.append(JSON.stringify(entry).replace('"n":0', `"n":${digits}`));
    const filters = { actor: x, target_id: x, target_type: x, project: x, q: x, action_prefix: x, search: "onerror" };
    const page = await acme.open({ browser, query: `?${new URLSearchParams(filters)}` });
    const expectHarmless = async (selector, count) => {
      await expectTexts(page, selector, Array(count).fill(shown));
      assert.equal(await page.locator("u, img[onerror]").count(), 0);
      assert.doesNotMatch(await everything(page), /\u202e/, selector);
    };

    await expectHarmless(".row .value", 8);
    await expectHarmless(".top-value > bdi", 3);
    await expectHarmless(".pill > bdi", 1);
    await press(page, /^Person/);
    await expectHarmless(".choices:popover-open .stack > *", 2);
    await page.keyboard.press("Escape");
    await page.getByRole("combobox").fill("actor:");
    await expectHarmless("[role=option] > bdi", 1);
    await page.keyboard.press("Escape");
    await inspect(page, `markup-${browser}`);

    const details = await openRow(page, "onerror");
    await details.getByText("Unchanged since it was signed").waitFor();
    await details.locator("dd .value").first().click();
    await expectHarmless("dd:has(mark)", 18);
    assert.match(await page.locator("pre").textContent(), new RegExp(digits));
    await page.keyboard.press("Escape");
    await inspect(page, `markup-details-${browser}`);
    await press(page, "Close");
    await search(page, `(${x}`);
    await page.locator("#mistake mark").waitFor();
    await expectHarmless(".row", 0);
  });
}

test("each difference between two values can be seen", async (t) => {
  const acme = tenant(t);
  const sentence = (days) =>
    `顧客の記録はアカウントの閉鎖から${days}日間保存され、その後すべて削除されます。`.repeat(2);
  await acme.append({
    action: "changed",
    before: { a: 1, b: "admin", c: sentence("三"), d: "paypal", e: "a b", password: "one" },
    after: { a: "1", b: "admin\u200b", c: sentence("五"), d: "p\u0430ypal", e: "a\u00a0b", password: "two" },
  });
  const details = await openRow(await acme.open(), "Changed");
  const change = (at) => details.locator(".change").nth(at);
  await expectTexts(change(0), ".side > *", ["Before: number", "1", "After: text", '"1"']);
  await expectTexts(change(1), "del, ins", ["U+200B"]);
  await expectTexts(change(2), "del, ins", ["三", "三", "五", "五"]);
  await expectTexts(change(3), ".remark", ["They look alike, but U+0061 became U+0430."]);
  await expectTexts(change(4), "ins", ["U+00A0"]);
  assert.match(await change(5).textContent(), /changed in a part that is not stored/);
  await inspect(details.page(), "differences");
});

test("with Hebrew or Arabic values, the arrow still points from the old to the new", async (t) => {
  const acme = tenant(t);
  const names = { actor: { label: "דנה" }, impersonator: { label: "سامي" } };
  await acme.append({ action: "renamed", ...names, before: { שם: "ישן" }, after: { שם: "جديد" } });
  const page = await acme.open();
  const leftOf = (element, texts) =>
    texts.map((text) => {
      const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
      while (!walker.nextNode().data.includes(text));
      const range = new Range();
      range.setStart(walker.currentNode, walker.currentNode.data.indexOf(text));
      range.setEnd(walker.currentNode, range.startOffset + text.length);
      return range.getBoundingClientRect().left;
    });
  const expectInOrder = async (selector, texts) => {
    const places = await page.locator(selector).evaluate(leftOf, texts);
    assert.deepEqual(
      places,
      places.toSorted((a, b) => a - b),
      selector,
    );
  };
  await expectInOrder(".row .summary", ["שם", "ישן", "→", "جديد"]);
  await expectInOrder(".row .who b", ["سامي", "as", "דנה"]);
  await openRow(page, "Renamed");
  await expectInOrder("#details .summary", ["שם", "ישן", "→", "جديد"]);
});
