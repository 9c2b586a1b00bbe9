//! The HTTP status and code for each of the service's errors.

use crate::model::api::{ENTRY_ERASED, KEY_CONFLICT, Problem};
use crate::service::Error;

/// The notary normally takes longer, but a client that waits for one entry should not wait a minute.
const RETRY_PROOF_SECONDS: u32 = 5;

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let detail = error.to_string();
        match error {
            Error::Input(input) => input.into(),
            Error::NotFound(what) => Self::not_found(what),
            Error::Unauthenticated(_) => Self::new(401, "unauthenticated", detail),
            Error::TokenExpired => Self::new(401, "token_expired", detail),
            Error::Forbidden { .. } | Error::StreamsForbidden => Self::new(403, "forbidden", detail),
            Error::AddressesHidden(field) => Self { field: Some(field.into()), ..Self::new(403, "forbidden", detail) },
            Error::WrongTenant => {
                Self::about("wrong_tenant", "Annal-Tenant", "names a tenant that this credential does not hold")
                    .with_status(403)
            }
            Error::TenantRequired => {
                Self::about("tenant_required", "Annal-Tenant", "must name a tenant, since this key holds all of them")
            }
            Error::RateLimited { retry_after_seconds, .. } => {
                Self::new(429, "rate_limited", detail).retry_after(retry_after_seconds)
            }
            Error::KeyConflict => Self { field: Some("key".into()), ..Self::new(409, KEY_CONFLICT, detail) },
            Error::EntryErased => Self::new(410, ENTRY_ERASED, detail),
            Error::OnHold => Self::new(409, "on_hold", detail),
            Error::NotWaiting => Self::new(409, "not_waiting", detail),
            Error::TooManyStreams => Self::new(409, "too_many_streams", detail),
            Error::SettingsConflict => Self::new(409, "conflict", detail),
            Error::LedgerChanged => Self { field: Some("cursor".into()), ..Self::new(409, "ledger_changed", detail) },
            Error::NoCheckpoint => Self::new(404, "no_checkpoint", detail),
            Error::NotSignedYet => Self::new(409, "not_signed_yet", detail).retry_after(RETRY_PROOF_SECONDS),
            Error::Unavailable(_) => Self::unavailable(detail),
            Error::Damaged(_) => Self::damaged(detail),
        }
    }
}
