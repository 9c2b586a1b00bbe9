//! What requests do with streams.

use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::record::{self, Attempt, Progress, Record, State};
use super::send::{ANSWER_TIME, is_own_bucket, send_test, what_to_check};
use super::wake::{Wake, is_resting};
use super::{entries, secrets};
use crate::model::api::{SkippedEntries, Stream, StreamRequest, StreamSecret, StreamStart, StreamStatus, StreamTest};
use crate::model::limits::TENANT_STREAMS;
use crate::model::stream::{Destination, SecretChange, Settings};
use crate::model::{DAY, InputError, Tenant, to_text};
use crate::proof::Block;
use crate::service::queues::{Message, SAVING_SECONDS};
use crate::service::read::Bookmark;
use crate::service::update::{Save, update};
use crate::service::{App, Caller, Error, Result};
use crate::store::{Document, DocumentKey, external_id};

/// Also returns whether the stream is new. Under an idempotency `key` it can be that of an earlier request.
pub async fn create(app: &App, caller: &Caller, request: &StreamRequest, key: Option<&str>) -> Result<(Stream, bool)> {
    let (settings, secret_change) = settings_after(app, request, None)?;
    let tenant = &caller.tenant;
    let hash = |what: &str| key.map(|key| Sha256::digest(to_text(&(tenant, &caller.subject, key, what))));
    let id = hash("id").map_or_else(Uuid::now_v7, |hash| Uuid::new_v8(std::array::from_fn(|index| hash[index])));
    let created_by = hash(&to_text(request)).map(hex::encode);
    if created_by.is_some()
        && let Some(earlier) = record::load(app, tenant, id).await?
    {
        return Ok((repeat_creation(app, earlier.value, created_by).await?, false));
    }
    if record::load_all(app, tenant).await?.len() >= TENANT_STREAMS {
        return Err(Error::TooManyStreams);
    }
    let head = app.store.ledger(tenant).head().await?;
    let now = app.now();
    let progress = Progress {
        position: position_at(request.start.unwrap_or(StreamStart::Latest), &head),
        started_at: now,
        delivered: 0,
        last_delivered_at: None,
        skipped: SkippedEntries::default(),
        unreported: None,
    };
    let stream = Record {
        id,
        tenant: tenant.clone(),
        created_at: now,
        settings,
        secrets: Vec::new(),
        url: None,
        headers: None,
        created_by,
        state: state_asked_for(request).unwrap_or(State::Running),
        progress,
        attempt: Attempt::default(),
        ticket: Uuid::nil(),
        leased_until: None,
    };
    let mut document = Document::at(DocumentKey::stream(tenant, id), stream);
    let secret = secrets::change(app, &mut document, &secret_change, request.headers.as_ref()).await?;
    wake_later(app, &document.value).await?;
    let save = Save::recording(entries::changed(app, caller, None, &document.value)?);
    if !save.try_once(&app.store, &mut document).await? {
        return Err(Error::unavailable("the stream could not be saved"));
    }
    wake_now(app, &document.value).await;
    Ok((report(app, document.value, &head, secret), true))
}

/// For a day, the answer has a webhook's secret again, since the first answer may have been lost with it.
async fn repeat_creation(app: &App, stream: Record, created_by: Option<String>) -> Result<Stream> {
    if stream.created_by != created_by || stream.state == State::Deleted {
        return Err(Error::KeyConflict);
    }
    let is_webhook = matches!(stream.settings.destination, Destination::Webhook { .. });
    let shows_secret = is_webhook && app.now().seconds_since(stream.created_at) < DAY;
    let secret = if shows_secret { secrets::decrypted(app, &stream).await?.pop() } else { None };
    let head = app.store.ledger(&stream.tenant).head().await?;
    Ok(report(app, stream, &head, secret))
}

/// Any change but a pause also ends the wait of a stream that is retrying.
pub async fn change(app: &App, caller: &Caller, id: Uuid, request: &StreamRequest) -> Result<Stream> {
    wake_later(app, &load(app, &caller.tenant, id).await?.value).await?;
    let head = app.store.ledger(&caller.tenant).head().await?;
    let attempt = || async {
        let mut document = load(app, &caller.tenant, id).await?;
        let before = document.value.clone();
        let secret = apply(app, &mut document, request, &head).await?;
        let entry = entries::changed(app, caller, Some(&before), &document.value)?;
        Ok((document, Save::recording(entry), secret))
    };
    let (document, secret) = update(&app.store, attempt).await?;
    wake_now(app, &document.value).await;
    Ok(report(app, document.value, &head, secret))
}

async fn apply(
    app: &App,
    document: &mut Document<Record>,
    request: &StreamRequest,
    head: &Block,
) -> Result<Option<StreamSecret>> {
    let stream = &mut document.value;
    let (settings, secret_change) = settings_after(app, request, Some(&stream.settings))?;
    stream.settings = settings;
    stream.created_by.take_if(|_| secret_change != SecretChange::Keep);
    stream.state = state_asked_for(request).unwrap_or(stream.state);
    if let Some(start) = request.start {
        stream.progress.position = position_at(start, head);
        stream.progress.started_at = app.now();
        stream.attempt.sent_up_to = None;
    }
    if stream.state == State::Running {
        stream.attempt.end_wait();
    }
    secrets::change(app, document, &secret_change, request.headers.as_ref()).await
}

pub async fn delete(app: &App, caller: &Caller, id: Uuid) -> Result<()> {
    wake_later(app, &load(app, &caller.tenant, id).await?.value).await?;
    let attempt = || async {
        let mut document = load(app, &caller.tenant, id).await?;
        let before = document.value.clone();
        document.value.state = State::Deleted;
        (document.value.secrets, document.value.url, document.value.headers) = (Vec::new(), None, None);
        let entry = entries::changed(app, caller, Some(&before), &document.value)?;
        Ok((document, Save::recording(entry), ()))
    };
    let (document, ()) = update(&app.store, attempt).await?;
    Ok(app.store.delete_document(document.key()).await?)
}

