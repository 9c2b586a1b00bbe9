//! Decides what becomes of each text of one entry when a person is erased.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::ops::Range;

use super::ERASED;
use super::finder::{Edges, Finder};
use super::names::Given;
use super::own_entries::{Origin, PERSON_FIELD};
use super::party::{Role, parties};
use super::profile::{Involvement, Profile, Reach};
use super::room::Marks;
use super::selector::Keep;
use super::spelling::Spelled;
use super::walk::{Member, Opened, Part, Place};
use crate::Entry;
use crate::redact::REDACTED;
use crate::spans::Spans;

/// A user agent such as `-` is no trace where it stands within other text.
const MIN_USER_AGENT_BYTES: usize = 6;
/// What `recorded_by` has before the subject of a JWT.
const JWT_PREFIX: &str = "oidc:";

pub(super) struct Editor<'a> {
    profile: &'a Profile<'a>,
    involvement: &'a Involvement,
    origin: Origin,
    /// What their parties are called here, which the profile may not know.
    own_names: Finder,
    /// The IP address and the user agent, if they are the person's.
    traces: Traces,
    /// What a doubtful name may mean instead: the project, a field, a role or another person.
    other_meanings: Finder,
    /// The values that have been erased whole. The summary and the query string may repeat them.
    erased_values: BTreeSet<String>,
}

impl<'a> Editor<'a> {
    pub(super) fn new(profile: &'a Profile, involvement: &'a Involvement, opened: &mut Opened) -> Self {
        let mut meanings = Vec::new();
        if involvement.is_any() {
            meanings.extend(involvement.names_of_others(&opened.entry).map(String::from));
            opened.read(&Keep::default(), |place, text| {
                let is_changed_field = place.part == Part::FieldName && place.path.ends_with(".field");
                if place.part == Part::Project || is_changed_field || place.is_access_fact() {
                    meanings.push(text.into());
                }
            });
        }
        let (entry, id) = (&opened.entry, &profile.person.selector.id);
        let names =
            parties(entry).filter(|party| involvement.roles.contains(&party.role)).flat_map(|party| party.names());
        let names = names.filter(|name| Given::name(name, false).is_some() && name != id && !profile.keep.has(name));
        Self {
            own_names: Finder::of_words(names),
            traces: Traces::of(Some(entry).filter(|_| involvement.has_their_address), &profile.keep),
            other_meanings: Finder::of_words(meanings.iter().map(String::as_str)),
            erased_values: BTreeSet::new(),
            origin: Origin::of(entry),
            profile,
            involvement,
        }
    }

    pub(super) fn edit(&mut self, place: &Place, text: &str, marks: Marks) -> Option<String> {
        let selector = &self.profile.person.selector;
        let mark = || (text != ERASED).then(|| marks.for_text().into());
        match place.part {
            _ if place.field.is_kept => None,
            Part::Action | Part::Project | Part::Party(_, Member::Type) | Part::GeneratedSummary => None,
            Part::Party(role, Member::Id) if self.involvement.roles.contains(&role) => {
                (text == selector.id && selector.loses_id()).then(|| ERASED.into())
            }
            Part::Party(role, _) if self.involvement.roles.contains(&role) => mark(),
            Part::Ip | Part::UserAgent if self.involvement.has_their_address => mark(),
            Part::Reference if text.strip_prefix(JWT_PREFIX) == Some(&selector.id) => {
                selector.loses_id().then(|| format!("{JWT_PREFIX}{ERASED}"))
            }
            Part::Text if self.involvement.is_their_request && place.path == PERSON_FIELD => {
                selector.loses_id().then(|| ERASED.into())
            }
            // An admin has described a key or a stream with it.
            Part::Party(Role::Target, Member::Label) if self.origin != Origin::Producer => {
                self.in_free_text(place, text, marks)
            }
            Part::Party(..) | Part::Reference | Part::FieldName | Part::Ip | Part::UserAgent => {
                self.profile.without_emails(text, marks.for_text())
            }
            Part::Text | Part::Number if self.goes_whole(place, text) => {
                self.erased_values.insert(text.into());
                Some(marks.for_value().into())
            }
            Part::Text | Part::Number | Part::Summary | Part::Endpoint => self.in_free_text(place, text, marks),
        }
    }

