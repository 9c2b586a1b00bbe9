// Typing, scrolling and opening an entry in Chromium, with few rows and with 5,000; and opening long texts.

import { startAnnal } from "./harness.js";
import { daysAgo, seeded } from "./pages.js";

const [FEW, MANY] = [250, 5050];
const RUNS = 7;
const TYPED = "actor:person 4 invoice";
const SCROLLED_FRAMES = 60;

const entry = (n) => ({
  action: ["invoice.updated", "user.login", "task.status_changed", "role.add"][n % 4],
  occurred_at: daysAgo(n / 200),
  result: n % 17 ? "success" : "denied",
  project: `project-${n % 9}`,
  actor: { id: `u_${n % 400}`, label: `Person ${n % 400}`, email: `person${n % 400}@example.com` },
  target: { type: "invoice", id: `inv_${n}`, label: `Invoice ${n} for the quarter` },
  before: { amount: n, status: "draft" },
  after: { amount: n + 1, status: "sent" },
  metadata: { session: `s_${n % 700}` },
  context: { ip: `203.0.113.${n % 250}`, correlation_id: `req_${n}` },
});

/** Each does something `steps` times, and waits for a frame after each. */
const ACTIVITIES = {
  "A key, with suggestions": {
    steps: TYPED.length,
    async run(page) {
      await page.evaluate(() => document.querySelector("#search").focus());
      for (const key of TYPED) {
        await page.keyboard.type(key);
        await page.evaluate(() => new Promise(requestAnimationFrame));
      }
    },
    reset: (page) => page.evaluate(() => Object.assign(document.querySelector("#search"), { value: "" }).blur()),
  },
  "A frame of scrolling": {
    steps: SCROLLED_FRAMES,
    run: (page) =>
      page.evaluate(async (frames) => {
        for (let frame = 0; frame < frames; frame++) {
          scrollBy(0, 100);
          await new Promise(requestAnimationFrame);
        }
      }, SCROLLED_FRAMES),
    // The long list goes on into rows that it has not shown yet.
    reset: (page) => page.evaluate(() => scrollY + 7000 > document.body.scrollHeight && scrollTo(0, 0)),
  },
  "Opening or closing an entry": {
    steps: 2,
    run: (page) =>
      page.evaluate(async () => {
        const link = document.querySelector("#entries").shadowRoot.querySelector("a");
        for (const control of [link, document.querySelector("#close")]) {
          control.click();
          await new Promise((resolve) => setTimeout(resolve, 100));
        }
      }),
    reset: () => {},
  },
};

/** The main thread's milliseconds for each step. */
async function measure(page, { steps, run, reset }) {
  const devTools = await page.context().newCDPSession(page);
  await devTools.send("Performance.enable");
  const busy = async () =>
    (await devTools.send("Performance.getMetrics")).metrics.find(({ name }) => name === "TaskDuration").value;
  const before = await busy();
  await run(page);
  const milliseconds = (1000 * ((await busy()) - before)) / steps;
  await reset(page);
  await devTools.detach();
  return milliseconds;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const { tenant, stop } = await startAnnal();
const cleanUps = [];
const acme = tenant({ after: (cleanUp) => cleanUps.push(cleanUp) });
for (let start = 0; start < MANY + 450; start += 500) {
  await acme.append(...Array.from({ length: 500 }, (_, n) => entry(start + n)));
}
const pages = [];
for (const rows of [FEW, MANY]) {
  const page = await acme.open({ query: "?search=invoice" });
  for (let loaded = 50; loaded < rows; loaded += 200) await page.click("#load-older");
  await page
    .locator(".row")
    .nth(rows - 1)
    .waitFor({ state: "attached" });
  await page.evaluate(() => scrollTo(0, 0));
  pages.push(page);
}

console.log(`| Step | ${FEW} rows, ms | ${MANY.toLocaleString("en")} rows, ms | Ratio |\n|---|---|---|---|`);
for (const [name, activity] of Object.entries(ACTIVITIES)) {
  const times = [[], []];
  for (let run = 0; run < RUNS; run++) {
    for (const [at, page] of pages.entries()) times[at].push(await measure(page, activity));
  }
  const [few, many] = times.map(median);
  console.log(`| ${name} | ${few.toFixed(1)} | ${many.toFixed(1)} | ${(many / few).toFixed(2)} |`);
}

const { below } = seeded("prose");
/** About six bytes each. As in prose, a few are frequent and most are rare. */
const words = (count) => Array.from({ length: count }, () => `w${below(1 + below(3000)) * 7}`);
const edited = (text, edits) => text.map((word, at) => (at % (text.length / edits) === 0 ? "edited" : word));
const [short, long] = [words(20), words(10_000)];
const TEXTS = {
  "120 bytes, 1 edit": [short, edited(short, 1)],
  "60 KB, 20 edits": [long, edited(long, 20)],
  "60 KB, 2,000 edits": [long, edited(long, 2000)],
  "60 KB, all different": [long, words(10_000)],
};

/** From the click to the frame after it. */
const timeOpening = (page) =>
  page.evaluate(async () => {
    const start = performance.now();
    document.querySelector("#entries").shadowRoot.querySelector("a").click();
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    return performance.now() - start;
  });

console.log("\n| Text | Opening, ms | Ratio |\n|---|---|---|");
const writer = tenant({ after: (cleanUp) => cleanUps.push(cleanUp) });
await writer.append(entry(1));
let shortest;
for (const [name, sides] of Object.entries(TEXTS)) {
  // The server would keep only the edits of so large a change, so the page gets both sides whole from here.
  const [before, after] = sides.map((side) => side.join(" "));
  const withText = async (route) => {
    const json = await (await route.fetch()).json();
    for (const item of json.items) item.changes = [{ field: "text", before, after }];
    await route.fulfill({ json });
  };
  const page = await writer.open({ prepare: (page) => page.route(/v1\/entries\?/, withText) });
  const times = [];
  for (let run = 0; run < RUNS; run++) {
    // Each run is the first opening in its page, with nothing compiled yet.
    await page.goto(page.url().replace(/\?.*|#.*|$/, `?run=${run}`));
    await page.locator("#total b").waitFor();
    await page.locator(".row").waitFor();
    times.push(await timeOpening(page));
    await page.locator("#details ins").first().waitFor({ state: "attached" });
  }
  await page.unrouteAll({ behavior: "wait" });
  await page.close();
  shortest ??= median(times);
  console.log(`| ${name} | ${median(times).toFixed(0)} | ${(median(times) / shortest).toFixed(1)} |`);
}
for (const cleanUp of cleanUps) await cleanUp();
await stop();
