//! Deletes the keys, tokens and rate counters that an erasure reaches. The eraser may not write any, or it could make
//! itself a key.

use std::collections::BTreeSet;

use super::job::{Job, Work};
use crate::model::api::FacetKind;
use crate::model::api::Role;
use crate::model::erasure::{Rules, Subject};
use crate::service::credential::Credential;
use crate::service::{App, Result};
use crate::store::DocumentKey;

/// Without rules, which is when the tenant goes, all of its own are reached.
fn is_reached(credential: &Credential, job: &Job, rules: Option<&Rules>) -> bool {
    let grant = &credential.grant;
    let mut texts = credential.name.iter().chain(&grant.subject).chain(&grant.projects);
    grant.tenant.as_ref() == Some(&job.tenant)
        && rules.is_none_or(|rules| texts.any(|text| rules.erase(text).is_some()))
}

/// A token's name may be one that no entry has yet, and so one that the rules do not know.
fn names_the_person(token: &Credential, job: &Job, work: &Work) -> bool {
    let Subject::Person(person) = &work.subject else { return false };
    let is_theirs =
        token.grant.subject.as_ref() == Some(&person.selector.id) && token.grant.tenant.as_ref() == Some(&job.tenant);
    is_theirs && (token.name.is_some() || person.selector.loses_id())
}

/// Returns the ids of the keys that hold what is erased and stay, since a service may depend on them. A dry run
/// deletes none.
pub(super) async fn delete_keys(app: &App, job: &Job, work: &Work) -> Result<BTreeSet<String>> {
    let rules = Rules::of(&work.subject);
    let mut kept = BTreeSet::new();
    for key in app.store.load_api_keys::<Credential>().await? {
        // That key stays, so that it can learn how the erasure has ended.
        let has_asked = rules.is_none() && key.value.id == work.requested_with;
        let shows_who_asked = rules.is_some() && key.value.role() == Role::Eraser;
        if has_asked || shows_who_asked || !is_reached(&key.value, job, rules.as_ref()) {
            continue;
        }
        if rules.is_some() && key.value.revoked_at.is_none() {
            kept.insert(key.value.id);
        } else if !job.is_dry_run {
            app.store.delete_document(key.key()).await?;
        }
    }
    Ok(kept)
}

/// Takes the page of the state table after `after`, and returns where the next one starts.
pub(super) async fn delete_sessions(
    app: &App,
    job: &Job,
    work: &Work,
    after: Option<&DocumentKey>,
) -> Result<Option<DocumentKey>> {
    let rules = Rules::of(&work.subject);
    let page = app.store.sessions_after::<Credential>(&job.tenant, after).await?;
    for token in &page.tokens {
        if is_reached(&token.value, job, rules.as_ref()) || names_the_person(&token.value, job, work) {
            app.store.delete_document(token.key()).await?;
        }
    }
    for (key, subject) in &page.rate_counters {
        let is_erased =
            |rules: &Rules| rules.erases_value(FacetKind::Actors, subject) || rules.erase(subject).is_some();
        if rules.as_ref().is_none_or(is_erased) {
            app.store.delete_document(key).await?;
        }
    }
    Ok(page.next)
}
