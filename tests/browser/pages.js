// What the tests do to a page, and expect of it.

import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import axe from "axe-core";

export const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString();

/** Waits until `read` gives `expected`. */
export async function eventually(read, expected) {
  // Reading fails while a page is being loaded.
  for (
    let tries = 0;
    tries < 400 && !isDeepStrictEqual(await Promise.resolve(read()).catch(String), expected);
    tries++
  ) {
    await new Promise((resolve) => setTimeout(resolve, 75));
  }
  assert.deepEqual(await read(), expected);
}

export const expectTexts = (page, selector, expected) =>
  eventually(() => page.locator(selector).allTextContents(), expected);

/** Waits until the rows' summaries are `expected`. */
export const expectRows = (page, expected) => expectTexts(page, ".row .summary", expected);

export const queryOf = (page) => Object.fromEntries(new URL(page.url()).searchParams);

export const press = (page, name) => page.getByRole("button", { name, exact: typeof name === "string" }).click();

export async function search(page, text) {
  await page.getByRole("combobox").fill(text);
  await page.getByRole("combobox").press("Enter");
}

export async function chooseRange(page, name) {
  await press(page, /^Range/);
  await press(page, name);
}

/** Fills in the range's fields, such as `{ From: "2026-03-01", "From, time of day": "14:00" }`, and applies them. */
export async function applyRange(page, fields) {
  await press(page, /^Range/);
  for (const [label, value] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(value);
  await press(page, "Apply");
}

/** Presses the buttons, and returns the file that the page then downloads. */
export async function download(page, ...buttons) {
  const started = page.waitForEvent("download");
  for (const name of buttons) await page.getByRole("button", { name }).or(page.getByRole("link", { name })).click();
  const file = await started;
  return { name: file.suggestedFilename(), path: await file.path() };
}

/** Numbers below a bound, the same ones for the same seed. */
export function seeded(seed) {
  let count = 0;
  const below = (bound) => hash("sha256", `${seed} ${count++}`, "buffer").readUIntBE(0, 6) % bound;
  return { below, oneOf: (choices) => choices[below(choices.length)] };
}

/** Chooses from one of the filters' lists. */
export async function pick(page, title, choice) {
  await press(page, title);
  await page.getByRole("dialog", { name: title }).getByRole("button", { name: choice }).first().click();
}

export async function openRow(page, text) {
  await page.locator(".row", { hasText: text }).first().locator(".when").click();
  return page.locator("#details");
}

/** Does `action`, and returns what it has the page put on the clipboard. */
export async function copied(page, action) {
  await page.evaluate(() => {
    const write = Clipboard.prototype.writeText.bind(navigator.clipboard);
    navigator.clipboard.writeText = (text) => {
      window.lastCopied = text;
      return write(text);
    };
  });
  await action();
  await page.getByText(/copied$/i).waitFor();
  return page.evaluate(() => window.lastCopied);
}

/** Checks a state with axe, and saves its picture where ANNAL_SCREENSHOTS names a folder. */
export async function inspect(page, name) {
  const folder = process.env.ANNAL_SCREENSHOTS;
  // For a picture in Firefox, Playwright adds a style of its own, which the page's policy refuses.
  const isChromium = page.context().browser().browserType().name() === "chromium";
  if (folder && isChromium) await page.screenshot({ path: join(folder, `${name}.png`) });
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
  const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
  assert.deepEqual(
    serious.map(({ id, nodes }) => `${name}: ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
    [],
  );
}

/** A promise, and the function that fulfils it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

/** All the text of the page, also what is hidden, in tooltips or in labels. */
export const everything = (page) =>
  page.locator("body *").evaluateAll((all) => all.map((one) => [one.textContent, one.title, one.ariaLabel]).join());
