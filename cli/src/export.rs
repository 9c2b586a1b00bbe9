//! `annal export`.

use std::io::{BufRead, BufReader, IsTerminal, Seek, Write, stdout};
use std::path::{Path, PathBuf};
use std::time::Duration;

use annal_client::Client;
use annal_shared::model::Zone;
use annal_shared::model::api::{Export, ExportFormat, ExportStatus, NewExport, ReportedPerson, from_name};
use anyhow::{Context, Result, bail, ensure};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::args::{Api, Filters};
use crate::erase::PersonFlags;
use crate::files::file_beside;
use crate::table::{escaped, printable};
use crate::{Pauses, progress, wrong_call};

const FORMATS: [&str; 7] = ["csv", "csv-changes", "csv-activity", "xlsx", "ndjson", "ocsf", "evidence"];

/// Export history to a file, and check its SHA-256
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal export --actor u_42 --output dana.csv
  annal export --person u_42 --format xlsx --output report.xlsx
  annal export --format evidence --since 2026-05-01 --until 2026-05-31 --output may.zip")]
pub struct Args {
    /// A row for each entry (csv) or changed field (csv-changes), a workbook for Excel (xlsx), stored bytes
    /// (ndjson), OCSF events (ocsf), a zip with proofs (evidence), or the compatible route's seven columns (csv-activity)
    #[arg(long, value_parser = FORMATS, default_value = "csv")]
    format: String,
    /// For xlsx: the zone of its local times, and of --since and --until, such as Europe/Berlin. By default this computer's
    #[arg(long)]
    timezone: Option<String>,
    /// Where to write; `-` for standard output. By default the export's own name, in this directory
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Make an access report: the entries in which the person with this id is a party, or that are about them
    #[arg(long, value_name = "ID")]
    person: Option<String>,
    #[command(flatten)]
    selector: PersonFlags,
    #[command(flatten)]
    filters: Filters,
    #[command(flatten)]
    api: Api,
}

pub async fn run(args: Args) -> Result<()> {
    let format = from_name(&args.format).ok_or_else(|| wrong_call("unknown format"))?;
    let timezone = args.timezone.or_else(|| local_zone().filter(|_| format == ExportFormat::Xlsx));
    let zone = timezone.as_deref().map_or(Ok(Zone::UTC), Zone::named).map_err(wrong_call)?;
    let (client, filter) = (args.api.client()?, args.filters.into_filter(&zone)?);
    let to_stdout = args.output.as_deref() == Some(Path::new("-"));
    let to_terminal = to_stdout && stdout().is_terminal();
    let is_zip = matches!(format, ExportFormat::Xlsx | ExportFormat::Evidence);
    ensure!(!(to_terminal && is_zip), wrong_call("this format is no text; name a file, or pipe it on"));
    // Opened first, so that a wrong path does not cost an export.
    let place = args.output.clone().unwrap_or_default();
    ensure!(!place.is_dir(), wrong_call(format!("{} is a directory; name a file", place.display())));
    let file = if to_stdout { NamedTempFile::new() } else { file_beside(&place) };
    let mut file = file.with_context(|| format!("cannot write to {}", place.display()))?;

    let mut request = NewExport::new(format, &filter);
    request.timezone = timezone;
    request.person = reported(args.person, args.selector)?;
    let export = finished(&client, client.start_export(&request).await?).await?;
    let sha256 = download(&export, file.as_file_mut()).await.context("the download failed")?;
    ensure!(export.sha256.as_ref() == Some(&sha256), "the download's SHA-256 is not the export's; nothing was saved");

    let name = export
        .filename
        .as_deref()
        .and_then(|name| Path::new(name).file_name())
        .context("the export has no file name")?;
    let path = args.output.unwrap_or_else(|| name.into());
    file.rewind()?;
    if to_terminal {
        BufReader::new(file).lines().try_for_each(|line| writeln!(stdout(), "{}", escaped(&line?)))?;
    } else if to_stdout {
        std::io::copy(&mut file, &mut stdout())?;
    } else {
        file.persist(&path).with_context(|| format!("cannot write to {}", path.display()))?;
    }
    eprintln!("{} rows in {}, SHA-256 {sha256} checked", export.rows, path.display());
    if let Some(mentions) = export.mentions {
        eprintln!("Other entries that mention the person, and are not in the file: {mentions}");
    }
    Ok(())
}

fn reported(id: Option<String>, flags: PersonFlags) -> Result<Option<ReportedPerson>> {
    let Some(id) = id else {
        ensure!(flags.also.is_empty() && flags.types.is_empty(), wrong_call("--also and --type need --person"));
        return Ok(None);
    };
    let mut person = ReportedPerson::default();
    (person.id, person.kind, person.also) = (id, flags.kind(), flags.also);
    Ok(Some(person))
}

fn local_zone() -> Option<String> {
    let mut names = std::env::var("TZ").ok().into_iter().chain(iana_time_zone::get_timezone().ok());
    names.find(|name| Zone::named(name).is_ok())
}

async fn finished(client: &Client, mut export: Export) -> Result<Export> {
    let bar = progress("{spinner} exporting: {human_pos} rows");
    let mut pauses = Pauses::endless();
    loop {
        match export.status {
            ExportStatus::Done => return Ok(export),
            ExportStatus::Failed => bail!("the export failed: {}", printable(&export.error.unwrap_or_default())),
            ExportStatus::Queued | ExportStatus::Running => bar.set_position(export.rows),
        }
        pauses.take().await;
        export = client.export(export.id).await?;
    }
}

async fn download(export: &Export, file: &mut std::fs::File) -> Result<String> {
    let bar = progress("downloading {bar:30} {bytes} of {total_bytes}");
    bar.set_length(export.bytes.unwrap_or_default());
    let url = export.url.as_deref().context("the export has no link")?;
    let request = annal_client::http_builder(url).read_timeout(Duration::from_secs(60)).build()?.get(url);
    // The link is a credential, so it stays out of error messages.
    let mut response =
        request.send().await.and_then(reqwest::Response::error_for_status).map_err(reqwest::Error::without_url)?;
    let mut hash = Sha256::new();
    while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
        hash.update(&chunk);
        file.write_all(&chunk)?;
        bar.inc(chunk.len() as u64);
    }
    file.sync_all()?;
    Ok(hex::encode(hash.finalize()))
}
