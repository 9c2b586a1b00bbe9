//! `annal relay`: moves rows from the outbox into the log. A row is deleted only after its entry is stored, and its
//! key makes a second append a repeat.

mod context;
mod database;
mod entries;
mod fit;
mod outbox;
mod send;
mod trouble;

use std::time::{Duration, Instant};

use annal_client::Client;
use annal_shared::model::{Timestamp, to_text};
use anyhow::{Result, anyhow, ensure};

use crate::args::Access;
use crate::table::printable;
use crate::{Pauses, describe};
use database::Database;
use outbox::{Backlog, Turn};
use send::Fate;
use trouble::Trouble;

const IDLE_PAUSE: Duration = Duration::from_millis(250);
const REPORT_INTERVAL: Duration = Duration::from_secs(60);
/// A connection can hang without breaking.
const LONGEST_STEP: Duration = Duration::from_secs(240);
/// A run that has an end gives up after so many failures in a row, which take about ten seconds.
const FAILURES_OF_ONE_RUN: u32 = 9;

/// Send the changes that PostgreSQL has captured to the log
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  annal relay --database postgres://relay@db.example.com/shop\n  \
    annal relay --status --json")]
pub struct Args {
    /// The database's URL. The password can be in PGPASSWORD
    #[arg(long, env = "ANNAL_DATABASE", hide_env_values = true, value_name = "URL")]
    database: String,
    /// Send what is there now and end, for a scheduled job
    #[arg(long)]
    once: bool,
    /// First put the rows that were set aside back into the outbox
    #[arg(long)]
    resend: bool,
    /// Only report the backlog
    #[arg(long, conflicts_with_all = ["once", "resend"])]
    status: bool,
    /// Report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    access: Access,
}

struct Relay {
    args: Args,
    database: Database,
    connection: Option<tokio_postgres::Client>,
    /// `None` if it only reports.
    annal: Option<Client>,
    /// The newest row that it will take.
    last_id: Option<i64>,
    sent: u64,
    next_report: Instant,
}

enum Progress {
    Busy,
    Idle,
    Done(Backlog),
}

pub async fn run(args: Args) -> Result<()> {
    let annal = (!args.status).then(|| args.access.client()).transpose()?.map(|client| client.retries(0));
    let database = Database::at(&args.database)?;
    let has_end = args.once || args.status;
    let mut relay =
        Relay { args, database, connection: None, annal, last_id: None, sent: 0, next_report: Instant::now() };
    let (mut pauses, mut failures, mut last_complaint) = (Pauses::endless(), 0, String::new());
    loop {
        let hung = |_| Err(Trouble::Passing(anyhow!("no answer in {} seconds", LONGEST_STEP.as_secs())));
        let progress = match tokio::time::timeout(LONGEST_STEP, relay.step()).await.unwrap_or_else(hung) {
            Ok(progress) => progress,
            Err(Trouble::Lasting(error)) => return Err(error),
            Err(Trouble::Passing(error)) if has_end && failures == FAILURES_OF_ONE_RUN => return Err(error),
            Err(Trouble::Passing(error)) => {
                let complaint = describe(&error);
                if complaint != last_complaint {
                    eprintln!("annal: {}; trying again", printable(&complaint));
                }
                (failures, last_complaint) = (failures + 1, complaint);
                pauses.take().await;
                continue;
            }
        };
        (pauses, failures, last_complaint) = (Pauses::endless(), 0, String::new());
        match progress {
            Progress::Busy => {}
            Progress::Idle => tokio::time::sleep(IDLE_PAUSE).await,
            Progress::Done(Backlog { set_aside, .. }) => {
                ensure!(
                    set_aside == 0,
                    "rows are set aside; annal.set_aside has the reasons, and --resend tries again"
                );
                return Ok(());
            }
        }
    }
}

impl Relay {
    /// After trouble, the next step connects anew.
    async fn step(&mut self) -> Result<Progress, Trouble> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.database.connect().await?,
        };
        if self.args.resend {
            outbox::resend(&connection).await?;
            self.args.resend = false;
        }
        let has_end = self.args.once || self.args.status;
        if has_end && self.last_id.is_none() {
            self.last_id = Some(outbox::last_id(&connection).await?);
        }
        if !has_end && Instant::now() >= self.next_report {
            self.report(&connection).await?;
        }
        let progress = match self.relay_some(&mut connection).await? {
            0 if has_end => Progress::Done(self.report(&connection).await?),
            0 => Progress::Idle,
            _ => Progress::Busy,
        };
        self.connection = Some(connection);
        Ok(progress)
    }

    /// Gives the number of rows that it took.
    async fn relay_some(&mut self, connection: &mut tokio_postgres::Client) -> Result<usize, Trouble> {
        let Some(annal) = &self.annal else { return Ok(0) };
        let turn = Turn::begin(connection).await?;
        let sent = send::send(annal, turn.take(self.last_id.unwrap_or(i64::MAX)).await?).await;
        let mut delivered = Vec::new();
        for (id, fate) in &sent.fates {
            match fate {
                Fate::Delivered => delivered.push(*id),
                Fate::Refused(reason) => {
                    turn.set_aside(*id, reason).await?;
                    eprintln!("annal: row {id} is set aside: {}", printable(reason));
                }
                Fate::Waiting => {}
            }
        }
        turn.end(&delivered).await?;
        self.sent += delivered.len() as u64;
        sent.error.map_or(Ok(sent.fates.len()), |error| Err(error.into()))
    }

    async fn report(&mut self, connection: &tokio_postgres::Client) -> Result<Backlog, Trouble> {
        let backlog = outbox::backlog(connection).await?;
        let Backlog { waiting, oldest, set_aside } = backlog;
        let age = oldest.map(|oldest| Timestamp::now().seconds_since(oldest).max(0));
        let line = if self.args.json {
            to_text(&serde_json::json!({
                "sent": self.sent, "waiting": waiting, "oldest": oldest, "oldest_seconds": age, "set_aside": set_aside,
            }))
        } else {
            let oldest = age.map(|seconds| format!(" (the oldest for {seconds} s)")).unwrap_or_default();
            format!("{} sent, {waiting} waiting{oldest}, {set_aside} set aside.", self.sent)
        };
        // Nobody may be reading, and the relay goes on all the same.
        let _ = std::io::Write::write_all(&mut std::io::stdout(), format!("{line}\n").as_bytes());
        self.next_report = Instant::now() + REPORT_INTERVAL;
        Ok(backlog)
    }
}
