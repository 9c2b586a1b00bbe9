//! Who may see which entries. This is the one place that applies tenant, projects, expiry and the hiding
//! of IP addresses, and every read takes a [`Scope`], so none can be made without it.

use std::collections::BTreeSet;

use crate::model::api::Role;
use crate::model::member_view::hide_address;
use crate::model::search::Search;
use crate::model::{Entry, Filter, Stored, Tenant, Timestamp};
use crate::service::{App, Caller, Error, Result, standing};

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
            Role::Writer | Role::Eraser => Some(BTreeSet::new()),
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

    /// The only projects that the reader may see; `None` for the whole tenant.
    pub fn projects(&self) -> Option<&BTreeSet<String>> {
        self.projects.as_ref()
    }

    pub(super) fn is_whole_tenant(&self) -> bool {
        self.projects.is_none()
    }

    /// Refuses a filter that this reader may not use. [`Self::reveal`] would only let it match nothing.
    pub(super) fn check_filter(&self, filter: &Filter) -> Result<()> {
        let asks_for_addresses = filter.search.as_ref().is_some_and(Search::asks_for_addresses);
        if asks_for_addresses && !self.is_whole_tenant() { Err(Error::AddressesHidden("search")) } else { Ok(()) }
    }

    /// [`Self::reveal`] at the present time, or during a hold at the time when that began.
    pub(super) async fn reveal_now(&self, app: &App, stored: Stored, filter: &Filter) -> Result<Option<Stored>> {
        let now = standing::expiry_time_for(app, &self.tenant, stored.entry.expires_at).await?;
        Ok(self.reveal(stored, filter, now))
    }

    /// The entry as this reader gets it, if the reader may see it at `now` and it matches `filter`.
    ///
    /// All of that is judged by the entry's own text, so a wrong index key cannot show it to the wrong reader.
    pub(super) fn reveal(&self, stored: Stored, filter: &Filter, now: Timestamp) -> Option<Stored> {
        let Stored { text, mut entry } = stored;
        if entry.tenant != self.tenant.as_str() || !self.includes_project_of(&entry) || entry.is_expired(now) {
            return None;
        }
        // Hidden before the filter looks, so that no filter can tell anything about the address.
        let hides_ip = !self.is_whole_tenant() && entry.ip().is_some();
        if hides_ip {
            hide_address(&mut entry);
        }
        if !filter.matches(&entry) {
            return None;
        }
        Some(if hides_ip { Stored::new(entry) } else { Stored { text, entry } })
    }

    fn includes_project_of(&self, entry: &Entry) -> bool {
        match &self.projects {
            None => true,
            Some(projects) => entry.project.as_ref().is_some_and(|project| projects.contains(project)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::entry::example;

    fn scope(tenant: &str, projects: Option<&[&str]>) -> Scope {
        let projects = projects.map(|names| names.iter().map(|name| name.to_string()).collect());
        Scope { tenant: Tenant::parse(tenant).unwrap(), projects }
    }

    #[test]
    fn a_reader_gets_only_live_entries_of_its_own_tenant_and_projects() {
        let in_alpha = example(r#"{"action": "a", "project": "alpha"}"#);
        let tenant_wide = example(r#"{"action": "a"}"#);
        let now = in_alpha.recorded_at;
        let expiring_at = |time| Entry { expires_at: Some(time), ..in_alpha.clone() };
        for (scope, entry, is_visible) in [
            (scope("acme", None), in_alpha.clone(), true),
            (scope("acme", None), tenant_wide.clone(), true),
            (scope("globex", None), in_alpha.clone(), false),
            (scope("globex", Some(&["alpha"])), in_alpha.clone(), false),
            (scope("acme", Some(&["alpha", "beta"])), in_alpha.clone(), true),
            (scope("acme", Some(&["beta"])), in_alpha.clone(), false),
            (scope("acme", Some(&[])), in_alpha.clone(), false),
            (scope("acme", Some(&["alpha"])), tenant_wide, false),
            (scope("acme", None), expiring_at(now.plus_seconds(1)), true),
            (scope("acme", None), expiring_at(now), false),
        ] {
            let revealed = scope.reveal(Stored::new(entry.clone()), &Filter::default(), now);
            assert_eq!(revealed.is_some(), is_visible, "{scope:?} and {entry:?}");
        }
    }

    #[test]
    fn a_member_gets_no_trace_of_an_ip_address() {
        for (projects, context, end_of_text) in [
            (None, r#"{"ip":"203.0.113.9"}"#, r#""context":{"ip":"203.0.113.9"}}"#),
            (Some(&["alpha"][..]), r#"{"ip":"203.0.113.9","endpoint":"e"}"#, r#""context":{"endpoint":"e"}}"#),
            (Some(&["alpha"][..]), r#"{"ip":"203.0.113.9"}"#, r#""result":"success"}"#),
        ] {
            let entry = example(&format!(r#"{{"action": "a", "project": "alpha", "context": {context}}}"#));
            let now = entry.recorded_at;
            let revealed = scope("acme", projects).reveal(Stored::new(entry), &Filter::default(), now).unwrap();
            assert!(revealed.text.ends_with(end_of_text), "{}", revealed.text);
            assert_eq!(revealed.entry.ip().is_some(), projects.is_none());
        }
    }
}
