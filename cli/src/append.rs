//! `annal append`.

use std::io::{IsTerminal, Read, stdin};

use annal_shared::model::entry::Draft;
use annal_shared::model::json::escape_bad_bytes;
use annal_shared::model::limits::{ENTRY_DEPTH, SENT_ENTRY_BYTES};
use annal_shared::model::redact::Redactor;
use annal_shared::model::{InputError, Json};
use anyhow::{Context, Result, anyhow};

use crate::args::Api;
use crate::table::Output;
use crate::wrong_call;

/// Record one entry
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal append user.invited --actor u_42 --target-type user --target-id u_7
  annal append plan.changed --before '{\"plan\":\"free\"}' --after '{\"plan\":\"team\"}'
  echo '{\"action\":\"deploy.finished\",\"project\":\"alpha\"}' | annal append")]
pub struct Args {
    /// What happened, such as `user.invited`. Without it, an entry in JSON is read from standard input
    #[arg(value_name = "ACTION")]
    what: Option<String>,
    /// The same as ACTION
    #[arg(long, conflicts_with = "what")]
    action: Option<String>,
    /// The id of who did it; without one, the system did
    #[arg(long)]
    actor: Option<String>,
    /// The actor's name
    #[arg(long)]
    actor_label: Option<String>,
    /// The actor's email address
    #[arg(long)]
    actor_email: Option<String>,
    /// The kind of actor, such as `user` or `api_key`
    #[arg(long)]
    actor_type: Option<String>,
    /// The id of who really did it, while signed in as the actor
    #[arg(long)]
    impersonator: Option<String>,
    /// The impersonator's name
    #[arg(long)]
    impersonator_label: Option<String>,
    /// The impersonator's email address
    #[arg(long)]
    impersonator_email: Option<String>,
    /// The kind of impersonator, such as `support`
    #[arg(long)]
    impersonator_type: Option<String>,
    /// The kind of thing acted on
    #[arg(long)]
    target_type: Option<String>,
    /// The id of the thing acted on
    #[arg(long)]
    target_id: Option<String>,
    /// The name of the thing acted on
    #[arg(long)]
    target_label: Option<String>,
    /// A further target, such as `team:7`; repeat it for more
    #[arg(long, value_name = "TYPE:ID", value_parser = related_target)]
    related: Vec<Json>,
    /// The project; without one, the entry is tenant-wide
    #[arg(long)]
    project: Option<String>,
    /// How it ended
    #[arg(long, value_parser = ["success", "failure", "denied"])]
    result: Option<String>,
    /// One line for people; by default written from the changes
    #[arg(long)]
    summary: Option<String>,
    /// When it happened; by default now
    #[arg(long, value_name = "TIME")]
    occurred_at: Option<String>,
    /// The thing before the change
    #[arg(long, value_name = "JSON", value_parser = json)]
    before: Option<Json>,
    /// The thing after the change
    #[arg(long, value_name = "JSON", value_parser = json)]
    after: Option<Json>,
    /// Anything else worth keeping
    #[arg(long, value_name = "JSON", value_parser = json)]
    metadata: Option<Json>,
    /// The address that the request came from
    #[arg(long)]
    ip: Option<String>,
    /// The program that sent the request
    #[arg(long)]
    user_agent: Option<String>,
    /// The request, such as 'PUT /plan'
    #[arg(long)]
    endpoint: Option<String>,
    /// The id of the request or workflow
    #[arg(long)]
    correlation_id: Option<String>,
    /// Running the command again with the same key adds nothing
    #[arg(long)]
    idempotency_key: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    api: Api,
}

fn json(text: &str) -> Result<Json, InputError> {
    Json::from_text(text.trim_start_matches('\u{feff}'), ENTRY_DEPTH)
}

fn related_target(text: &str) -> Result<Json, &'static str> {
    let (kind, id) = text.split_once(':').ok_or("give a type and an id, such as team:7")?;
    Ok(Json::object([("type", kind.into()), ("id", id.into())]))
}

pub async fn run(args: Args) -> Result<()> {
    let client = args.api.client()?;
    let action = args.what.or(args.action).filter(|action| action != "-");
    let mut entry = if action.is_some() { Json::object([]) } else { read_standard_input()? };
    let flags = Json::object([
        ("action", action.into()),
        ("key", args.idempotency_key.into()),
        ("occurred_at", args.occurred_at.into()),
        ("actor.type", args.actor_type.into()),
        ("actor.id", args.actor.into()),
        ("actor.label", args.actor_label.into()),
        ("actor.email", args.actor_email.into()),
        ("impersonator.type", args.impersonator_type.into()),
        ("impersonator.id", args.impersonator.into()),
        ("impersonator.label", args.impersonator_label.into()),
        ("impersonator.email", args.impersonator_email.into()),
        ("target.type", args.target_type.into()),
        ("target.id", args.target_id.into()),
        ("target.label", args.target_label.into()),
        ("related", (!args.related.is_empty()).then_some(Json::Array(args.related)).into()),
        ("project", args.project.into()),
        ("result", args.result.into()),
        ("summary", args.summary.into()),
        ("before", args.before.into()),
        ("after", args.after.into()),
        ("metadata", args.metadata.into()),
        ("context.ip", args.ip.into()),
        ("context.user_agent", args.user_agent.into()),
        ("context.endpoint", args.endpoint.into()),
        ("context.correlation_id", args.correlation_id.into()),
    ]);
    for (path, value) in flags.members() {
        // `set_at` would do nothing to an actor that was piped in as `null`.
        if let Some((object, _)) = path.split_once('.')
            && entry.get(object).is_some_and(Json::is_absent)
        {
            entry.remove(object);
        }
        entry.set_at(path, value.clone());
    }
    args.output.entries().print(&[client.append_json(&entry).await?])
}

fn read_standard_input() -> Result<Json> {
    let nothing = || wrong_call("name an action, or pipe in an entry as JSON; see `annal append --help`");
    if stdin().is_terminal() {
        return Err(nothing());
    }
    let mut bytes = Vec::new();
    stdin().take(SENT_ENTRY_BYTES as u64 + 1).read_to_end(&mut bytes).context("cannot read standard input")?;
    let text = escape_bad_bytes(&bytes);
    match text.len() {
        0 => Err(nothing()),
        length if length > SENT_ENTRY_BYTES => {
            Err(anyhow!("the entry is larger than 1 MiB; for many entries use `annal import`"))
        }
        _ => mended(text.trim_start_matches('\u{feff}'))
            .context("standard input is not one entry; for many use `annal import`"),
    }
}

/// The entry with U+FFFD for what is no character, marked as the server would mark it.
fn mended(text: &str) -> Result<Json, InputError> {
    let (mut entry, was_mended) = Json::from_mended_text(text, ENTRY_DEPTH)?;
    if was_mended {
        let marked = Draft::from_text(text, &Redactor::default())?.as_sent();
        entry.set("truncated", marked.get("truncated").cloned().into());
    }
    Ok(entry)
}
