//! Why a step did not succeed.

use uuid::Uuid;

use crate::model::InputError;
use crate::model::api::Role;
use crate::model::api::name_of;
use crate::model::limits::TENANT_STREAMS;
use crate::store::StoreError;
use crate::store::retry::Passing;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// No message holds an entry's values, so all are safe to log.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Input(#[from] InputError),
    /// With what was looked for, such as "entry".
    #[error("there is no such {0}")]
    NotFound(&'static str),

    #[error("{0}")]
    Unauthenticated(String),
    #[error("the token has expired")]
    TokenExpired,
    #[error("the role {} may not do this; it takes {}", name_of(role), role_names(allowed))]
    Forbidden { role: Role, allowed: &'static [Role] },
    /// With the parameter that asks for them.
    #[error("`{0}` asks for IP addresses, which only admins see")]
    AddressesHidden(&'static str),
    #[error("managing streams takes a service key, or an admin's token that was made with `\"streams\": true`")]
    StreamsForbidden,
    #[error("the request names a tenant that this credential does not hold")]
    WrongTenant,
    #[error("the request must name a tenant, since this key holds all of them")]
    TenantRequired,
    #[error("rate limit exceeded: {reads_per_minute} reads a minute")]
    RateLimited { reads_per_minute: u32, retry_after_seconds: u32 },

    #[error("the idempotency key was used before, with other content")]
    KeyConflict,
    #[error("an erasure has removed the entry with this `key`, and it is not stored again")]
    EntryErased,
    #[error("the tenant is on legal hold, so nothing can be erased")]
    OnHold,
    #[error("the erasure has begun or ended, and can no longer be cancelled")]
    NotWaiting,
    #[error("the tenant has {TENANT_STREAMS} streams, which is the limit; delete one first")]
    TooManyStreams,
    #[error("the settings were changed at the same time; read them and try again")]
    SettingsConflict,
    #[error(
        "`cursor` points into a ledger that has since been restored or rewritten; start again with `start=earliest`"
    )]
    LedgerChanged,
    #[error("nothing has been signed for this tenant yet")]
    NoCheckpoint,
    #[error("no checkpoint covers this entry yet")]
    NotSignedYet,

    /// Something that the step needs is down, busy or behind. A write may still have taken effect.
    #[error("{0}")]
    Unavailable(String),
    /// Stored data is not what Annal wrote.
    #[error("{0}")]
    Damaged(String),
}

impl Error {
    pub fn unavailable(message: impl Into<String>) -> Self {
        Self::Unavailable(message.into())
    }

    pub(crate) fn damaged(message: impl Into<String>) -> Self {
        Self::Damaged(message.into())
    }

    pub(crate) fn not_as_sealed(id: Uuid) -> Self {
        Self::damaged(format!("the entry {id} is not what was signed; run `annal verify`"))
    }

    pub(crate) fn unauthenticated(message: impl Into<String>) -> Self {
        Self::Unauthenticated(message.into())
    }

    /// Whether the same step can succeed later with nothing changed but the time. A worker leaves such
    /// work in its queue, and gives up any other.
    pub fn is_retryable(&self) -> bool {
        matches!(self, Self::Unavailable(_) | Self::RateLimited { .. } | Self::NoCheckpoint | Self::NotSignedYet)
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Unavailable(_) | StoreError::LaterFormat { .. } => Self::Unavailable(error.to_string()),
            StoreError::Damaged(message) => Self::Damaged(message),
        }
    }
}

impl Passing for Error {
    fn is_retryable(&self) -> bool {
        Self::is_retryable(self)
    }
}

fn role_names(roles: &[Role]) -> String {
    roles.iter().map(name_of).collect::<Vec<_>>().join(" or ")
}
