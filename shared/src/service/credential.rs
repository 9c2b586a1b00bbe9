//! What a key, token or JWT allows, and the caller that it makes.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::model::api::Role;
use crate::model::limits::{ID_BYTES, MEMBER_PROJECTS, NAME_BYTES};
use crate::model::{InputError, Tenant, Timestamp, check_length};

/// What a credential allows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grant {
    pub role: Role,
    /// `None` holds all tenants.
    pub tenant: Option<Tenant>,
    pub subject: Option<String>,
    pub projects: BTreeSet<String>,
}

impl Grant {
    pub fn validate(&self) -> Result<(), InputError> {
        if self.projects.len() > MEMBER_PROJECTS {
            return Err(InputError::invalid("projects", format!("may name at most {MEMBER_PROJECTS} projects")));
        }
        for project in &self.projects {
            check_length("projects", project, NAME_BYTES)?;
        }
        check_length("subject", self.subject.as_deref().unwrap_or_default(), ID_BYTES)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Credential {
    /// Public: entries name it as `recorded_by`.
    pub id: String,
    /// What a key is for, or the person whose token it is.
    pub name: Option<String>,
    #[serde(flatten)]
    pub grant: Grant,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub revoked_at: Option<Timestamp>,
    /// The hash of the key that made this token. Revoking that key ends the token too.
    pub(super) made_by: Option<String>,
    /// An eraser key is stored as a member's without projects, with this flag. [`Self::role`] has the real role.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_eraser: bool,
    /// Whether it is an admin's token that was made for that too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) opens_streams: bool,
}

impl Credential {
    pub(super) fn new(id: String, grant: Grant, now: Timestamp) -> Self {
        let is_eraser = grant.role == Role::Eraser;
        let grant = if is_eraser { Grant { role: Role::Member, projects: [].into(), ..grant } } else { grant };
        Self {
            id,
            name: None,
            grant,
            created_at: now,
            expires_at: None,
            revoked_at: None,
            made_by: None,
            is_eraser,
            opens_streams: false,
        }
    }

    pub(super) fn manages_streams(&self) -> bool {
        self.opens_streams || self.grant.role == Role::Service
    }

    pub fn role(&self) -> Role {
        if self.is_eraser { Role::Eraser } else { self.grant.role }
    }
}

/// An authorised caller, acting in one tenant.
#[derive(Clone, Debug)]
pub struct Caller {
    pub credential_id: String,
    pub role: Role,
    pub tenant: Tenant,
    /// The person, or failing that the credential.
    pub subject: String,
    /// The person's name, if their token has it.
    pub(super) label: Option<String>,
    pub projects: BTreeSet<String>,
    /// When the credential stops working, if it is a token or a JWT.
    pub expires_at: Option<Timestamp>,
    /// The hash of the caller's secret, if that is an API key.
    pub(super) key_hash: Option<String>,
    pub manages_streams: bool,
}

impl Caller {
    /// People are, and programs are not.
    pub fn is_rate_limited(&self) -> bool {
        matches!(self.role, Role::Member | Role::Admin)
    }
}
