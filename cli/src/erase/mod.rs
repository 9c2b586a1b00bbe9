//! `annal erase`.

mod show;

use std::path::{Path, PathBuf};

use annal_client::Client;
use annal_shared::model::api::{ErasedPerson, Erasure, ErasureStatus, NewErasure, PersonType};
use annal_shared::model::{Timestamp, to_text};
use anyhow::{Context, Result, bail};
use uuid::Uuid;

use crate::args::Connection;
use crate::table::printable;
use crate::{Pauses, confirm, progress, wrong_call};
use show::{counted, effect};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Replace a person's names, addresses and personal values with [erased]
    #[command(after_help = "Example:\n  annal erase person u_42 --also '+49 151 0000' --reason 'Request 2026-114'")]
    Person {
        /// Their id as an actor or a target. It stays, unless you also give it with --also
        id: String,
        #[command(flatten)]
        selector: PersonFlags,
        /// A field's path or name, or one of their names, to spare; repeat it for more
        #[arg(long, value_name = "FIELD")]
        keep: Vec<String>,
        #[command(flatten)]
        request: RequestArgs,
    },
    /// Replace a text, such as a leaked secret, with [erased] wherever it occurs
    #[command(after_help = "Example:\n  annal erase text --file leaked.txt --reason 'Incident 31'")]
    Text {
        /// The exact text
        #[arg(required_unless_present = "file")]
        text: Option<String>,
        /// A file that holds it, which keeps it out of the shell's history
        #[arg(long, conflicts_with = "text")]
        file: Option<PathBuf>,
        #[command(flatten)]
        request: RequestArgs,
    },
    /// Remove the entries that were recorded before a time
    #[command(after_help = "Example:\n  annal erase before 2025-01-01 --reason 'Retention is two years'")]
    Before {
        /// A date or date-time (UTC without an offset)
        time: String,
        #[command(flatten)]
        request: RequestArgs,
    },
    /// Remove a tenant's entries, facets, exports, streams and credentials
    #[command(after_help = "Example:\n  annal erase tenant acme --reason 'Contract ended'")]
    Tenant {
        /// Its name, which must be that of the key's tenant or of --tenant
        name: String,
        #[command(flatten)]
        request: RequestArgs,
    },
    /// Show an erasure, and follow it if it is running
    Status {
        id: Uuid,
        #[command(flatten)]
        connection: Connection,
    },
    /// Cancel an erasure that is still waiting
    Cancel {
        id: Uuid,
        /// Why, for the log
        #[arg(long)]
        reason: Option<String>,
        #[command(flatten)]
        connection: Connection,
    },
}

/// What names a person besides the id, for an erasure or an access report.
#[derive(clap::Args)]
pub struct PersonFlags {
    /// Another text that is theirs, such as a phone number or a nickname; repeat it for more
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub also: Vec<String>,
    /// Their type, or several with commas. By default the one type of people under which the id occurs
    #[arg(long = "type", value_name = "TYPE", value_delimiter = ',')]
    pub types: Vec<String>,
}

impl PersonFlags {
    pub fn kind(&self) -> Option<PersonType> {
        (!self.types.is_empty()).then(|| PersonType::Several(self.types.clone()))
    }
}

#[derive(clap::Args)]
pub struct RequestArgs {
    /// Why, for the log
    #[arg(long)]
    reason: String,
    /// Only show what would change
    #[arg(long)]
    dry_run: bool,
    /// Do not show that first, and do not ask
    #[arg(short, long)]
    yes: bool,
    #[command(flatten)]
    connection: Connection,
}

