//! `annal import`: brings an old audit table, an export or a folder of CloudTrail logs in.
//!
//! A file is read twice, in flat memory. The first pass finds what must be said or settled before anything is
//! sent. The second sends it.

mod dates;
mod fault;
mod flags;
mod format;
mod keys;
mod mapping;
mod names;
mod notes;
mod read;
mod row;
mod send;
mod spelled_time;
mod survey;

use std::io::BufReader;
use std::path::{Path, PathBuf};

use annal_shared::model::{Json, Zone};
use anyhow::{Result, ensure};

use crate::args::Api;
use crate::progress;
use dates::{DateOrder, Dates};
use flags::Flags;
use keys::Keys;
use mapping::{Choices, Mapper};
use notes::Notes;
use read::{Layout, Opened, Source};
use row::{Ready, Row};
use send::Sender;
use survey::Survey;

/// Import entries from files; running it again adds nothing
///
/// It reads CSV, xlsx, JSON, EventBridge events and CloudTrail log files, gzipped or not, and says how it
/// read them. A bad row is reported by line, and the others go in.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal import activity.ndjson cloudtrail/*.json.gz
  annal import old.csv --map action=Event --map actor.id='User ID' --map occurred_at=When --dry-run
  psql -c 'copy audit to stdout csv header' | annal import - --timezone Europe/Berlin")]
pub struct Args {
    /// The files; `-` or none for standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Check the files, and show how they are read and their first entries, with no network
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    layout: Layout,
    /// Whether 01/02/2026 has the day or the month first, where a file does not show it
    #[arg(long)]
    date_order: Option<DateOrder>,
    /// The zone of times without an offset, such as Europe/Berlin. UTC by default
    #[arg(long, value_parser = Zone::named)]
    timezone: Option<Zone>,
    #[command(flatten)]
    api: Api,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let mut sender = Sender::new(if args.dry_run { None } else { Some(args.api.client()?) });
    let standard_input = [PathBuf::from("-")];
    if args.files.is_empty() && std::io::IsTerminal::is_terminal(&std::io::stdin()) {
        return Err(crate::wrong_call("name a file, or pipe one in; see `annal import --help`"));
    }
    let mut unread_files = 0;
    for path in if args.files.is_empty() { &standard_input[..] } else { &args.files } {
        sender.file = if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
        if let Err(error) = import_file(path, &args, &mut sender).await {
            let is_server_trouble = error.is::<annal_client::Error>();
            let error = error.context(sender.file.clone());
            if is_server_trouble {
                println!("{}", sender.summary());
                return Err(error.context("the import stopped; run it again to go on"));
            }
            eprintln!("annal: {}", crate::table::printable(&crate::describe(&error)));
            unread_files += 1;
        }
    }
    println!("{}", sender.summary());
    ensure!(unread_files == 0 && sender.refused == 0, "not everything was imported; mend it and run the import again");
    Ok(())
}

async fn import_file(path: &Path, args: &Args, sender: &mut Sender) -> Result<()> {
    let flags = &args.flags;
    let mut notes = Notes::default();
    let Opened { file, is_sheet } = read::open(path, &args.layout, &mut notes)?;
    let open = |notes: &mut Notes| Source::open(BufReader::new(&file), is_sheet, &args.layout, flags, notes);
    let mut survey = Survey::of(open, flags, || Dates::new(args.date_order, args.timezone.clone()), &mut notes)?;
    let wanted_tenant = survey.wanted_tenant(&args.api, flags, &mut notes)?;
    notes.lines(survey.rows).iter().for_each(|line| sender.note(line));

    let bar = progress("{msg} {bar:30} {human_pos} of {human_len} rows").with_message(sender.file.clone());
    bar.set_length(survey.rows);
    // The second pass makes the same notes again, which nobody reads.
    let mut source = open(&mut notes)?;
    let (keys, mut choices) = (Keys::new()?, std::mem::take(&mut survey.choices));
    let mut mapper = Mapper { format: source.format(), flags, choices: &mut choices, notes: &mut notes };
    let prepare = |row: Row| -> Result<Option<Ready>> {
        let Some(mut ready) = row.into_ready(&survey.dates, flags)? else { return Ok(None) };
        ready.tenant = survey.destination(ready.tenant, wanted_tenant.as_ref())?;
        keys.give(&mut ready)?;
        Ok(Some(ready))
    };
    while let Some(record) = source.next(mapper.notes)? {
        for row in Row::all_of(record.content, &mut mapper) {
            match row.map_err(Into::into).and_then(prepare) {
                Ok(None) => sender.known += 1,
                Ok(Some(ready)) => sender.add(record.line, ready, &bar).await?,
                Err(cause) => sender.refuse(record.line, &cause.to_string(), &bar),
            }
            bar.inc(1);
        }
    }
    Ok(sender.flush(&bar).await?)
}

/// `Actor ID`, `actor_id` and `actor.id` are one name.
fn normalise(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Text as itself, `null` as nothing, and anything else as JSON.
fn plain_text(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Null => String::new(),
        other => other.to_string(),
    }
}

/// How many rows of `content` would go in, and how many not. For fuzzing the readers.
pub fn count_rows(content: &[u8]) -> Result<(usize, usize)> {
    count_rows_in(std::io::Cursor::new(content), false)
}

/// As [`count_rows`].
pub fn count_workbook_rows(workbook: std::fs::File) -> Result<(usize, usize)> {
    count_rows_in(std::io::BufReader::new(read::workbook::as_csv(workbook, None, &mut Notes::default())?), true)
}

fn count_rows_in(content: impl std::io::BufRead + std::io::Seek, is_sheet: bool) -> Result<(usize, usize)> {
    let (layout, flags, mut notes) = (Layout::default(), Flags::default(), Notes::default());
    let dates = Dates::new(Some(DateOrder::Dmy), Zone::named("Europe/Berlin").ok());
    let mut source = Source::open(content, is_sheet, &layout, &flags, &mut notes)?;
    let mut mapper =
        Mapper { format: source.format(), flags: &flags, choices: &mut Choices::default(), notes: &mut notes };
    let (mut good, mut bad) = (0, 0);
    while let Some(record) = source.next(mapper.notes)? {
        for row in Row::all_of(record.content, &mut mapper) {
            *(if row.is_ok_and(|row| row.into_ready(&dates, &flags).is_ok()) { &mut good } else { &mut bad }) += 1;
        }
    }
    Ok((good, bad))
}
