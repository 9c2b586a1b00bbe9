//! Capture from PostgreSQL. Triggers write each change to an outbox in its own transaction, and the relay appends
//! what is there.

pub mod migration;
pub mod relay;

#[derive(clap::Subcommand)]
pub enum Command {
    Sql(migration::Args),
}

pub fn run(command: Command) -> anyhow::Result<()> {
    let Command::Sql(args) = command;
    Ok(std::io::Write::write_all(&mut std::io::stdout(), args.migration()?.as_bytes())?)
}
