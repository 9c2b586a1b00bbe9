//! Which entries a person's access report has, and what it hides of other people in them.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::ops::Range;

use super::account::is_about_joining;
use super::editor::Traces;
use super::finder::Finder;
use super::leftovers::needles_in;
use super::names::Kind;
use super::party::{Party, Role, target_of};
use super::person::Person;
use super::profile::{Involvement, Profile, Reach};
use super::room::Marks;
use super::selector::Keep;
use super::spelling::{Spelled, folded};
use super::vocabulary::{Meaning, normal_type};
use super::walk::{Member, Opened, Part, Place};
use crate::spans::Spans;
use crate::{Entry, Stored};

/// It is as long as the mark of an erasure, so the same entries have room for it.
const HIDDEN: &str = "[hidden]";

#[expect(clippy::large_enum_variant, reason = "it is taken apart at once")]
pub enum Verdict {
    Included(Stored),
    /// It has one of their names, and they are no party to it.
    Mentions,
    Unrelated,
}

pub struct AccessReport<'a> {
    profile: Profile<'a>,
    /// Folded.
    own_emails: BTreeSet<String>,
}

impl<'a> AccessReport<'a> {
    pub fn on(person: &'a Person) -> Self {
        let emails = person.known.iter().filter(|known| known.kind == Kind::Email && !known.is_shared);
        Self { own_emails: emails.map(|known| folded(&known.text)).collect(), profile: Profile::of(person) }
    }

    pub fn judge(&self, stored: Stored) -> Verdict {
        if !self.profile.may_concern(&stored.text) {
            return Verdict::Unrelated;
        }
        let mut opened = Opened::of(&stored.entry);
        let involvement = self.profile.involvement_in(&mut opened);
        if involvement.roles.is_empty() && !involvement.is_about_them {
            let is_name = |number: usize| self.profile.needles[number].reach <= Reach::OwnEntries;
            let mentions = needles_in(&self.profile, &mut opened).into_iter().any(is_name);
            return if mentions { Verdict::Mentions } else { Verdict::Unrelated };
        }
        // With the salt, the entry's leaf would confirm a guess at what is hidden.
        let shown = self.without_others(&opened, &involvement).map(|entry| Stored::new(Entry { salt: None, ..entry }));
        Verdict::Included(shown.unwrap_or(stored))
    }

    /// `None` if there is nothing to hide.
    fn without_others(&self, original: &Opened, involvement: &Involvement) -> Option<Entry> {
        let entry = &original.entry;
        let is_another = |target: Party| {
            let is_account = target.is_somebody() || target.kind.is_some_and(|kind| normal_type(kind) == "profile");
            is_account && (target.real_id().is_some() || target.label.is_some())
        };
        let mut hider = Hider {
            own_emails: &self.own_emails,
            others_names: involvement.names_of_others(entry).map(folded).collect(),
            involvement,
            is_about_another: !involvement.is_about_them
                && (target_of(entry).is_some_and(is_another) || is_about_joining(entry)),
            traces: Traces::of(Some(entry), &Keep::default()),
            hidden_values: BTreeSet::new(),
        };
        Marks::ALL.into_iter().find_map(|marks| {
            let mut shown = marks.copy_of(original);
            let mark = if marks == Marks::Full { HIDDEN } else { marks.for_text() };
            let edits = shown.rewrite(&Keep::default(), |place, text| hider.hide(place, text, mark));
            if edits.paths.is_empty() { Some(None) } else { marks.fit(&mut shown, &edits, entry).map(Some) }
        })?
    }
}

struct Hider<'a> {
    own_emails: &'a BTreeSet<String>,
    involvement: &'a Involvement,
    /// Folded.
    others_names: BTreeSet<String>,
    is_about_another: bool,
    /// Of whoever sent the request.
    traces: Traces,
    hidden_values: BTreeSet<String>,
}