    fn goes_whole(&self, place: &Place, text: &str) -> bool {
        let is_trace = place.part == Part::Text && self.traces.whole.iter().any(|trace| trace == text);
        !place.is_impersonal(text) && (self.involvement.is_about_them || is_trace)
    }

    fn in_free_text(&self, place: &Place, text: &str, marks: Marks) -> Option<String> {
        let Profile { finder, needles, longer_names, .. } = self.profile;
        if !self.involvement.is_any() && !self.involvement.has_their_address && !finder.may_be_in(text) {
            return None;
        }
        let spelled = finder.spell(text);
        let (longer_names, other_meanings) = (longer_names.spans(&spelled), self.other_meanings.spans(&spelled));
        let is_whole = |range: &Range<usize>| range.len() == text.len();
        let is_plainly_theirs = |range: &Range<usize>| {
            place.part != Part::Number && longer_names.around(range).is_none() && other_meanings.around(range).is_none()
        };
        let spans = finder.spans_where(&spelled, |number, range| match needles[number].reach {
            _ if longer_names.around(range).is_some() => false,
            Reach::Everywhere => true,
            Reach::AsAsked => place.part != Part::Number || is_whole(range),
            Reach::FreeText => !(place.is_access_fact() && is_whole(range)),
            Reach::OwnEntries => self.involvement.is_any() && is_plainly_theirs(range),
            Reach::Nowhere | Reach::Part => false,
        });
        let spans = spans
            .and(self.own_names.spans_where(&spelled, |_, range| is_plainly_theirs(range)))
            .and(self.traces.within.spans(&spelled))
            .and(self.repeated_values(place, &spelled, is_plainly_theirs));
        spans.replace(text, marks.for_text())
    }

    /// The values that have gone from the changes and the metadata, and an id that is too short to go anywhere else.
    fn repeated_values(&self, place: &Place, spelled: &Spelled, accept: impl Fn(&Range<usize>) -> bool) -> Spans {
        let selector = &self.profile.person.selector;
        let values =
            || Finder::of_words(self.erased_values.iter().filter(|value| **value != selector.id).map(String::as_str));
        match place.part {
            Part::Summary => values().spans_where(spelled, |_, range| accept(range)),
            Part::Endpoint => {
                let query_start = spelled.text.find('?').unwrap_or(spelled.text.len());
                let is_in_route =
                    self.involvement.roles.iter().any(|role| matches!(role, Role::Target | Role::Related(_)));
                let id = Finder::of_words((is_in_route && selector.loses_id()).then_some(selector.id.as_str()));
                values()
                    .spans_where(spelled, |_, range| range.start > query_start && accept(range))
                    .and(id.spans(spelled))
            }
            _ => Spans::default(),
        }
    }
}

/// Finds the copies of an entry's IP address and user agent.
pub(super) struct Traces {
    pub whole: Vec<String>,
    /// Finds those that can be told within other text: an address, and a user agent with a version.
    pub within: Finder,
}

impl Traces {
    pub(super) fn of(entry: Option<&Entry>, keep: &Keep) -> Self {
        let trace = |path, get: fn(&Entry) -> Option<&str>| {
            let is_kept = keep.has("context") || keep.has(path);
            entry.and_then(get).filter(|text| !is_kept && ![ERASED, REDACTED].contains(text))
        };
        let (ip, user_agent) = (trace("context.ip", Entry::ip), trace("context.user_agent", Entry::user_agent));
        // A proxy may have written several, or a port.
        let addresses = ip.into_iter().flat_map(|ip| ip.split([',', ' ', '[', ']']));
        let addresses =
            addresses.flat_map(|text| [Some(text), text.split_once(':').map(|(address, _)| address)]).flatten();
        let has_version = |text: &&str| {
            text.len() >= MIN_USER_AGENT_BYTES && text.contains(char::is_alphabetic) && text.contains(char::is_numeric)
        };
        let within = addresses.filter(|text| text.parse::<IpAddr>().is_ok()).chain(user_agent.filter(has_version));
        Self {
            whole: ip.into_iter().chain(user_agent).map(String::from).collect(),
            within: Finder::loose(within.map(|text| (text, Edges::Numbers))),
        }
    }
}
