//! Redacts a message that could not become an entry, and so may have any shape.

use crate::Json;
use crate::json::WRAPPED_DEPTH;
use crate::redact::Redactor;

/// A message with no secret stays as it is, byte for byte.
pub fn redacted_message(text: &str, redactor: &Redactor) -> String {
    let Ok((sent, _)) = Json::from_mended_text(text.trim_start_matches('\u{feff}'), WRAPPED_DEPTH) else {
        let mut scrubbed = text.to_owned();
        redactor.scrub(&mut scrubbed);
        return scrubbed;
    };
    let mut redacted = sent.clone();
    match &mut redacted {
        Json::Array(envelopes) => envelopes.iter_mut().for_each(|envelope| redact(envelope, redactor)),
        envelope => redact(envelope, redactor),
    }
    if redacted == sent { text.into() } else { redacted.to_string() }
}

fn redact(envelope: &mut Json, redactor: &Redactor) {
    let action = envelope.text_at("detail.action").or(envelope.text_at("detail-type")).unwrap_or_default().to_owned();
    // Two events whose idempotency keys were both hidden would be taken for one.
    let key = envelope
        .text_at("detail.key")
        .filter(|_| envelope.text_at("detail-type") == Some(super::ENTRY_DETAIL_TYPE))
        .map(Json::from);
    redactor.redact(envelope, &action);
    // An action speaks of what stands at the top of these.
    let Some(detail) = envelope.first_mut("detail") else { return };
    redactor.redact(detail, &action);
    for name in ["metadata", "before", "after"] {
        detail.first_mut(name).into_iter().for_each(|value| redactor.redact(value, &action));
    }
    detail.first_mut("key").into_iter().zip(key).for_each(|(hidden, key)| *hidden = key);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_go_whatever_is_wrong_with_the_message() {
        for case in [
            r#"{"detail-type":"annal.entry","detail":{"acton":"a","metadata":{"password":"SECRET"}}}"#,
            r#"[{"detail":{"action":"secret.created","after":{"value":"SECRET"},"actor":7}}]"#,
            r#"{"detail": {"password": "SECRET", "cut"#,
            r#"{ "detail-type": "annal.entry", "detail": {"key": "a1B2a1B2a1B2a1B2a1B2a1B2a1B2a1B2"} }"#,
        ] {
            let redacted = redacted_message(&case.replace("SECRET", "hunter2"), &Redactor::default());
            assert_eq!(redacted, case.replace("SECRET", "[redacted]"));
        }
    }
}
