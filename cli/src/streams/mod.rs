//! `annal streams`.

mod flags;
mod show;

use std::io::Write;

use annal_client::Error;
use annal_shared::model::api::{Stream, StreamRequest, StreamStatus, from_name};
use annal_shared::model::to_text;
use anyhow::{Result, bail};
use uuid::Uuid;

use crate::args::{Api, Connection};
use crate::table::{Output, json_for_output, printable};
use crate::{confirm, wrong_call};
use flags::Flags;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Start a stream
    #[command(after_help = "Examples:
  annal streams create webhook --to https://siem.example.com/annal --search '-action:*.viewed'
  annal streams create splunk --to https://splunk.example.com:8088 --secret-file token.txt --format ocsf
  annal streams create datadog --to datadoghq.eu --secret-file key.txt
  annal streams create s3 --bucket acme-logs --role-arn arn:aws:iam::123456789012:role/annal --start earliest")]
    Create {
        #[arg(value_parser = ["webhook", "splunk", "datadog", "s3"])]
        kind: String,
        /// Deliver nothing until it is resumed
        #[arg(long)]
        paused: bool,
        #[command(flatten)]
        flags: Box<Flags>,
        #[command(flatten)]
        connection: Connection,
    },
    /// List the tenant's streams, with how far each is behind
    List {
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        api: Api,
    },
    /// Show a stream's settings and health
    Show(One),
    /// Send a test entry, and say how the receiver answered
    Test(One),
    /// Change what the flags name. Any filter replaces the whole of the old one
    Change {
        /// Remove the filter
        #[arg(long, conflicts_with = "Filters")]
        no_filter: bool,
        #[command(flatten)]
        flags: Box<Flags>,
        #[command(flatten)]
        one: One,
    },
    /// Stop delivering, and keep the stream's place
    Pause(One),
    /// Go on from the stream's place, at once
    Resume(One),
    /// Give a webhook a new secret. The old one signs too for 24 hours
    Rotate(One),
    /// Delete a stream, with its place and its secret
    Delete {
        /// Do not ask
        #[arg(short, long)]
        yes: bool,
        #[command(flatten)]
        one: One,
    },
}

#[derive(clap::Args)]
pub struct One {
    /// The stream's id, which `annal streams list` shows
    id: Uuid,
    #[command(flatten)]
    connection: Connection,
}

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::Create { kind, paused, flags, connection } => {
            let kind = from_name(&kind).ok_or_else(|| wrong_call("unknown kind"))?;
            let mut request = flags.into_request(kind)?;
            request.kind = Some(kind);
            request.status = paused.then_some(StreamStatus::Paused);
            print(&connection, &connection.api.client()?.create_stream(&request).await.map_err(about_flags)?)
        }
        Command::List { output, api } => list(&output, &api.client()?.streams().await?),
        Command::Show(one) => print(&one.connection, &one.load().await?),
        Command::Test(one) => one.test().await,
        Command::Change { no_filter, flags, one } => {
            let mut request = flags.into_request(one.load().await?.kind)?;
            if no_filter {
                request.filter = Some([].into());
            }
            one.change(|empty| *empty = request).await
        }
        Command::Pause(one) => one.change(|request| request.status = Some(StreamStatus::Paused)).await,
        Command::Resume(one) => one.change(|request| request.status = Some(StreamStatus::Active)).await,
        Command::Rotate(one) => one.change(|request| request.rotate_secret = true).await,
        Command::Delete { yes, one } => one.delete(yes).await,
    }
}

impl One {
    async fn load(&self) -> Result<Stream> {
        Ok(self.connection.api.client()?.stream(self.id).await?)
    }

    async fn change(&self, fill_in: impl FnOnce(&mut StreamRequest)) -> Result<()> {
        let mut request = StreamRequest::default();
        fill_in(&mut request);
        let changed = self.connection.api.client()?.change_stream(self.id, &request).await;
        print(&self.connection, &changed.map_err(about_flags)?)
    }

    async fn test(&self) -> Result<()> {
        let test = self.connection.api.client()?.test_stream(self.id).await?;
        if self.connection.json {
            println!("{}", to_text(&test));
        } else if test.ok {
            println!("The receiver has taken a test entry.");
            test.note.iter().for_each(|note| println!("{}", printable(note)));
        }
        match test.error {
            Some(error) => bail!("the test failed. {error}"),
            None => Ok(()),
        }
    }

    async fn delete(&self, is_confirmed: bool) -> Result<()> {
        if !is_confirmed {
            confirm(&format!("The stream is {} behind, and will deliver no more.", self.load().await?.behind), "yes")?;
        }
        self.connection.api.client()?.delete_stream(self.id).await?;
        eprintln!("Deleted the stream {}.", self.id);
        Ok(())
    }
}

fn about_flags(error: Error) -> anyhow::Error {
    match error {
        Error::Api(problem) if problem.status == 400 && problem.code != "tenant_required" => {
            wrong_call(flags::in_flags(&problem.detail))
        }
        other => other.into(),
    }
}

fn print(connection: &Connection, stream: &Stream) -> Result<()> {
    Ok(writeln!(
        std::io::stdout(),
        "{}",
        if connection.json { json_for_output(&to_text(stream)) } else { show::details(stream) }
    )?)
}

fn list(output: &Output, streams: &[Stream]) -> Result<()> {
    let mut out = std::io::stdout().lock();
    if output.is_table() {
        return Ok(writeln!(out, "{}", show::table(streams))?);
    }
    Ok(streams.iter().try_for_each(|stream| writeln!(out, "{}", json_for_output(&to_text(stream))))?)
}
