//! Finds the events and imported rows that the log has under other keys.
//!
//! Their keys come from their redacted content, and so change with the rules. They are looked for under the ids that
//! are known, and then among what the tenant has at their times.

use std::collections::{BTreeMap, HashSet};

use uuid::Uuid;

use super::log::Found;
use super::read::scan::Scan;
use super::read::{Query, Scope};
use super::{App, Result};
use crate::model::entry::id_for_key;
use crate::model::repeat::{Arrival, Candidate, ImportKey, is_same_action};
use crate::model::{Entry, Filter, MINUTE, Stored, Tenant, Timestamp};

const PAGE_ROWS: usize = 100;
/// How long an instance with other rules may still be at work after this one has started.
const OVERLAP_SECONDS: i64 = MINUTE;

pub(super) struct Sought<'a> {
    pub new: &'a Entry,
    pub arrival: &'a Arrival,
}

pub(super) enum Known {
    As(Box<Stored>),
    /// By an erasure.
    Removed,
}

impl Sought<'_> {
    fn derived_key(&self) -> Option<&str> {
        self.new.key.as_deref().filter(|_| self.arrival.provenance().has_derived_key)
    }

    fn import_key(&self) -> Option<ImportKey<'_>> {
        ImportKey::parse(self.derived_key()?)
    }

    /// The id of the entry that it is an export of, and those that earlier imports of the same content have.
    fn other_ids(&self, tenant: &Tenant) -> Vec<Uuid> {
        let earlier = self.import_key().into_iter().flat_map(ImportKey::earlier);
        let earlier = earlier.map(|key| id_for_key(tenant, &key.to_string()));
        self.arrival.provenance().original.into_iter().chain(earlier).collect()
    }

    fn is_under_other_id(&self, found: &Entry) -> bool {
        let is_copy = || found.occurred_at == self.new.occurred_at && is_same_action(&found.action, &self.new.action);
        Some(found.id) != self.arrival.provenance().original || is_copy()
    }

    /// A row can be one of an earlier import. An event can be one with the same id, which starts its key.
    fn may_be(&self, found: &Candidate) -> bool {
        let Some(key) = found.entry.key.as_deref() else { return false };
        let event_id = |key: &str| key.rsplit_once(':').map(|(id, _)| id.to_owned());
        let has_kindred_key = match self.import_key() {
            Some(_) => ImportKey::parse(key).is_some_and(ImportKey::is_earlier),
            None => self.derived_key().and_then(event_id) == event_id(key),
        };
        has_kindred_key && self.arrival.repeats(found, self.new)
    }
}

/// What is known of each of `sought`, in their order.
pub(super) async fn find(app: &App, tenant: &Tenant, sought: &[Sought<'_>]) -> Result<Vec<Option<Known>>> {
    let scope = Scope::whole_tenant(tenant.clone());
    let mut known = under_other_ids(app, &scope, sought).await?;
    at_their_times(app, &scope, sought, &mut known).await?;
    Ok(known)
}

async fn under_other_ids(app: &App, scope: &Scope, sought: &[Sought<'_>]) -> Result<Vec<Option<Known>>> {
    let ids_of_each = Vec::from_iter(sought.iter().map(|sought| sought.other_ids(scope.tenant())));
    let ids = Vec::from_iter(ids_of_each.iter().flatten().copied().collect::<HashSet<_>>());
    let found = app.log(scope.tenant()).look_for(&ids).await?;
    let known_under = |sought: &Sought, id: &Uuid| match found.get(id)? {
        Found::Present(stored) => sought.is_under_other_id(&stored.entry).then(|| Known::As(stored.clone())),
        Found::Erased => Some(Known::Removed),
        Found::Expired | Found::Damaged => None,
    };
    Ok(sought.iter().zip(ids_of_each).map(|(sought, ids)| ids.iter().find_map(|id| known_under(sought, id))).collect())
}

/// One of the sought that is not found yet.
struct Open {
    index: usize,
    /// A row that its file has had `n` times is known only if the log has `n` such entries.
    matches_needed: u32,
}

/// Walks the tenant's history from the first of the times, and jumps to the next wherever that saves a page.
async fn at_their_times(app: &App, scope: &Scope, sought: &[Sought<'_>], known: &mut [Option<Known>]) -> Result<()> {
    // Whatever was recorded later has its key from today's rules.
    let horizon = app.started_at.plus_seconds(OVERLAP_SECONDS);
    let mut open = BTreeMap::<Timestamp, Vec<Open>>::new();
    for (index, sought) in sought.iter().enumerate() {
        if known[index].is_none() && sought.derived_key().is_some() && sought.new.occurred_at <= horizon {
            let matches_needed = sought.import_key().map_or(1, |key| key.occurrence);
            open.entry(sought.new.occurred_at).or_default().push(Open { index, matches_needed });
        }
    }
    let id_of = |known: &Option<Known>| if let Some(Known::As(stored)) = known { Some(stored.entry.id) } else { None };
    let taken: HashSet<_> = known.iter().filter_map(id_of).collect();
    while let Some((since, until)) = open.keys().next().copied().zip(open.keys().next_back().copied()) {
        let filter = Filter { since: Some(since), until: Some(until), ..Filter::default() };
        let mut scan = Scan::new(app, Query { ascending: true, ..Query::new(app, scope, &filter) }, PAGE_ROWS);
        let mut is_at_open_time = true;
        while is_at_open_time || !scan.must_fetch() {
            let Some(row) = scan.next().await? else { return Ok(()) };
            let Ok(Some(stored)) = row.found else { continue };
            let time = stored.entry.occurred_at;
            open = open.split_off(&time);
            // Entries with one time stand in the order of their recording, so no earlier one follows.
            let key = stored.entry.key.as_deref().and_then(ImportKey::parse);
            let is_of_today = stored.entry.recorded_at > horizon || key.is_some_and(|key| !key.is_earlier());
            if let Some(waiting) = open.get_mut(&time) {
                let is_free = !taken.contains(&stored.entry.id);
                if let Some(index) = count_match(waiting, sought, &stored.entry, is_free) {
                    known[index] = Some(Known::As(Box::new(stored)));
                }
                if waiting.is_empty() || is_of_today {
                    open.remove(&time);
                }
            }
            is_at_open_time = open.contains_key(&time);
        }
    }
    Ok(())
}

/// Counts `found` for all that it may be. If it `is_free`, it stands for the first that has then met enough.
fn count_match(waiting: &mut Vec<Open>, sought: &[Sought], found: &Entry, is_free: bool) -> Option<usize> {
    let (candidate, mut first) = (Candidate::new(found), None);
    for (place, open) in waiting.iter_mut().enumerate().filter(|(_, open)| sought[open.index].may_be(&candidate)) {
        open.matches_needed = open.matches_needed.saturating_sub(1);
        first = first.or((is_free && open.matches_needed == 0).then_some(place));
    }
    first.map(|place| waiting.remove(place).index)
}
