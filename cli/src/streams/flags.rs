//! A stream's settings as flags.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use annal_shared::model::Zone;
use annal_shared::model::api::{StreamKind, StreamRequest, StreamSecret, from_name};
use anyhow::{Context, Result};

use crate::args::Filters;
use crate::wrong_call;

#[derive(clap::Args)]
pub struct Flags {
    /// What to call it
    #[arg(long)]
    name: Option<String>,
    /// For webhook and splunk: the receiver's URL. For datadog: the site, such as datadoghq.eu
    #[arg(long, value_name = "ADDRESS")]
    to: Option<String>,
    /// For splunk and datadog: a file that holds the token or the API key; `-` for standard input
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// A file of further headers, with `Name: value` on each line; `-` for standard input. An empty one removes them
    #[arg(long, value_name = "FILE")]
    headers_file: Option<PathBuf>,
    /// For splunk: the index, if not the token's default one
    #[arg(long)]
    index: Option<String>,
    /// For s3: the bucket's name
    #[arg(long)]
    bucket: Option<String>,
    /// For s3: the folder within it
    #[arg(long)]
    prefix: Option<String>,
    /// For s3: the role that may write to it
    #[arg(long, value_name = "ARN")]
    role_arn: Option<String>,
    /// Entries as Annal stores them, which is the default, or OCSF events
    #[arg(long, value_parser = ["annal", "ocsf"])]
    format: Option<String>,
    /// Begin after the latest entry, as a new stream does by default, or with the earliest
    #[arg(long, value_parser = ["latest", "earliest"])]
    start: Option<String>,
    #[command(flatten)]
    filters: Filters,
}

impl Flags {
    pub fn into_request(self, kind: StreamKind) -> Result<StreamRequest> {
        let mut request = StreamRequest::default();
        let secret = self.secret_file.as_deref().map(read_secret).transpose()?;
        match kind {
            StreamKind::Datadog => (request.site, request.api_key) = (self.to, secret),
            _ => (request.url, request.token) = (self.to, secret),
        }
        request.headers = self.headers_file.as_deref().map(read_headers).transpose()?;
        request.name = self.name;
        request.index = self.index;
        request.bucket = self.bucket;
        request.prefix = self.prefix;
        request.role_arn = self.role_arn;
        request.format = self.format.as_deref().and_then(from_name);
        request.start = self.start.as_deref().and_then(from_name);
        request.filter = Some(self.filters.into_filter(&Zone::UTC)?.to_map()).filter(|filter| !filter.is_empty());
        Ok(request)
    }
}

/// It is no flag's value, since others could see that in the list of processes.
fn read_secret(path: &Path) -> Result<StreamSecret> {
    match read_text(path)?.trim() {
        "" => Err(wrong_call(format!("{} is empty", path.display()))),
        secret => Ok(StreamSecret::new(secret)),
    }
}

fn read_headers(path: &Path) -> Result<BTreeMap<String, StreamSecret>> {
    let header = |line: &str| match line.split_once(':') {
        Some((name, value)) => Ok((name.into(), StreamSecret::new(value))),
        None => Err(wrong_call(format!("{} has a line that is not `Name: value`", path.display()))),
    };
    read_text(path)?.lines().filter(|line| !line.trim().is_empty()).map(header).collect()
}

fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let read = if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)
    } else {
        std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    read.with_context(|| format!("cannot read {}", path.display()))?;
    // By its byte order mark, if it has one: PowerShell writes UTF-16.
    Ok(encoding_rs::UTF_8.decode(&bytes).0.into())
}

/// The API's errors name its fields, and the user has typed flags.
pub fn in_flags(message: &str) -> String {
    let flags = [
        ("`url`", "--to"),
        ("`site`", "--to"),
        ("`token`", "the secret in --secret-file"),
        ("`api_key`", "the secret in --secret-file"),
        ("`headers`", "--headers-file"),
        ("`index`", "--index"),
        ("`bucket`", "--bucket"),
        ("`prefix`", "--prefix"),
        ("`role_arn`", "--role-arn"),
        ("`rotate_secret`", "rotating"),
    ];
    flags.iter().fold(message.into(), |message, (field, flag)| message.replace(field, flag))
}
