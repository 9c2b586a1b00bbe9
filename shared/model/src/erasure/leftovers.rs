//! Looks through an entry, as an erasure leaves it, for what may still be the person's.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use super::ERASED;
use super::account::is_about_joining;
use super::finder::Finder;
use super::left::Left;
use super::own_entries::Origin;
use super::party::{Party, Role, parties, target_of};
use super::profile::{Involvement, Profile, Reach};
use super::spelling::folded;
use super::vocabulary::{Meaning, is_email};
use super::walk::{Member, Opened, Part, Place, split_at_producers_names};
use crate::entry::path::{LISTED_BYTES, separators};

/// By path.
pub(super) type Leftovers = BTreeMap<String, Left>;

/// Which of the profile's needles an entry has anywhere.
pub(super) fn needles_in(profile: &Profile, opened: &mut Opened) -> BTreeSet<usize> {
    let mut numbers = BTreeSet::new();
    let is_part = |number: usize| profile.needles[number].reach == Reach::Part;
    opened.read(&profile.keep, |_, text| {
        if profile.finder.may_be_in(text) {
            let spelled = profile.finder.spell(text);
            let longer_names = profile.longer_names.spans(&spelled);
            // One word of a name counts only where it stands without the rest.
            let whole_names = profile.finder.spans_where(&spelled, |number, _| !is_part(number));
            profile.finder.each(&spelled, |number, range| {
                if longer_names.around(&range).is_none() && !(is_part(number) && whole_names.around(&range).is_some()) {
                    numbers.insert(number);
                }
            });
        }
    });
    numbers
}

/// `had_sure_text` says whether the entry had one before it was amended.
pub(super) fn of_person(
    profile: &Profile,
    involvement: &Involvement,
    had_sure_text: bool,
    left: &mut Opened,
) -> Leftovers {
    let mut has_their_id = false;
    left.read(&profile.keep, |place, text| {
        has_their_id |=
            place.is_value() && place.field.meaning == Meaning::PersonsId && text == profile.person.selector.id;
    });
    let entry = &left.entry;
    let is_about_another =
        target_of(entry).is_some_and(|target| involvement.is_somebody_else(&target)) || is_about_joining(entry);
    let other_people = parties(entry).filter(|party| involvement.is_somebody_else(party));
    let search = Search {
        other_people: other_people.map(|party| party.role).collect(),
        others_names: Finder::of_words(involvement.names_of_others(entry)),
        may_be_about_them: !involvement.is_about_them
            && target_of(entry).is_some_and(|target| may_be_them(profile, &target)),
        may_have_details: had_sure_text || has_their_id || (involvement.is_any() && !is_about_another),
        is_under_them: !is_about_another && involvement.roles.iter().any(|role| matches!(role, Role::Related(_))),
        origin: Origin::of(entry),
        profile,
        involvement,
    };
    let has_no_id = |role| parties(entry).find(|party| party.role == role).is_none_or(|party| party.id.is_none());
    let is_by_stranger = has_no_id(Role::Actor) && has_no_id(Role::Impersonator);
    // As when they signed themselves up.
    let mut may_be_their_address =
        involvement.roles.contains(&Role::Actor) || (is_by_stranger && involvement.is_about_them);

    let mut leftovers = Leftovers::new();
    left.read(&profile.keep, |place, text| {
        let why = match place.part {
            _ if text == ERASED => None,
            Part::Ip | Part::UserAgent if involvement.has_their_address => place.field.is_kept.then_some(Left::Kept),
            Part::Ip | Part::UserAgent if may_be_their_address => Some(Left::Address),
            // It repeats the changes, which say better what a word in it is.
            Part::GeneratedSummary
                if !place.field.is_kept && !leftovers.keys().any(|path| path.starts_with("changes")) =>
            {
                None
            }
            _ => search.why_left(place, text),
        };
        may_be_their_address |= why.is_some() && is_by_stranger && matches!(place.part, Part::Party(Role::Actor, _));
        if let Some(why) = why {
            let known = leftovers.entry(harmless_path(&profile.finder, place.path)).or_insert(why);
            *known = why.min(*known);
        }
    });
    leftovers
}

/// Whether it is somebody who has their email, or has their name for an id or in place of one.
fn may_be_them(profile: &Profile, target: &Party) -> bool {
    let is_theirs = |text: &str| {
        let text = folded(text);
        profile.needles.iter().any(|needle| needle.reach <= Reach::OwnEntries && folded(&needle.text) == text)
    };
    let mut names = target.names().filter(|name| target.real_id().is_none() || is_email(name)).chain(target.real_id());
    target.is_somebody() && names.any(is_theirs)
}

struct Search<'a> {
    profile: &'a Profile<'a>,
    involvement: &'a Involvement,
    origin: Origin,
    other_people: Vec<Role>,
    others_names: Finder,
    may_be_about_them: bool,
    may_have_details: bool,
    /// Whether the target belongs to them, as a note under `/users/7/notes` does.
    is_under_them: bool,
}

