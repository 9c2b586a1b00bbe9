//! The entries that an erasure writes. They never expire, and hold nothing of what is erased but who asked.

use base64::prelude::*;
use uuid::Uuid;

use super::job::Job;
use crate::model::api::{ErasureKind, name_of};
use crate::model::erasure::{ERASURE_PREFIX, Rules, Subject};
use crate::model::{Entry, Json, Stored, to_raw};
use crate::proof::listing::{self, ERASER, Listing, entry_id};
use crate::service::own_entries::finish;
use crate::service::read::{self};
use crate::service::signing::verifier_key;
use crate::service::{App, Caller, Error, Result, Scope};

pub(super) fn listing_id(job: &Job, number: u32) -> Uuid {
    entry_id(job.listed_as(), &format!("listing {number}"))
}

fn request_id(job: &Job) -> Uuid {
    entry_id(job.id, "requested")
}

/// Who stands behind an entry, and why.
#[derive(Default)]
struct Author {
    actor: Option<String>,
    /// Only a token has one, and a token can only cancel.
    label: Option<String>,
    reason: Option<String>,
}

impl Author {
    /// As the request's entry has them now, which is after any erasure.
    async fn of_request(app: &App, job: &Job) -> Result<Self> {
        let entry = match read::entry(app, &Scope::whole_tenant(job.tenant.clone()), request_id(job)).await {
            Err(Error::NotFound(_) | Error::Damaged(_)) => return Ok(Self::default()),
            stored => stored?.entry,
        };
        let metadata = entry.metadata.as_deref().map(Json::verbatim).unwrap_or_default();
        let reason = metadata.text_at("reason").map(String::from);
        Ok(Self { actor: entry.actor_id().map(String::from), label: None, reason })
    }
}

pub(super) fn requested(app: &App, job: &Job, caller: &Caller, reason: &str) -> Result<Stored> {
    let author = Author { actor: Some(caller.subject.clone()), label: None, reason: Some(reason.into()) };
    let details = [("runs_at", job.runs_at.to_string().into())].into_iter().chain(subject_of(job)).collect();
    let entry = build(app, job, "requested", author, &caller.credential_id, details)?;
    Ok(Stored::new(Entry { id: request_id(job), ..entry }))
}

/// For a dry run that makes a plan. It leaves out the reason, which may have a name that no erasure follows to take out.
pub(super) fn planned(app: &App, job: &Job, caller: &Caller) -> Result<Option<Stored>> {
    if !job.work.as_ref().is_some_and(|work| work.subject.amends()) {
        return Ok(None);
    }
    let author = Author { actor: Some(caller.subject.clone()), ..Author::default() };
    let details = Vec::from_iter(subject_of(job));
    Ok(Some(Stored::new(build(app, job, "planned", author, &caller.credential_id, details)?)))
}

/// As much of what is erased as may stay in the log.
fn subject_of(job: &Job) -> Option<(&'static str, Json)> {
    match &job.work.as_ref()?.subject {
        Subject::Person(person) if !person.selector.loses_id() => Some(("person", person.selector.id.as_str().into())),
        Subject::RecordedBefore(time) => Some(("recorded_before", time.to_string().into())),
        _ => None,
    }
}

/// Without a reason of its own, it repeats the request's.
pub(super) async fn cancelled(app: &App, job: &Job, caller: &Caller, reason: Option<String>) -> Result<Stored> {
    let reason = reason.or(Author::of_request(app, job).await?.reason);
    let author = Author { actor: Some(caller.subject.clone()), label: caller.label.clone(), reason };
    Ok(Stored::new(build(app, job, "cancelled", author, &caller.credential_id, Vec::new())?))
}

/// Says that all that was listed has been changed. Its result is `failure` if the job has an error all the same.
pub(super) async fn completed(app: &App, job: &Job) -> Result<Stored> {
    Ok(Stored::new(Entry { id: listing::completion_id(job.listed_as()), ..ended(app, job, "completed").await? }))
}

pub(super) async fn failed(app: &App, job: &Job) -> Result<Stored> {
    Ok(Stored::new(Entry { id: entry_id(job.id, "failed"), ..ended(app, job, "failed").await? }))
}

async fn ended(app: &App, job: &Job, verb: &str) -> Result<Entry> {
    let details = vec![("entries", Json::from_value(&job.tally.erased)?), ("error", job.error.clone().into())];
    build(app, job, verb, Author::of_request(app, job).await?, ERASER, details)
}

/// Signs `listing`. It goes into its entry past redaction, which would take the hashes for secrets.
pub(super) async fn listed(app: &App, job: &Job, id: Uuid, mut listing: Listing) -> Result<Stored> {
    let statement = listing.statement(id, &verifier_key(app, &job.tenant).await?);
    listing.signature = BASE64_STANDARD.encode(app.config.signing_key.sign(&app.clients, statement.as_bytes()).await?);
    let verb = if listing.amended.is_empty() { "remove" } else { "amend" };
    let sent = Json::object([
        ("action", listing::ACTION.into()),
        ("actor", Json::object([("type", "service".into()), ("id", ERASER.into())])),
        ("target", target(job)),
        ("summary", format!("Entries to {verb}: {}", listing.positions().count()).into()),
    ]);
    Ok(Stored::new(Entry { id, metadata: Some(to_raw(&listing)), ..finish(app, &job.tenant, ERASER, sent, None)? }))
}

fn target(job: &Job) -> Json {
    Json::object([("type", "annal.erasure".into()), ("id", job.id.to_string().into())])
}

fn build(
    app: &App,
    job: &Job,
    verb: &str,
    author: Author,
    recorded_by: &str,
    details: Vec<(&str, Json)>,
) -> Result<Entry> {
    let rules = job.work.as_ref().and_then(|work| Rules::of(&work.subject));
    let Author { actor, label, reason } = author;
    let reason = reason.map(|reason| rules.and_then(|rules| rules.erase(&reason)).unwrap_or(reason));
    let what = match job.kind {
        ErasureKind::Person => "a person",
        ErasureKind::Text => "a text",
        ErasureKind::RecordedBefore => "old entries",
        ErasureKind::Tenant => "the tenant",
    };
    let why = reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    let metadata = [("kind", name_of(job.kind).into()), ("reason", reason.into())];
    let sent = Json::object([
        ("action", format!("{ERASURE_PREFIX}{verb}").into()),
        ("actor", actor.map_or(Json::Null, |id| Json::object([("id", id.into()), ("label", label.into())]))),
        ("target", target(job)),
        ("result", job.error.as_ref().map(|_| "failure").into()),
        ("summary", format!("Erasure of {what} {verb}{why}").into()),
        ("metadata", Json::object(metadata.into_iter().chain(details))),
    ]);
    finish(app, &job.tenant, recorded_by, sent, None)
}
