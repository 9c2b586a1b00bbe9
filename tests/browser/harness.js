// `annal dev` and headless browsers, for the tests of one file and for the benchmark.

import assert from "node:assert/strict";
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { chromium, firefox } from "playwright-core";

const target = process.env.CARGO_TARGET_DIR ?? join(import.meta.dirname, "../../target");
export const annalProgram = join(target, "debug/annal");
const onPath = (name) => execFileSync("which", [name]).toString().trim();

const LOOPBACK = /^(blob:)?http:\/\/(127\.0\.0\.1|localhost):/;

const LAUNCHERS = {
  chromium: () =>
    chromium.launch({
      executablePath: process.env.CHROMIUM ?? onPath("chromium"),
      args: ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"],
    }),
  // Playwright is held at 1.64, since later ones send a command that Firefox ESR does not know.
  // The ordinary Firefox, over WebDriver BiDi. Its own traffic goes to a proxy that is not there; loopback is exempt.
  firefox: () =>
    firefox.launch({
      channel: "moz-firefox",
      executablePath: process.env.FIREFOX ?? onPath("firefox-esr"),
      firefoxUserPrefs: {
        "network.proxy.type": 1,
        "network.proxy.socks": "127.0.0.1",
        "network.proxy.socks_port": 9,
        "network.proxy.socks5_remote_dns": true,
        "network.proxy.failover_direct": false,
      },
    }),
};

/**
 * Starts `annal dev`. Tests click faster than people, so by default the rate limit is out of their way.
 * Call `stop` at the end.
 */
export async function startAnnal({ demo = false, variables = { ANNAL_READS_PER_MINUTE: "6000" } } = {}) {
  const data = mkdtempSync(join(tmpdir(), "annal-browser-"));
  const flags = ["--port", "0", "--json", "--data", data, ...(demo ? ["--demo"] : [])];
  const server = spawn(annalProgram, ["dev", ...flags], {
    env: {
      ANNAL_FRAME_ANCESTORS: "http://127.0.0.1:* http://localhost:*",
      AWS_EC2_METADATA_DISABLED: "true",
      ...variables,
    },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const ready = JSON.parse((await once(createInterface(server.stdout), "line"))[0]);
  const browsers = new Map();

  /** A page in a profile of its own, whose pages fail the test if they throw, break the policy or ask another host. */
  async function newPage(t, { browser = "chromium", ...options } = {}) {
    if (!browsers.has(browser)) browsers.set(browser, await LAUNCHERS[browser]());
    const emulated = browser === "chromium" && { reducedMotion: "reduce", permissions: ["clipboard-write"] };
    const settings = { viewport: { width: 1366, height: 820 }, locale: "en-GB", timezoneId: "UTC" };
    const context = await browsers.get(browser).newContext({ ...settings, ...emulated, ...options });
    const faults = [];
    context.on("weberror", (error) => faults.push(error.error().stack));
    context.on("console", (line) => /Content.Security.Policy|Trusted/.test(line.text()) && faults.push(line.text()));
    context.on("request", (request) => LOOPBACK.test(request.url()) || faults.push(request.url()));
    t.after(async () => {
      await context.close();
      assert.deepEqual(faults, []);
    });
    return context.newPage();
  }

  /** A tenant of the test's own, with helpers to fill it and to open its viewer. */
  function tenant(t, name = crypto.randomUUID()) {
    async function call(path, body) {
      const headers = {
        authorization: `Bearer ${ready.service_key}`,
        "annal-tenant-encoded": encodeURIComponent(name),
      };
      const response = await fetch(ready.url + path, { headers, ...(body && { method: "POST", body }) });
      return response.status === 404 ? "" : response.text();
    }
    let count = 0;
    const makeToken = async (token) =>
      JSON.parse(await call("/v1/tokens", JSON.stringify({ role: "admin", subject: crypto.randomUUID(), ...token })));
    const link = async (token, query = "") => (await makeToken(token)).viewer_url.replace("#", () => `${query}#`);
    return {
      name,
      makeToken,
      link,
      /** What the API answers the tenant's service. */
      get: async (path, query = {}) => JSON.parse(await call(`${path}?${new URLSearchParams(query)}`)),
      /** Appends entries, as objects or as JSON, waits until they are signed, and returns their ids. */
      async append(...entries) {
        const lines = entries.map((entry) => (typeof entry === "string" ? entry : JSON.stringify(entry)));
        const { results } = JSON.parse(await call("/v1/entries/batch", `[${lines}]`));
        assert.deepEqual(
          results.filter((result) => result.status !== 201),
          [],
        );
        count += entries.length;
        for (let tries = 0; !(Number((await call("/v1/checkpoint")).split("\n")[1]) >= count); tries++) {
          assert.ok(tries < 600, "the entries are never signed");
          await new Promise((resolve) => setTimeout(resolve, 100));
        }
        return results.map((result) => result.id);
      },
      /** Runs `annal erase` with `args`, and waits for its end. */
      async erase(...args) {
        const annal = (args, env) => promisify(execFile)(annalProgram, args, { env });
        const stack = { ANNAL_STACK: ready.stack, ANNAL_DYNAMODB_ENDPOINT: ready.dynamodb_endpoint };
        const { stdout } = await annal(["keys", "create", "--role", "eraser", "--all-tenants"], stack);
        await annal(["erase", ...args, "--yes"], { ANNAL_URL: ready.url, ANNAL_KEY: stdout, ANNAL_TENANT: name });
      },
      async open({ token, query, prepare, ...options } = {}) {
        const page = await newPage(t, options);
        await prepare?.(page);
        await page.goto(await link(token, query));
        return page;
      },
    };
  }

  async function stop() {
    for (const browser of browsers.values()) await browser.close();
    server.kill();
    await once(server, "exit");
    rmSync(data, { recursive: true });
  }
  return { ready, newPage, tenant, stop };
}
