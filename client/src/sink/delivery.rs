//! What became of one entry that was sent.

#[derive(Clone)]
pub(crate) enum Delivery {
    Done,
    TryAgain,
    /// The fault is not the entry's, so it is tried again too. With the reason.
    CredentialRefused(String),
    /// An entry with other content has its key.
    KeyIsTaken,
    /// With the reason.
    Refused(String),
}

/// Whose log an entry goes to.
#[derive(Clone, PartialEq)]
pub(crate) enum Destination {
    Tenant(String),
    /// The one that the client names or its key holds.
    OwnTenant,
    /// The same or, for a key that holds all tenants, the stack's default tenant.
    OwnOrDefaultTenant,
}

impl Destination {
    pub(crate) fn tenant(&self) -> Option<&str> {
        if let Self::Tenant(name) = self { Some(name) } else { None }
    }
}