impl Hider<'_> {
    fn hide(&mut self, place: &Place, text: &str, mark: &str) -> Option<String> {
        match place.part {
            Part::Party(role, _) if self.involvement.roles.contains(&role) => None,
            Part::Ip | Part::UserAgent if self.involvement.has_their_address => None,
            Part::Ip | Part::UserAgent | Part::Party(_, Member::Email) => Some(mark.into()),
            Part::Text | Part::Number if self.is_anothers_value(place, text) => {
                self.hidden_values.insert(text.into());
                Some(mark.into())
            }
            Part::Text if self.is_own_changed_email(place, text) => None,
            // The changes that it is written from have been seen to.
            Part::Number | Part::GeneratedSummary => None,
            _ => self.in_text(place, text, mark),
        }
    }

    fn is_anothers_value(&self, place: &Place, text: &str) -> bool {
        let Involvement { is_about_them, has_their_address, roles, .. } = self.involvement;
        let is_own_trace = *has_their_address && self.traces.whole.iter().any(|trace| trace == text);
        if place.is_impersonal(text) || is_own_trace || self.own_emails.contains(&folded(text)) {
            return false;
        }
        // Where they are only a related target, nothing says whose a detail is.
        let may_be_theirs = (*is_about_them || roles.contains(&Role::Actor)) && !place.field.is_anothers;
        let is_user_agent = || !has_their_address && normal_type(&place.field.path).ends_with("useragent");
        self.is_about_another || (place.field.meaning == Meaning::Detail && !may_be_theirs) || is_user_agent()
    }

    /// One that they have had, whether or not it is sure.
    fn is_own_changed_email(&self, place: &Place, text: &str) -> bool {
        let is_email =
            place.field.meaning == Meaning::Email && !place.field.is_nested && place.path.starts_with("changes.");
        self.involvement.is_about_them && is_email && !self.others_names.contains(&folded(text))
    }

    fn in_text(&self, place: &Place, text: &str, mark: &str) -> Option<String> {
        let spelled = self.traces.within.spell(text);
        let own_emails = spans_in(&spelled, |text| {
            emails_in(text).filter(|at| self.own_emails.contains(&text[at.clone()])).collect()
        });
        let mut spans = spans_in(&spelled, |text| emails_in(text).collect()).without(&own_emails);
        let traces = self.traces.within.spans(&spelled);
        let addresses = spans_in(&spelled, |text| addresses_in(text).collect());
        spans = spans.and(if self.involvement.has_their_address {
            addresses.without(&traces)
        } else {
            addresses.and(traces)
        });
        if matches!(place.part, Part::Summary | Part::Endpoint) {
            spans = spans.and(Finder::of_words(self.hidden_values.iter().map(String::as_str)).spans(&spelled));
        }
        spans.replace(text, mark)
    }
}

/// What `find` finds in any reading.
fn spans_in(spelled: &Spelled, find: impl Fn(&str) -> Vec<Range<usize>>) -> Spans {
    let found = spelled.readings.iter().map(|reading| (reading, find(&reading.text)));
    Spans::of(found.flat_map(|(reading, ranges)| ranges.into_iter().filter_map(|range| reading.original(&range))))
}

/// The longest runs of characters that `is_part` takes, without the punctuation at their ends.
fn runs_in(text: &str, is_part: fn(char) -> bool, ends: &'static [char]) -> impl Iterator<Item = Range<usize>> {
    text.split(move |character| !is_part(character)).map(move |run| {
        let run = run.trim_matches(ends);
        let start = run.as_ptr().addr() - text.as_ptr().addr();
        start..start + run.len()
    })
}

fn emails_in(text: &str) -> impl Iterator<Item = Range<usize>> {
    let is_part =
        |c: char| c.is_alphanumeric() || unicode_normalization::char::is_combining_mark(c) || "@._-+'".contains(c);
    let is_email = |run: &str| {
        run.split_once('@').is_some_and(|(name, host)| !name.is_empty() && host.contains(char::is_alphabetic))
    };
    runs_in(text, is_part, &['.', '-', '\'', '+']).filter(move |run| is_email(&text[run.clone()]))
}

/// IP addresses, each perhaps with a port or after a name and a colon.
fn addresses_in(text: &str) -> impl Iterator<Item = Range<usize>> {
    let is_address = |run: &str| run.contains(char::is_numeric) && run.parse::<IpAddr>().is_ok();
    let runs = |is_part| runs_in(text, is_part, &['.']);
    let all = runs(|c| c.is_alphanumeric() || c == '.' || c == ':').chain(runs(|c| c.is_alphanumeric() || c == '.'));
    all.filter(move |run| is_address(&text[run.clone()]))
}
