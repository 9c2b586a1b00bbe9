//! `annal import`: brings an old audit table, an export or a folder of CloudTrail logs in.
//!
//! A file is read twice, in flat memory. The first pass settles what only the whole file can: the
//! order of day and month, and whether it mixes tenants. The second sends it.

mod csv_rows;
mod dates;
mod json_rows;
mod mapping;
mod record;
mod row;
mod send;
mod source;
mod spelled_time;
mod text;

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};

use annal_shared::model::tenant::Tenant;
use anyhow::{Context, Result, bail, ensure};
use sha2::{Digest, Sha256};

use crate::args::Api;
use crate::progress;
use dates::{DateOrder, Dates};
use mapping::Mapping;
use row::{Ready, Row};
use send::Sender;
use source::Source;

/// Import entries from files; running it again adds nothing
///
/// It reads NDJSON, JSON arrays, CSV, EventBridge events and CloudTrail log files, gzipped or not.
/// A bad row is reported by line, and the others go in.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal import activity.ndjson cloudtrail/*.json.gz
  annal import old.csv --map action=Event --map actor.id='User ID' --map occurred_at=When --dry-run
  psql -c 'copy audit to stdout csv header' | annal import - --timezone Europe/Berlin")]
pub struct Args {
    /// The files; `-` or none for standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Take a field from this column, or from this dotted path in JSON. Other columns become metadata
    #[arg(long, value_name = "FIELD=COLUMN", value_parser = mapping::parse_flag)]
    map: Vec<(&'static str, String)>,
    /// Check the files and report what would go in, with no network
    #[arg(long)]
    dry_run: bool,
    /// The files' encoding where it is neither Unicode nor Western, such as windows-1251
    #[arg(long, value_parser = text::parse_flag)]
    encoding: Option<&'static encoding_rs::Encoding>,
    /// Whether 01/02/2026 has the day or the month first, where a file does not show it
    #[arg(long)]
    date_order: Option<DateOrder>,
    /// The zone of times without an offset, such as Europe/Berlin
    #[arg(long, default_value = "UTC")]
    timezone: chrono_tz::Tz,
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
            eprintln!("annal: {}", crate::table::printable(&format!("{error:#}")));
            unread_files += 1;
        }
    }
    println!("{}", sender.summary());
    ensure!(unread_files == 0 && sender.refused == 0, "not everything was imported; mend it and run the import again");
    Ok(())
}

async fn import_file(path: &Path, args: &Args, sender: &mut Sender) -> Result<()> {
    let (mut file, note) = text::open(path, args.encoding)?;
    let mapping = Mapping::new(&args.map);
    if let Some(note) = note {
        sender.note(&note);
    }
    let first_pass = Source::open(BufReader::new(&file), &mapping)?;
    for note in first_pass.notes() {
        sender.note(&note);
    }
    let survey = Survey::of(first_pass, args)?;
    if survey.rows == 0 {
        sender.note("it has no rows");
    }

    file.rewind()?;
    let bar = progress("{msg} {bar:30} {human_pos} of {human_len} rows").with_message(sender.file.clone());
    bar.set_length(survey.rows);
    let wanted_tenant = args.api.tenant()?;
    let mut occurrences = Occurrences::new();
    let mut prepare = |row: Result<Row, String>| -> Result<Option<Ready>> {
        let Some(mut ready) = row.map_err(anyhow::Error::msg)?.into_ready(&survey.dates)? else { return Ok(None) };
        ready.tenant = destination(ready.tenant, wanted_tenant.as_ref(), survey.mixes_tenants)?;
        give_key(&mut ready, &mut occurrences)?;
        Ok(Some(ready))
    };
    let mut source = Source::open(BufReader::new(&file), &mapping)?;
    while let Some(record) = source.next()? {
        match prepare(record.content) {
            Ok(None) => sender.known += 1,
            Ok(Some(ready)) => sender.add(record.line, ready, &bar).await?,
            Err(cause) => sender.refuse(record.line, &cause.to_string(), &bar),
        }
        bar.inc(1);
    }
    Ok(sender.flush(&bar).await?)
}

/// What the first pass over a file finds.
struct Survey {
    rows: u64,
    dates: Dates,
    mixes_tenants: bool,
}

impl Survey {
    fn of(mut source: Source<impl BufRead + Seek>, args: &Args) -> Result<Self> {
        let mut survey = Self { rows: 0, dates: Dates::new(args.date_order, args.timezone), mixes_tenants: false };
        let mut first_tenant = None;
        while let Some(record) = source.next().context("cannot read it")? {
            survey.rows += 1;
            let Ok(row) = record.content else { continue };
            if let Some(time) = row.time() {
                survey.dates.observe(&time, record.line);
            }
            if let Ok(Some(tenant)) = row.tenant() {
                survey.mixes_tenants |= *first_tenant.get_or_insert_with(|| tenant.clone()) != tenant;
            }
        }
        survey.dates.settle()?;
        Ok(survey)
    }
}

/// `--tenant` moves a file of one tenant to another. From a file that mixes tenants it takes only that
/// tenant's rows, since the others would be shown to the wrong customer.
fn destination(named: Option<Tenant>, wanted: Option<&Tenant>, is_mixed: bool) -> Result<Option<Tenant>> {
    match (named, wanted) {
        (Some(named), Some(wanted)) if is_mixed && named != *wanted => {
            bail!(
                "the row is of the tenant {named}, not {wanted}; without --tenant and ANNAL_TENANT each row goes to its own"
            )
        }
        (named, wanted) => Ok(wanted.cloned().or(named)),
    }
}

/// How often a file has had each content, in each tenant.
type Occurrences = HashMap<[u8; 16], u32>;

/// The key is the row's content and how often the file has had that content, so that a second run
/// meets the same keys, and equal rows get different ones.
fn give_key(ready: &mut Ready, occurrences: &mut Occurrences) -> Result<()> {
    if ready.draft.key().is_some() {
        return Ok(());
    }
    let content = Sha256::new().chain_update(ready.draft.fingerprint()).chain_update(&ready.source_id);
    let content_in_tenant = content.clone().chain_update(ready.tenant.as_ref().map_or("", Tenant::as_str));
    let occurrence = occurrences.entry(short_hash(content_in_tenant)).or_default();
    *occurrence += 1;
    Ok(ready.draft.set_idempotency_key(format!("import:{}:{occurrence}", hex::encode(short_hash(content))))?)
}

fn short_hash(hash: Sha256) -> [u8; 16] {
    hash.finalize().first_chunk().copied().unwrap_or_default()
}

/// How many rows of `content` would go in, and how many not. For fuzzing the readers.
#[doc(hidden)]
pub fn count_rows(content: &[u8]) -> Result<(usize, usize)> {
    let (mapping, dates) = (Mapping::new(&[]), Dates::new(Some(DateOrder::Dmy), chrono_tz::Europe::Berlin));
    let mut source = Source::open(std::io::Cursor::new(content), &mapping)?;
    let (mut good, mut bad) = (0, 0);
    while let Some(record) = source.next()? {
        if record.content.is_ok_and(|row| row.into_ready(&dates).is_ok()) {
            good += 1;
        } else {
            bad += 1;
        }
    }
    Ok((good, bad))
}
