// Stands in for the reader's Express project. The page's lines go in place of the mark.

import express from "express";
import pg from "pg";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
const app = express().use(express.json(), (request, _, next) => {
  request.user = { id: 1, name: "dana", orgId: "acme" };
  next();
});

// THE PAGE

app.patch("/invoices/:id", async ({ body, params }, response) => {
  await pool.query("update invoices set amount = $1 where id = $2", [body.amount, params.id]);
  response.sendStatus(204);
});
app.listen(process.env.PORT, "127.0.0.1");
