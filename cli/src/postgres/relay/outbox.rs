//! The relay's statements. Each is unnamed, so that they work behind a pooler too.

use annal_shared::model::Timestamp;
use serde::Serialize;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, Error, IsolationLevel, Transaction};

const TAKEN_ROWS: i64 = 500;
const TAKEN_BYTES: i64 = 2 << 20;

/// A row of `annal.outbox`, whose SQL explains the columns.
#[derive(Default)]
pub struct Row {
    pub id: i64,
    pub key: String,
    pub occurred_at: i64,
    pub transaction_id: String,
    pub database_user: String,
    pub context: Option<String>,
    pub operation: String,
    pub captured_table: Option<String>,
    pub named_columns: Option<Vec<Option<String>>>,
    pub old_row: Option<String>,
    pub new_row: Option<String>,
}

#[derive(Serialize)]
pub struct Backlog {
    pub waiting: i64,
    pub oldest: Option<Timestamp>,
    pub set_aside: i64,
}

/// A transaction in which rows are locked, so that another relay passes them by.
pub struct Turn<'a>(Transaction<'a>);

impl<'a> Turn<'a> {
    pub async fn begin(client: &'a mut Client) -> Result<Self, Error> {
        let transaction = client.build_transaction().isolation_level(IsolationLevel::ReadCommitted).start().await?;
        // The first frees the rows of a relay that has frozen. A deletion that a crash undoes only costs a repeat.
        let settings = "set local idle_in_transaction_session_timeout = '5min'; set local synchronous_commit = off";
        transaction.batch_execute(settings).await?;
        Ok(Self(transaction))
    }

    /// The oldest free rows up to `last_id`. There is no cursor, since ids are not committed in their order.
    pub async fn take(&self, last_id: i64) -> Result<Vec<Row>, Error> {
        let statement = "
            select id, key::text, (extract(epoch from occurred_at) * 1000000)::bigint, transaction_id::text,
                database_user, context, operation, captured_table, named_columns, old_row, new_row
            from (
                select *, sum(bytes) over (order by id) - bytes as bytes_before from (
                    select *, coalesce(octet_length(old_row), 0) + coalesce(octet_length(new_row), 0)
                        + coalesce(octet_length(context), 0) as bytes
                    from annal.outbox where id <= $1 order by id limit $2 for update skip locked
                ) as locked
            ) as measured
            where bytes_before < $3 order by id";
        let limits = [(&last_id as _, Type::INT8), (&TAKEN_ROWS as _, Type::INT8), (&TAKEN_BYTES as _, Type::INT8)];
        let read = |row: tokio_postgres::Row| {
            Ok(Row {
                id: row.try_get(0)?,
                key: row.try_get(1)?,
                occurred_at: row.try_get(2)?,
                transaction_id: row.try_get(3)?,
                database_user: row.try_get(4)?,
                context: row.try_get(5)?,
                operation: row.try_get(6)?,
                captured_table: row.try_get(7)?,
                named_columns: row.try_get(8)?,
                old_row: row.try_get(9)?,
                new_row: row.try_get(10)?,
            })
        };
        self.0.query_typed(statement, &limits).await?.into_iter().map(read).collect()
    }

    pub async fn set_aside(&self, id: i64, reason: &str) -> Result<(), Error> {
        let statement = "with refused as (delete from annal.outbox where id = $1 returning *)
            insert into annal.set_aside select *, $2 from refused";
        let reason = reason.replace('\0', "");
        self.0.query_typed(statement, &[(&id, Type::INT8), (&reason, Type::TEXT)]).await.map(drop)
    }

    pub async fn end(self, delivered: &[i64]) -> Result<(), Error> {
        if !delivered.is_empty() {
            let statement = "delete from annal.outbox where id = any ($1)";
            self.0.query_typed(statement, &[(&delivered, Type::INT8_ARRAY)]).await?;
        }
        self.0.commit().await
    }
}

pub async fn last_id(client: &Client) -> Result<i64, Error> {
    client.query_typed("select coalesce(max(id), 0) from annal.outbox", &[]).await?[0].try_get(0)
}

pub async fn backlog(client: &Client) -> Result<Backlog, Error> {
    let statement = "select count(*), (extract(epoch from min(occurred_at)) * 1000000)::bigint,
        (select count(*) from annal.set_aside) from annal.outbox";
    let row = &client.query_typed(statement, &[]).await?[0];
    let oldest = row.try_get::<_, Option<i64>>(1)?.map(Timestamp::from_micros);
    Ok(Backlog { waiting: row.try_get(0)?, oldest, set_aside: row.try_get(2)? })
}

/// Puts the rows that were set aside back into the outbox, under their keys.
pub async fn resend(client: &Client) -> Result<(), Error> {
    let statement = "with returned as (delete from annal.set_aside returning *)
        insert into annal.outbox
        select id, key, occurred_at, transaction_id, database_user, context, operation, captured_table, named_columns,
            old_row, new_row
        from returned";
    client.batch_execute(statement).await
}
