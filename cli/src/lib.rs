//! The `annal` program.

mod append;
mod args;
pub mod dev;
mod erase;
mod export;
mod files;
mod get;
mod hold;
pub mod import;
mod keys;
mod list;
mod postgres;
mod redrive;
pub mod relative_time;
mod repair;
mod stats;
mod streams;
mod table;
mod token;
mod verify;

use std::io::{ErrorKind, IsTerminal};
use std::process::ExitCode;

use annal_shared::store::retry::Pauses;
use clap::{CommandFactory, Parser, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};

#[derive(Parser)]
#[command(name = "annal", version, about = "An audit log and live activity feed for your own AWS account")]
#[command(
    after_help = "Start here:\n  annal dev --demo\n\nExit status: 0 done, 1 failed or found a fault, 2 wrong call."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Dev(dev::command::Args),
    Append(Box<append::Args>),
    Get(get::Args),
    List(list::ListArgs),
    Tail(list::TailArgs),
    Stats(stats::Args),
    Export(export::Args),
    Import(import::Args),
    /// Capture every change to tables in PostgreSQL
    #[command(subcommand)]
    Postgres(postgres::Command),
    Relay(postgres::relay::Args),
    Verify(verify::Args),
    Token(token::Args),
    /// Erase a person, a text, old entries or a tenant, and keep the proofs
    #[command(subcommand)]
    Erase(erase::Command),
    /// Start, show and end a legal hold, during which nothing expires or is erased
    #[command(subcommand)]
    Hold(hold::Command),
    /// Deliver a tenant's entries to its own webhook, Splunk, Datadog or bucket
    #[command(subcommand)]
    Streams(streams::Command),
    /// Make, list and revoke API keys, with AWS credentials
    #[command(subcommand)]
    Keys(keys::Command),
    Repair(repair::Args),
    Redrive(redrive::Args),
    /// Print a script that completes annal's commands and flags
    #[command(after_help = "Example:\n  annal completions bash > ~/.local/share/bash-completion/completions/annal")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// The command line was wrong, which is exit status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct WrongCall(String);

fn wrong_call(message: impl ToString) -> anyhow::Error {
    WrongCall(message.to_string()).into()
}

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let outcome = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| runtime.block_on(run(command)));
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever reads our output, such as `head`, has seen enough.
        Err(error)
            if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("annal: {}", table::printable(&describe(&error)));
            ExitCode::from(if error.is::<WrongCall>() { 2 } else { 1 })
        }
    }
}

/// The error with its causes. Many errors repeat their cause's words, which are then not given again.
fn describe(error: &anyhow::Error) -> String {
    let mut text = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Dev(args) => dev::command::run(args).await,
        Command::Append(args) => append::run(*args).await,
        Command::Get(args) => get::run(args).await,
        Command::List(args) => list::list(args).await,
        Command::Tail(args) => list::tail(args).await,
        Command::Stats(args) => stats::run(args).await,
        Command::Export(args) => export::run(args).await,
        Command::Import(args) => import::run(args).await,
        Command::Postgres(command) => postgres::run(command),
        Command::Relay(args) => postgres::relay::run(args).await,
        Command::Verify(args) => verify::run(args).await,
        Command::Token(args) => token::run(args).await,
        Command::Erase(command) => erase::run(command).await,
        Command::Hold(command) => hold::run(command).await,
        Command::Streams(command) => streams::run(command).await,
        Command::Keys(command) => keys::run(command).await,
        Command::Repair(args) => repair::run(args).await,
        Command::Redrive(args) => redrive::run(args).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "annal", &mut script);
            Ok(std::io::Write::write_all(&mut std::io::stdout(), &script)?)
        }
    }
}

/// Asks on standard error, and fails unless the answer on standard input is `expected`.
fn confirm(question: &str, expected: &str) -> anyhow::Result<()> {
    eprint!("{}", table::printable(&format!("{question} Type {expected} to go on: ")));
    let mut answer = String::new();
    let has_answer = std::io::stdin().read_line(&mut answer)? > 0;
    anyhow::ensure!(has_answer, wrong_call("nobody confirmed, so nothing was changed; a script can pass --yes"));
    anyhow::ensure!(answer.trim() == expected, "nothing was changed");
    Ok(())
}

/// Progress on standard error, shown only on a terminal.
fn progress(template: &str) -> ProgressBar {
    if !std::io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = ProgressBar::no_length().with_style(style).with_finish(indicatif::ProgressFinish::AndClear);
    bar.enable_steady_tick(std::time::Duration::from_millis(120));
    bar
}
