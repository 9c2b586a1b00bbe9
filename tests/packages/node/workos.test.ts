// WorkOS's own Node SDK, with only the host and the key changed.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { GeneratePortalLinkIntent, WorkOS } from "@workos-inc/node";
import { Annal } from "annal";
import { key, url } from "./servers.js";

const workos = new WorkOS(key, { apiHostname: "127.0.0.1", https: false, port: Number(new URL(url).port) });
const organizationId = `org_${crypto.randomUUID()}`;
const event = {
  action: "user.signed_in",
  occurredAt: new Date("2026-05-12T14:00:00Z"),
  version: 1,
  actor: { type: "user", id: "u_1", name: "Dana", metadata: { role: "admin" } },
  targets: [
    { type: "user", id: "u_1" },
    { type: "team", id: "t_1" },
  ],
  context: { location: "203.0.113.9", userAgent: "Firefox" },
};

test("it creates events, runs an export and gets a link", async () => {
  for (const idempotencyKey of ["k", "k"])
    await workos.auditLogs.createEvent(organizationId, event, { idempotencyKey });
  await workos.auditLogs.createEvent(organizationId, { ...event, targets: [] });

  const range = { rangeStart: new Date("2026-05-01"), rangeEnd: new Date("2026-06-01") };
  let job = await workos.auditLogs.createExport({ organizationId, ...range, targets: ["team"] });
  while (job.state === "pending") job = await setTimeout(100).then(() => workos.auditLogs.getExport(job.id));
  const rows = (await (await fetch(job.url as string)).text()).trim().split("\n").slice(1);
  assert.deepEqual(
    rows.map((row) => row.includes("user.signed_in,success,u_1,Dana")),
    [true],
  );

  const { link } = await workos.portal.generateLink({
    organization: organizationId,
    intent: GeneratePortalLinkIntent.AuditLogs,
  });
  const admin = new Annal({ key: link.split("#token=")[1], tenant: organizationId });
  assert.equal((await admin.page({ actor: "u_1" })).items.length, 2);
});

test("its errors say what is wrong", async () => {
  await assert.rejects(workos.auditLogs.createEvent(organizationId, { ...event, action: "" }), /`event.action`/);
  await assert.rejects(workos.auditLogs.createSchema({ action: "a", targets: [] }), /Events need no schema/);
  await assert.rejects(workos.userManagement.listUsers(), /Annal does not offer/);
});
