// `annal dev` and a headless Chromium for the tests of one file.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after } from "node:test";
import axe from "axe-core";
import { chromium } from "playwright-core";

const target = process.env.CARGO_TARGET_DIR ?? join(import.meta.dirname, "../../target");
const data = mkdtempSync(join(tmpdir(), "annal-browser-"));
const server = spawn(join(target, "debug/annal"), ["dev", "--port", "0", "--json", "--demo", "--data", data], {
  env: { ANNAL_FRAME_ANCESTORS: "http://127.0.0.1:*" },
  stdio: ["ignore", "pipe", "inherit"],
});
export const ready = JSON.parse((await once(createInterface(server.stdout), "line"))[0]);

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim(),
  args: ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"],
});

after(async () => {
  await browser.close();
  server.kill();
  await once(server, "exit");
  rmSync(data, { recursive: true });
});

/** A tenant of the test's own, with helpers to fill it and to open its viewer. */
export function tenant(t, name = crypto.randomUUID()) {
  async function post(path, body) {
    const headers = { authorization: `Bearer ${ready.service_key}`, "annal-tenant": name };
    const response = await fetch(ready.url + path, {
      headers,
      ...(body && { method: "POST", body: JSON.stringify(body) }),
    });
    return response.status === 404 ? "" : response.text();
  }
  let count = 0;
  const link = async (token) =>
    JSON.parse(await post("/v1/tokens", { role: "admin", subject: crypto.randomUUID(), ...token })).viewer_url;
  return {
    name,
    link,
    /** Appends entries, waits until they are signed, and returns their ids. */
    async append(...entries) {
      const { results } = JSON.parse(await post("/v1/entries/batch", entries));
      assert.deepEqual(new Set(results.map((result) => result.status)), new Set([201]));
      count += entries.length;
      for (let tries = 0; !(Number((await post("/v1/checkpoint")).split("\n")[1]) >= count); tries++) {
        assert.ok(tries < 600, "the entries are never signed");
        await new Promise((resolve) => setTimeout(resolve, 100));
      }
      return results.map((result) => result.id);
    },
    async open({ token, query = "", prepare, ...options } = {}) {
      const page = await newPage(t, options);
      await prepare?.(page);
      await page.goto((await link(token)).replace("#", `${query}#`));
      return page;
    },
  };
}

/** A page that fails the test if it throws, breaks its policy, or asks any other host for anything. */
export async function newPage(t, options = {}) {
  const settings = { viewport: { width: 1360, height: 820 }, locale: "en-GB", reducedMotion: "reduce", ...options };
  const context = await browser.newContext(settings);
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  page.on("request", (request) => request.url().startsWith("http://127.0.0.1:") || faults.push(request.url()));
  t.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  return page;
}

/** Waits until the rows' summaries are `expected`. */
export async function expectRows(page, expected) {
  const shown = () => page.locator(".row .summary").allTextContents();
  for (let tries = 0; tries < 300 && JSON.stringify(await shown()) !== JSON.stringify(expected); tries++) {
    await page.waitForTimeout(100);
  }
  assert.deepEqual(await shown(), expected);
}

/** Checks a state with axe, and saves its picture where ANNAL_SCREENSHOTS names a folder. */
export async function inspect(page, name) {
  if (process.env.ANNAL_SCREENSHOTS)
    await page.screenshot({ path: join(process.env.ANNAL_SCREENSHOTS, `${name}.png`) });
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
  const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
  assert.deepEqual(
    serious.map(({ id, nodes }) => `${name}: ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
    [],
  );
}
