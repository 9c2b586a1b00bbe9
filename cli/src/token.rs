//! `annal token`.

use std::io::{Write, stdout};

use annal_shared::model::api::{NewToken, from_name};
use annal_shared::model::to_text;
use anyhow::Result;

use crate::args::Connection;
use crate::{relative_time, wrong_call};

/// Make a short-lived token for a person, and print their link to the viewer
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal token u_42 --role admin --label 'Dana Example'
  annal token u_7 --role member --project alpha --project beta --ttl 15m")]
pub struct Args {
    /// The person's id
    subject: String,
    /// An admin sees the whole tenant, and a member only their projects
    #[arg(long, value_parser = ["member", "admin"])]
    role: String,
    /// The person's name, for the entries that Annal writes about what they do
    #[arg(long)]
    label: Option<String>,
    /// A project that a member may see; repeat it for more
    #[arg(long = "project", value_name = "PROJECT", required_if_eq("role", "member"))]
    projects: Vec<String>,
    /// How long it works, up to 7d
    #[arg(long, default_value = "1h", value_parser = lifetime_seconds)]
    ttl: u32,
    /// Let an admin manage the tenant's streams
    #[arg(long)]
    streams: bool,
    #[command(flatten)]
    connection: Connection,
}

fn lifetime_seconds(text: &str) -> Result<u32, &'static str> {
    let seconds = relative_time::span_seconds(text).and_then(|seconds| seconds.try_into().ok());
    seconds.ok_or("give a number and a unit, such as 90s, 15m, 8h or 7d")
}

pub async fn run(args: Args) -> Result<()> {
    let role = from_name(&args.role).ok_or_else(|| wrong_call("unknown role"))?;
    if args.role == "admin" && !args.projects.is_empty() {
        return Err(wrong_call("--project does not limit an admin, who sees the whole tenant; use --role member"));
    }
    let mut request = NewToken::new(role, args.subject);
    request.label = args.label;
    request.projects = args.projects;
    request.ttl_seconds = Some(args.ttl);
    request.streams = args.streams;
    let token = args.connection.api.client()?.create_token(&request).await?;
    let answer = if args.connection.json { to_text(&token) } else { token.viewer_url };
    Ok(writeln!(stdout(), "{answer}")?)
}
