//! `annal get`.

use std::io::{IsTerminal, Write, stdout};

use annal_shared::model::Json;
use anyhow::Result;
use serde_json::value::RawValue;
use uuid::Uuid;

use crate::args::Api;
use crate::table::printable;

/// Show one entry, with all its fields
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annal get 01a296cd-5b1e-7c42-9d07-3f6a8e21b4c9")]
pub struct Args {
    /// The entry's id
    id: Uuid,
    /// Print the entry as it is stored, on one line, even on a terminal
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    api: Api,
}

pub async fn run(args: Args) -> Result<()> {
    let entry: Box<RawValue> = args.api.client()?.get(&format!("/v1/entries/{}", args.id), &[]).await?;
    if args.json || !stdout().is_terminal() {
        return Ok(writeln!(stdout(), "{}", crate::table::json_for_output(entry.get()))?);
    }
    for line in serde_json::to_string_pretty(&Json::verbatim(&entry))?.lines() {
        writeln!(stdout(), "{}", printable(line))?;
    }
    Ok(())
}
