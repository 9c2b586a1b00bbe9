//! `annal hold`.

use annal_client::Client;
use annal_shared::model::api::Hold;
use annal_shared::model::to_text;
use anyhow::Result;

use crate::args::Connection;
use crate::table::printable;
use crate::{Pauses, confirm, progress};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Keep all of the tenant's entries, and refuse erasures
    #[command(after_help = "Example:\n  annal hold start --reason 'Case 26-cv-0193'")]
    Start {
        /// Why, for the log
        #[arg(long)]
        reason: String,
        #[command(flatten)]
        connection: Connection,
    },
    /// Show whether the tenant is on hold
    Status {
        #[command(flatten)]
        connection: Connection,
    },
    /// Let entries expire again, and erasures go on
    End {
        /// Why, for the log
        #[arg(long)]
        reason: Option<String>,
        /// Do not ask
        #[arg(short, long)]
        yes: bool,
        #[command(flatten)]
        connection: Connection,
    },
}

pub async fn run(command: Command) -> Result<()> {
    let (Command::Start { connection, .. } | Command::Status { connection } | Command::End { connection, .. }) =
        &command;
    let client = connection.api.client()?;
    let hold = match &command {
        Command::Start { reason, .. } => applied(&client, client.start_hold(reason).await?).await?,
        Command::Status { .. } => client.hold().await?,
        Command::End { reason, yes, .. } => {
            let hold = client.hold().await?;
            if hold.on_hold && !yes {
                confirm(&format!("{} Entries that are past their expiry will be deleted.", describe(&hold)), "yes")?;
            }
            applied(&client, client.end_hold(reason.as_deref()).await?).await?
        }
    };
    println!(
        "{}",
        if connection.json { crate::table::json_for_output(&to_text(&hold)) } else { printable(&describe(&hold)) }
    );
    Ok(())
}

async fn applied(client: &Client, mut hold: Hold) -> Result<Hold> {
    let (_bar, mut pauses) = (progress("{spinner} updating the stored entries: {elapsed}"), Pauses::endless());
    while !hold.is_applied {
        pauses.take().await;
        hold = client.hold().await?;
    }
    Ok(hold)
}

fn describe(hold: &Hold) -> String {
    let state = match hold.since {
        Some(since) => format!("On hold since {since}, for {:?}.", hold.reason.as_deref().unwrap_or_default()),
        None => "Not on hold.".into(),
    };
    if hold.is_applied { state } else { state + " The stored entries are still being updated." }
}
