// The demo's break-in, found as the tutorial says, within the default rate limit.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startAnnal } from "./harness.js";
import { copied, eventually, expectTexts, inspect, openRow, press, queryOf, search } from "./pages.js";

const { ready, newPage, tenant, stop } = await startAnnal({ demo: true, variables: {} });
after(stop);

const INTRUDER = "198.51.100.23";
const DEEDS = ["Payout account updated", "Role added", "User invited", "Settings updated", "User login"];

for (const browser of ["chromium", "firefox"]) {
  test(`who tried many passwords, did they get in, and what did they change: ${browser}`, async (t) => {
    const demo = tenant(t, "demo");
    const page = await demo.open({ browser });

    // The bar with the most refusals.
    await page.locator("#bars .denied").first().waitFor();
    const boxes = await Promise.all((await page.locator("#bars .denied").all()).map((bar) => bar.boundingBox()));
    const spike = boxes.reduce((tallest, box) => (box.height > tallest.height ? box : tallest));
    await page.mouse.click(spike.x + spike.width / 2, spike.y + spike.height / 2);
    await eventually(() => `${queryOf(page).from} ${queryOf(page).to}`.replace(/[\d-]+T/g, ""), "00:00Z 23:59Z");

    const firstAddress = page.getByRole("region", { name: "Top IP addresses" }).getByRole("button").first();
    await eventually(() => firstAddress.textContent(), `${INTRUDER}245`);
    await firstAddress.click();
    await expectTexts(page, "#results button", ["Succeeded 5", "Failed 0", "Denied 240"]);
    assert.match(await page.locator(".row", { hasText: "Wrong password" }).first().textContent(), /Unknown person/);

    await press(page, /^Succeeded/);
    await expectTexts(page, ".row .badge", DEEDS);
    await expectTexts(page, ".row .who b", Array(5).fill("Noah Fischer"));
    const details = await openRow(page, "Settings updated");
    await expectTexts(details, ".change :is(code, .text)", [
      "require_mfa",
      "true",
      "false",
      "session_hours",
      "8",
      "720",
    ]);
    await details.getByText("Unchanged since it was signed").waitFor();
    await inspect(page, `story-${browser}`);
    await page.keyboard.press("Escape");
    await eventually(() => queryOf(page).entry, undefined);

    const link = await copied(page, () => press(page, "Copy link"));
    assert.doesNotMatch(link, /token|#/);
    const colleague = await newPage(t, { browser, timezoneId: "Asia/Tokyo" });
    await colleague.goto(link);
    await colleague.getByText("Sign in to see this activity").waitFor();
    await (await colleague.context().newPage()).goto(await demo.link());
    await expectTexts(colleague, ".row .badge", DEEDS);
  });
}

test("the links that annal dev prints open the demo", async (t) => {
  for (const [link, scope] of [
    [ready.viewer_url, "All activity"],
    [ready.demo.member_url, "Your projects"],
  ]) {
    const page = await newPage(t);
    await page.goto(link);
    await page.locator(".row").nth(49).waitFor();
    assert.equal(await page.locator("#identity span").textContent(), scope);
  }
});

const FILTERS = "?q=a&actor=u_1&project=alpha&action_prefix=task.&result=success&target_type=task&target_id=task_101";

for (const width of [390, 900, 1366]) {
  for (const colorScheme of ["light", "dark"]) {
    test(`the demo is accessible, and all filters fit the window: ${width}, ${colorScheme}`, async (t) => {
      const page = await tenant(t, "demo").open({
        viewport: { width, height: 820 },
        colorScheme,
        hasTouch: width < 500,
      });
      await page.locator(".row").nth(49).waitFor();
      await page.locator(".top-value").first().waitFor();
      await inspect(page, `${width}-${colorScheme}`);
      await search(page, "changed:severity");
      await expectTexts(page, ".top-value[value^=action] > bdi", ["Policy updated"]);
      await (await openRow(page, "Policy updated")).getByText("Unchanged since it was signed").waitFor();
      await inspect(page, `${width}-${colorScheme}-details`);

      await page.goto(`${ready.url}/activity${FILTERS}&from=2020-01-01T03:10Z&to=2099-01-01T03:10Z`);
      await page.locator(".top-value").first().waitFor();
      // Rows get their height only once they have been near the window. Until then axe sees them overlap what follows.
      for (const part of [page.locator(".row").last(), page.getByRole("banner")]) {
        await part.scrollIntoViewIfNeeded();
        await page.evaluate(
          () => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))),
        );
      }
      await inspect(page, `${width}-${colorScheme}-filters`);
      const boxes = await Promise.all((await page.locator(".is-chosen").all()).map((chip) => chip.boundingBox()));
      assert.equal(boxes.filter((box) => box?.x >= 0 && box.x + box.width <= width).length, 7);
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
    });
  }
}
