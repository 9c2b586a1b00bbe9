// An Express application with Drizzle, GraphQL and tRPC. A user's token is their email, whose domain is their tenant.

import { setTimeout } from "node:timers/promises";
import { initTRPC, TRPCError } from "@trpc/server";
import { createExpressMiddleware } from "@trpc/server/adapters/express";
import { Annal, actingAs, Recorder } from "annal";
import { audit } from "annal/express";
import { record, track } from "annal/postgres";
import { eq, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { integer, numeric, pgTable, serial, text } from "drizzle-orm/pg-core";
import express, { type Request } from "express";
import { buildSchema, GraphQLError } from "graphql";
import { createHandler } from "graphql-http/lib/use/express";
import pg from "pg";

const customers = pgTable("customers", { id: serial(), org: text(), name: text(), iban: text(), seen: integer() });
const invoices = pgTable("invoices", { id: serial(), org: text(), customer_id: integer(), amount: numeric() });
const payments = pgTable("payments", { id: serial(), payer: text() });

// Few connections, so that requests wait for each other's.
const pool = track(new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 2 }));
// Drizzle keeps a client whose `begin` has failed.
const giveBack = (client: pg.PoolClient) => setTimeout(100).then(() => client.release(true));
pool.on("error", () => {}).on("connect", (client) => client.on("error", () => giveBack(client).catch(() => {})));
const db = drizzle(pool);

const emailOf = (request: Request) => request.get("authorization") ?? "";
async function principal(request: Request) {
  const { rows } = await pool.query("select split_part($1, '@', 1) id, split_part($1, '@', 2) tenant", [
    emailOf(request),
  ]);
  return rows[0].id ? rows[0] : undefined;
}
const app = express().use(audit({ recorder: new Recorder(new Annal()), principal }));
const byId = (id: unknown) => eq(invoices.id, Number(id));

const api = express.Router();
app.use("/api", express.json(), api);
api.post("/invoices", async (request, response) => {
  if (!request.body.amount) return response.status(422).json({ errors: { amount: "required" } });
  response.status(201).json(await db.insert(invoices).values(request.body).returning());
});
api.patch("/customers/:id", async ({ body, params }, response) => {
  const change = db.update(customers).set({ org: body.org, iban: body.iban });
  await change
    .where(eq(customers.id, Number(params.id)))
    .prepare(`change_${Object.keys(body)}`)
    .execute();
  response.end();
});
api.delete("/customers/:id", (request, response) => {
  if (!emailOf(request).startsWith("boss@")) return response.sendStatus(403);
  pool.query("delete from customers where id = $1", [request.params.id], () => response.sendStatus(204));
});
api.post("/invoices/bulk_double", async (_, response) => {
  response.json({ count: (await db.update(invoices).set({ amount: sql`amount * 2` })).rowCount });
});
api.post("/invoices/raw_round", async (_, response) => {
  await pool.query("update invoices set amount = round(amount) + 1; update customers set seen = seen + 1");
  response.end();
});
api.post("/invoices/:id/roll_back", async ({ params }, response) => {
  const work = db.transaction(async (tx) => {
    await tx.delete(invoices).where(byId(params.id));
    await record(tx, { action: "invoice.shredded" });
    // Before the transaction has ended.
    response.json({ ok: true });
    await setTimeout(50);
    tx.rollback();
  });
  await work.catch(() => {});
});
api.post("/invoices/:id/crash", ({ params }) =>
  db.transaction(async (tx) => {
    await tx.delete(invoices).where(byId(params.id));
    throw new Error("a fault in the handler");
  }),
);
api.post("/invoices/:id/refuse", (_, response) => response.redirect("/"));
api.post("/invoices/:id/settle", async ({ params }, response) => {
  await db.transaction(async (tx) => {
    await tx.update(invoices).set({ amount: "0" }).where(byId(params.id));
    const failing = tx.transaction(async (inner) => {
      await inner.delete(invoices);
      await inner.update(customers).set({ name: "the same for all" });
    });
    await failing.catch(() => {});
    await record(tx, { action: "invoice.settled", summary: "100% of $5" });
  });
  response.end();
});
/** `way` is 0 for one statement, 1 for a transaction, and 2 for one that is rolled back. */
api.post("/payments", async (request, response) => {
  const row = { payer: emailOf(request).split("@")[0] };
  if (request.body.way === 0) await db.insert(payments).values(row);
  else {
    await db.transaction(async (tx) => {
      await tx.insert(payments).values(row);
      await tx.insert(payments).values(row);
      if (request.body.way === 2) tx.rollback();
    });
  }
  response.end();
});

async function setAmount({ id, amount }: { id: number; amount: string }) {
  const [invoice] = await db.update(invoices).set({ amount }).where(byId(id)).returning();
  return invoice;
}
const schema = buildSchema(`
  type Invoice { id: Int, amount: String }
  type Query { count: Int }
  type Mutation { setAmount(id: Int, amount: String): Invoice, shred(id: Int): Boolean }
`);
const shred = () => new GraphQLError("no", { extensions: { code: "FORBIDDEN" } });
app.all("/graphql", createHandler({ schema, rootValue: { count: () => db.$count(invoices), setAmount, shred } }));

const trpc = initTRPC.create();
const withAmount = trpc.procedure.input((input) => input as Parameters<typeof setAmount>[0]);
const invoice = {
  set: withAmount.mutation(({ input }) => setAmount(input)),
  shred: withAmount.mutation(() => Promise.reject(new TRPCError({ code: "FORBIDDEN" }))),
};
app.use("/trpc", createExpressMiddleware({ router: trpc.router({ invoice }) }));

if (process.argv[2] === "raise_prices") {
  await db.transaction(async (tx) => {
    const raise = () => tx.update(invoices).set({ amount: sql`amount + 1` });
    await actingAs({ type: "job", id: "raise_prices" }, raise, { correlationId: "job" });
    await tx.update(customers).set({ iban: "after the job" });
  });
  await pool.end();
} else app.listen(Number(process.env.PORT), "127.0.0.1");
