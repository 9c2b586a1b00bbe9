//! What a reader may see. Every query takes a scope, so none can be made without one.

use std::collections::BTreeSet;

use serde_json::value::RawValue;

use super::Caller;
use crate::api::Role;
use crate::entry::{Context, Entry};
use crate::json::to_raw;
use crate::store::entries::Stored;
use crate::tenant::Tenant;

#[derive(Clone, Debug)]
pub struct Scope {
    tenant: Tenant,
    /// `None` is the whole tenant. An empty set is nothing.
    projects: Option<BTreeSet<String>>,
}

impl Caller {
    pub fn scope(&self) -> Scope {
        let projects = match self.role {
            Role::Admin | Role::Service => None,
            Role::Member => Some(self.projects.clone()),
            Role::Writer => Some(BTreeSet::new()),
        };
        Scope { tenant: self.tenant.clone(), projects }
    }
}

impl Scope {
    /// For work that no request stands behind, such as an export that an admin asked for earlier.
    pub fn whole_tenant(tenant: Tenant) -> Self {
        Self { tenant, projects: None }
    }

    pub fn tenant(&self) -> &Tenant {
        &self.tenant
    }

    pub fn projects(&self) -> Option<&BTreeSet<String>> {
        self.projects.as_ref()
    }

    pub(crate) fn allows(&self, entry: &Entry) -> bool {
        let in_project = |projects: &BTreeSet<String>| entry.project.as_ref().is_some_and(|p| projects.contains(p));
        entry.tenant == self.tenant.as_str() && self.projects.as_ref().is_none_or(in_project)
    }

    /// The entry as this reader gets it: the stored bytes, but for a member without the IP address.
    pub(crate) fn show(&self, stored: Stored) -> Stored {
        if self.projects.is_none() || stored.entry.ip().is_none() {
            return stored;
        }
        let mut entry = stored.entry;
        entry.context =
            entry.context.map(|context| Context { ip: None, ..context }).filter(|rest| *rest != Context::default());
        Stored::new(entry)
    }
}

impl Stored {
    /// The text, ready to be spliced into a page.
    pub fn into_raw(self) -> Box<RawValue> {
        RawValue::from_string(self.text).unwrap_or_else(|_| to_raw(&self.entry))
    }
}