pub async fn run(command: Command) -> Result<()> {
    let mut body = NewErasure::default();
    let request = match command {
        Command::Person { id, selector, keep, request } => {
            let person = body.person.insert(ErasedPerson::default());
            (person.id, person.kind, person.also, person.keep) = (id, selector.kind(), selector.also, keep);
            request
        }
        Command::Text { text, file, request } => {
            body.text = file.as_deref().map(text_in).transpose()?.or(text);
            request
        }
        Command::Before { time, request } => {
            body.recorded_before = Some(time);
            request
        }
        Command::Tenant { name, request } => {
            body.tenant = Some(name);
            request
        }
        Command::Status { id, connection } => {
            let client = connection.api.client()?;
            return connection.show(&follow(&client, client.erasure(id).await?).await?);
        }
        Command::Cancel { id, reason, connection } => {
            return connection.show(&connection.api.client()?.cancel_erasure(id, reason.as_deref()).await?);
        }
    };
    erase(body, request).await
}

async fn erase(mut body: NewErasure, RequestArgs { reason, dry_run, yes, connection }: RequestArgs) -> Result<()> {
    let client = connection.api.client()?;
    body.reason = reason;
    if dry_run || !yes {
        body.dry_run = true;
        let counted = follow(&client, client.request_erasure(&body).await?).await?;
        if dry_run || counted.status != ErasureStatus::Done {
            return connection.show(&counted);
        }
        eprint!("{}{}", show::plan(&counted), show::remains(&counted));
        let question = format!("This will {} and delete the tenant's exports. It cannot be undone.", effect(&counted));
        confirm(&question, body.tenant.as_deref().unwrap_or("yes"))?;
    }
    body.dry_run = false;
    let erasure = client.request_erasure(&body).await?;
    let id = erasure.id;
    let ended = follow(&client, erasure).await.with_context(|| format!("see `annal erase status {id}`"))?;
    connection.show(&ended)
}

/// Editors add a byte order mark or a last line break, and with either the text would be found nowhere.
fn text_in(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let text = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| wrong_call(format!("{} is not UTF-8 text", path.display())))?;
    Ok(text.trim_start_matches('\u{feff}').trim().into())
}

/// Until it has ended, unless its waiting time has not.
async fn follow(client: &Client, mut erasure: Erasure) -> Result<Erasure> {
    /// For clocks that differ. A waiting time is an hour at least.
    const SOON_SECONDS: i64 = 600;
    let (bar, mut pauses) = (progress("{spinner} {msg}"), Pauses::endless());
    loop {
        let Erasure { entries, entries_erased, .. } = erasure;
        let step = erasure.step.as_deref().unwrap_or_default();
        bar.set_message(match erasure.status {
            ErasureStatus::Waiting if erasure.runs_at.seconds_since(Timestamp::now()) < SOON_SECONDS => {
                "waiting for the eraser, another erasure or the end of a hold".into()
            }
            ErasureStatus::Running if entries_erased > 0 => format!("{step}: {entries_erased} of {entries} erased"),
            ErasureStatus::Running => format!("{step}: {entries} found"),
            _ => return Ok(erasure),
        });
        pauses.take().await;
        erasure = client.erasure(erasure.id).await?;
    }
}

impl Connection {
    /// Fails if the erasure has.
    fn show(&self, erasure: &Erasure) -> Result<()> {
        let Erasure { id, runs_at, entries_erased, .. } = erasure;
        let sentence = match erasure.status {
            ErasureStatus::Done if erasure.dry_run => format!("Dry run: this would {}.", effect(erasure)),
            ErasureStatus::Done => format!("Erasure {id} is done, for {}.", counted(*entries_erased)),
            ErasureStatus::Cancelled => format!("Erasure {id} is cancelled."),
            ErasureStatus::Failed if erasure.dry_run => "The dry run has failed.".into(),
            ErasureStatus::Failed => format!("Erasure {id} has failed, after {}.", counted(*entries_erased)),
            _ => format!("Erasure {id} runs at {runs_at}. Until then, `annal erase cancel {id}` stops it."),
        };
        if self.json {
            println!("{}", crate::table::json_for_output(&to_text(erasure)));
        } else {
            print!("{}{sentence}\n{}", show::plan(erasure), show::remains(erasure));
        }
        match &erasure.error {
            Some(error) => bail!("{}", printable(error)),
            None => Ok(()),
        }
    }
}
