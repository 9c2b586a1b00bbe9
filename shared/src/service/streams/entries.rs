//! The entries that Annal writes about streams. None expires, since they say where copies of others have gone.

use uuid::Uuid;

use super::record::{EncryptedSecret, Gap, Record, State};
use crate::model::api::name_of;
use crate::model::stream::Destination;
use crate::model::{Entry, Json, Stored};
use crate::service::own_entries::{done_by, finish};
use crate::service::{App, Caller, Result};

const STREAMER: &str = "annal:streamer";
/// Enough of an address's hash to show that it changed.
const FINGERPRINT_CHARS: usize = 12;

/// What a request has made of a stream. `None` if that is no change.
pub(super) fn changed(app: &App, caller: &Caller, before: Option<&Record>, after: &Record) -> Result<Option<Stored>> {
    let snapshots = [before.map(snapshot), (after.state != State::Deleted).then(|| snapshot(after))];
    let encrypted = |secret: Option<&EncryptedSecret>| secret.map(|secret| secret.base64.clone());
    let newest_secret = |stream: &Record| [stream.secrets.first(), stream.headers.as_ref()].map(encrypted);
    let mut notes = Vec::new();
    if let Some(before) = before.filter(|_| after.state != State::Deleted) {
        if newest_secret(before) != newest_secret(after) {
            notes.push(", with a new secret".to_owned());
        }
        if before.progress.started_at != after.progress.started_at {
            let [from, to] = [before, after].map(|stream| stream.progress.position.next);
            notes.push(format!(", moved from position {from} to {to}"));
        }
    }
    if snapshots[0] == snapshots[1] && notes.is_empty() {
        return Ok(None);
    }
    let verb = match (before.map(|before| before.state), after.state) {
        (None, _) => "created",
        (_, State::Deleted) => "deleted",
        (Some(State::Running), State::Paused) => "paused",
        (Some(State::Paused), State::Running) => "resumed",
        _ => "changed",
    };
    let summary = format!("Stream to {} {verb}{}", after.settings.destination.host(), notes.concat());
    let [before, after_snapshot] = snapshots.map(Json::from);
    let sent = about(after, verb, summary, [("before", before), ("after", after_snapshot)]);
    done_by(app, caller, sent, None).map(Some)
}

fn snapshot(stream: &Record) -> Json {
    let (settings, destination) = (&stream.settings, &stream.settings.destination);
    let filter = settings.filter.iter().map(|(name, value)| (name.as_str(), value.as_str().into()));
    let mut members = vec![
        ("name", settings.name.clone().into()),
        ("kind", name_of(destination.kind()).into()),
        ("format", name_of(settings.format).into()),
        ("filter", Json::object(filter)),
        ("paused", Json::Bool(stream.state == State::Paused)),
    ];
    if let Destination::S3(bucket) = destination {
        members.extend([("address", destination.address().into()), ("role_arn", bucket.role_arn.as_str().into())]);
    } else {
        let fingerprint = &settings.fingerprint()[..FINGERPRINT_CHARS];
        members.extend([("host", destination.host().into()), ("url_sha256", fingerprint.into())]);
    }
    members.push(("header_names", (!settings.headers.is_empty()).then(|| settings.headers.join(", ")).into()));
    if let Destination::Splunk { index, .. } = destination {
        members.push(("index", index.clone().into()));
    }
    Json::object(members)
}

pub(super) fn paused(app: &App, stream: &Record, reason: &str) -> Result<Stored> {
    let summary = format!("Stream to {} paused. {reason}", stream.settings.destination.host());
    by_streamer(app, stream, about(stream, "paused", summary, [("result", "failure".into())]))
}

pub(super) fn refused(app: &App, stream: &Record, id: Uuid, reason: &str) -> Result<Stored> {
    let summary = format!("The entry {id} was not delivered. {reason}");
    skipped(app, stream, summary, Json::object([("refused", id.to_string().into())]))
}

pub(super) fn gap(app: &App, stream: &Record, gap: &Gap) -> Result<Stored> {
    let Gap { expired, missing, .. } = gap;
    let summary =
        format!("Entries were gone before they could be delivered: {expired} expired, {missing} erased or damaged");
    skipped(app, stream, summary, Json::from_value(gap)?)
}

fn skipped(app: &App, stream: &Record, summary: String, metadata: Json) -> Result<Stored> {
    by_streamer(app, stream, about(stream, "skipped", summary, [("result", "failure".into()), ("metadata", metadata)]))
}

pub(super) fn test(app: &App, stream: &Record) -> Result<Stored> {
    by_streamer(app, stream, about(stream, "test", "A test of the stream. This entry is not in the log".into(), []))
}

/// If such an entry is refused too, no further one tells of that, or there would be no end.
pub(super) fn is_by_streamer(entry: &Entry) -> bool {
    entry.recorded_by == STREAMER
}

fn about<const N: usize>(stream: &Record, verb: &str, summary: String, more: [(&str, Json); N]) -> Json {
    let label = stream.settings.name.clone().unwrap_or_else(|| stream.settings.destination.host());
    let target = [("type", "annal.stream".into()), ("id", stream.id.to_string().into()), ("label", label.into())];
    let members = [
        ("action", format!("annal.stream.{verb}").into()),
        ("target", Json::object(target)),
        ("summary", summary.into()),
    ];
    Json::object(members.into_iter().chain(more))
}

fn by_streamer(app: &App, stream: &Record, sent: Json) -> Result<Stored> {
    finish(app, &stream.tenant, STREAMER, sent, None).map(Stored::new)
}