impl Search<'_> {
    fn why_left(&self, place: &Place, text: &str) -> Option<Left> {
        let is_own_name = matches!(place.part, Part::Party(role, Member::Label | Member::Email) if self.involvement.roles.contains(&role));
        let is_own_id = matches!(place.part, Part::Party(role, Member::Id) if self.involvement.roles.contains(&role));
        let selector = &self.profile.person.selector;
        let by_structure =
            is_own_name || (is_own_id && selector.loses_id()) || (place.is_value() && self.involvement.is_about_them);
        let by_text = self.by_text(place, text).filter(|_| !is_own_id);
        if self.origin.fixes(place) {
            (by_structure || by_text.is_some_and(|why| why <= Left::Mention)).then_some(Left::WhoAsked)
        } else if place.field.is_kept && (by_structure || by_text == Some(Left::OutOfReach)) {
            Some(Left::Kept)
        } else {
            by_text.into_iter().chain(self.by_place(place, text)).min()
        }
    }

    /// For a text that has none of the person's, as far as those are known.
    fn by_place(&self, place: &Place, text: &str) -> Option<Left> {
        let is_value = place.is_value() && !place.is_impersonal(text);
        let is_name_of_target = matches!(place.part, Part::Party(Role::Target, Member::Id | Member::Label))
            && self.profile.finder.is_in(text);
        if self.may_be_about_them && (is_value || is_name_of_target) {
            return Some(Left::MayBeAbout);
        }
        let is_personal_field =
            matches!(place.field.meaning, Meaning::Detail | Meaning::Email) && !place.field.is_anothers;
        let is_detail = if place.part == Part::Summary {
            // A producer's own words about them can have a date or an address that no field has.
            self.involvement.is_about_them
                && text.split(self.profile.person.selector.id.as_str()).any(|rest| rest.contains(char::is_numeric))
        } else {
            let is_note = self.is_under_them && text.trim().contains(' ');
            is_value && self.may_have_details && (is_personal_field || is_note || text.parse::<IpAddr>().is_ok())
        };
        let is_others = || self.others_names.is_in(text) || self.profile.longer_names.is_in(text);
        (is_detail && (place.part == Part::Summary || !is_others())).then_some(Left::Detail)
    }

    fn by_text(&self, place: &Place, text: &str) -> Option<Left> {
        let Profile { finder, needles, longer_names, .. } = self.profile;
        let spelled = finder.spell(Some(text).filter(|text| finder.may_be_in(text))?);
        let (longer_names, others_names) = (longer_names.spans(&spelled), self.others_names.spans(&spelled));
        let is_no_name = match place.part {
            Part::Party(role, member) => member == Member::Type || self.other_people.contains(&role),
            Part::Action => true,
            _ => place.is_access_fact(),
        };
        let mut best = None;
        finder.each(&spelled, |number, range| {
            let why = match (needles[number].reach, others_names.around(&range)) {
                _ if longer_names.around(&range).is_some() => None,
                (reach, _) if reach.is_sure() && place.part == Part::Action => Some(Left::InAction),
                (Reach::AsAsked, _) if place.part == Part::Number => None,
                (reach, _) if reach.is_sure() => Some(Left::OutOfReach),
                _ if is_no_name => None,
                // A member can be named after somebody, but `is_admin` is not.
                _ if place.part == Part::FieldName
                    && (text[..range.start].ends_with('_') || text[range.end..].starts_with('_')) =>
                {
                    None
                }
                (Reach::Part, Some(_)) => None,
                (_, Some(name)) => (*name == range).then_some(Left::FaintMention),
                (Reach::Part, None) => Some(Left::FaintMention),
                (_, None) => Some(Left::Mention),
            };
            best = best.into_iter().chain(why).min();
        });
        best
    }
}

/// The erasure of a text leaves it only in an action, and in who asked.
pub(super) fn of_text(finder: &Finder, left: &mut Opened) -> Leftovers {
    let (origin, mut leftovers) = (Origin::of(&left.entry), Leftovers::new());
    left.read(&Default::default(), |place, text| {
        if (place.part == Part::Action || origin.fixes(place)) && finder.is_in(text) {
            let why = if place.part == Part::Action { Left::InAction } else { Left::WhoAsked };
            leftovers.insert(harmless_path(finder, place.path), why);
        }
    });
    leftovers
}

/// `path` up to the first member's name that has one of the texts, or may have had it before the path was cut.
fn harmless_path(finder: &Finder, path: &str) -> String {
    let Some((start, names)) = split_at_producers_names(path) else { return path.into() };
    let may_be_cut = path.len() + char::MAX_LEN_UTF8 > LISTED_BYTES;
    let Some(found_at) = finder.spans(&finder.spell(names)).start().or(may_be_cut.then_some(names.len())) else {
        return path.into();
    };
    let end = separators(path).take_while(|at| *at < start.len() + found_at).last();
    path[..end.unwrap_or_default()].into()
}
