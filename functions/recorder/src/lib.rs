//! Records EventBridge events: from SQS, or invoked with a bare envelope or an array of them.

use annal_shared::events::Event;
use annal_shared::json::{Json, WRAPPED_DEPTH, syntax_problem};
use annal_shared::lambda::{Batch, Failures, Message};
use annal_shared::limits::SENT_ENTRY_BYTES;
use annal_shared::record::{self, KEY_CONFLICT};
use annal_shared::{App, Problem, Result};
use futures_util::{StreamExt, stream};
use serde_json::value::RawValue;

const CONCURRENT_MESSAGES: usize = 10;

/// A message that can never be recorded goes whole to the dead-letter queue at once, so that the queue can
/// retry all others for days. A direct invocation that fails is an error, which Lambda retries and then puts there.
pub async fn handle(app: &App, event: Box<RawValue>) -> Result<Failures> {
    match serde_json::from_str::<Batch<Message>>(event.get()) {
        Ok(batch) => Ok(record_messages(app, batch.records).await),
        Err(_) => record_text(app, event.get()).await.map(|()| Failures::default()),
    }
}

pub async fn record_messages(app: &App, messages: Vec<Message>) -> Failures {
    let failed = |message: Message| async move {
        let problem = record_text(app, &message.body).await.err()?;
        tracing::warn!(
            message_id = message.message_id,
            code = problem.code,
            reason = problem.detail,
            "an event was not recorded"
        );
        let is_dead_letter =
            !problem.is_passing() && app.enqueue(&app.config.dead_letter_queue_url, message.body, 0).await.is_ok();
        (!is_dead_letter).then_some(message.message_id)
    };
    let outcomes: Vec<_> = stream::iter(messages).map(failed).buffered(CONCURRENT_MESSAGES).collect().await;
    outcomes.into_iter().flatten().collect()
}

/// Records an envelope or an array of them. One that fails does not stop the others.
pub async fn record_text(app: &App, text: &str) -> Result<()> {
    let text = text.trim_start_matches('\u{feff}').trim_start();
    let envelopes: Vec<&RawValue> = if text.starts_with('[') {
        serde_json::from_str(text)
    } else {
        serde_json::from_str(text).map(|one| vec![one])
    }
    .map_err(syntax_problem)?;
    let mut problems = Vec::new();
    for envelope in envelopes {
        problems.extend(record_envelope(app, envelope).await.err());
    }
    // A good event that was only throttled must be tried again before its bad neighbour takes it along.
    problems.sort_by_key(|problem| !problem.is_passing());
    problems.into_iter().next().map_or(Ok(()), Err)
}

/// The sender chooses an event's source, so one that would read as a credential, as Annal itself or as a
/// source that was marked here gets `event:` in front.
fn recorded_by(source: &str) -> String {
    let visible = source.chars().filter(|c| c.is_alphanumeric() || c.is_ascii_punctuation());
    let visible = visible.collect::<String>().to_ascii_lowercase();
    let id_digits = visible.strip_prefix("key_").or(visible.strip_prefix("tok_"));
    let is_credential_id = id_digits.is_some_and(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
    let is_reserved = ["oidc:", "annal:", "event:"].iter().any(|prefix| visible.starts_with(prefix));
    if is_credential_id || is_reserved { format!("event:{source}") } else { source.into() }
}

async fn record_envelope(app: &App, envelope: &RawValue) -> Result<()> {
    if envelope.get().len() > 2 * SENT_ENTRY_BYTES {
        return Err(Problem::too_large("the event is larger than any that EventBridge delivers"));
    }
    let Some(event) = Event::parse(Json::from_raw(envelope, WRAPPED_DEPTH)?, &app.config.redactor)? else {
        return Ok(());
    };
    let Event { tenant, source, mut draft, spare_key } = event;
    let source = recorded_by(&source);
    let tenant = tenant.as_ref().unwrap_or(&app.config.default_tenant);
    match (record::append(app, tenant, &source, draft.clone()).await, spare_key) {
        (Err(problem), Some(spare_key)) if problem.code == KEY_CONFLICT => {
            draft.set_key(spare_key)?;
            record::append(app, tenant, &source, draft).await.map(drop)
        }
        (outcome, _) => outcome.map(drop),
    }
}