/// Sends a test entry. If that arrives, a stream that is retrying does so at once.
pub async fn test(app: &App, tenant: &Tenant, id: Uuid) -> Result<StreamTest> {
    let mut document = load(app, tenant, id).await?;
    let verdict = send_test(app, &document.value, ANSWER_TIME).await?;
    if verdict.is_ok() && document.value.status() == StreamStatus::Retrying {
        wake_later(app, &document.value).await?;
        document.value.attempt.end_wait();
        // If it loses the race, the stream has just been tried or changed anyway.
        app.store.save_document(&mut document).await?;
        wake_now(app, &document.value).await;
    }
    let note = what_to_check(&document.value.settings.destination).filter(|_| verdict.is_ok());
    Ok(StreamTest { ok: verdict.is_ok(), note, error: verdict.err().map(|failure| failure.message) })
}

pub async fn get(app: &App, tenant: &Tenant, id: Uuid) -> Result<Stream> {
    let stream = load(app, tenant, id).await?.value;
    Ok(look_at(app, stream, &app.store.ledger(tenant).head().await?).await)
}

pub async fn list(app: &App, tenant: &Tenant) -> Result<Vec<Stream>> {
    let streams = record::load_all(app, tenant).await?;
    let head = app.store.ledger(tenant).head().await?;
    Ok(futures_util::future::join_all(streams.into_iter().map(|stream| look_at(app, stream, &head))).await)
}

/// Also wakes a stream that nothing else has, as after `annal repair` or a restore.
async fn look_at(app: &App, stream: Record, head: &Block) -> Stream {
    let is_behind = stream.progress.position.next != head.end();
    if stream.settings.clone().take_url().is_some()
        && let Err(error) = hide_stored_url(app, &stream).await
    {
        tracing::warn!(reason = %error, "a stream's URL could not be encrypted");
    }
    if is_behind && is_resting(&stream, app.now()) {
        wake_now(app, &stream).await;
    }
    report(app, stream, head, None)
}

/// The streamer does the same, but never comes to a paused stream.
async fn hide_stored_url(app: &App, stream: &Record) -> Result<()> {
    let mut document = load(app, &stream.tenant, stream.id).await?;
    if secrets::hide_url(app, &mut document).await? {
        app.store.save_document(&mut document).await?;
    }
    Ok(())
}

async fn load(app: &App, tenant: &Tenant, id: Uuid) -> Result<Document<Record>> {
    let found = record::load(app, tenant, id).await?;
    found.filter(|stream| stream.value.state != State::Deleted).ok_or(Error::NotFound("stream"))
}

fn settings_after(app: &App, request: &StreamRequest, current: Option<&Settings>) -> Result<(Settings, SecretChange)> {
    let (settings, secret_change) = Settings::after(request, current, app.config.streams.guard)?;
    if matches!(&settings.destination, Destination::S3(bucket) if is_own_bucket(app, bucket)) {
        return Err(InputError::invalid("bucket", "is one of Annal's own").into());
    }
    Ok((settings, secret_change))
}

fn state_asked_for(request: &StreamRequest) -> Option<State> {
    request.status.map(|status| if status == StreamStatus::Paused { State::Paused } else { State::Running })
}

fn position_at(start: StreamStart, head: &Block) -> Bookmark {
    match start {
        StreamStart::Earliest => Bookmark::within(&Block::default(), 0),
        StreamStart::Latest => Bookmark::within(head, head.end()),
    }
}

/// It goes before a save. If the request dies after that, the streamer stores the entry and takes the stream up.
async fn wake_later(app: &App, stream: &Record) -> Result<()> {
    Wake::new(stream).send_for(app, app.now().plus_seconds(SAVING_SECONDS)).await
}

async fn wake_now(app: &App, stream: &Record) {
    if stream.state == State::Running
        && let Err(error) = Wake::new(stream).send(app).await
    {
        tracing::warn!(reason = %error, "the streamer could not be woken");
    }
}

fn report(app: &App, record: Record, head: &Block, secret: Option<StreamSecret>) -> Stream {
    let (status, shown_url) = (record.status(), record.settings.shown_url());
    let Record { id, created_at, settings, progress, attempt, .. } = record;
    let mut stream = Stream {
        id,
        kind: settings.destination.kind(),
        name: settings.name,
        url: None,
        header_names: settings.headers,
        index: None,
        site: None,
        bucket: None,
        prefix: None,
        role_arn: None,
        external_id: None,
        aws_account_id: None,
        secret,
        format: settings.format,
        filter: settings.filter,
        created_at,
        status,
        behind: head.end().saturating_sub(progress.position.next),
        delivered: progress.delivered,
        last_delivered_at: progress.last_delivered_at,
        last_error: attempt.last_error,
        next_attempt_at: attempt.retry_at.filter(|_| status == StreamStatus::Retrying),
        skipped: progress.skipped,
    };
    match settings.destination {
        Destination::Webhook { .. } => stream.url = shown_url,
        Destination::Splunk { index, .. } => (stream.url, stream.index) = (shown_url, index),
        Destination::Datadog { site } => stream.site = shown_url.or(Some(site)),
        Destination::S3(bucket) => {
            stream.bucket = Some(bucket.name);
            stream.prefix = Some(bucket.prefix);
            stream.role_arn = Some(bucket.role_arn);
            stream.external_id = Some(external_id(id));
            stream.aws_account_id = Some(app.config.streams.account_id.clone());
        }
    }
    stream
}
