//! Looks through an entry, as an erasure leaves it, for what may still be the person's.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::ERASED;
use super::editor::is_access_fact;
use super::finder::Finder;
use super::names::is_detail;
use super::own_entries::Origin;
use super::party::{Role, is_about_joining, parties, target_of};
use super::profile::{Involvement, Profile, Reach};
use super::walk::{Member, Opened, Part, Place, split_at_producers_names};
use crate::model::entry::path::{LISTED_BYTES, separators};

/// Why something is left. What is likelier to be the person's comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Left {
    /// A sure text, outside free text.
    OutOfReach,
    InAction,
    WhoAsked,
    Kept,
    /// A phone number or the like, in an entry that involves them.
    Detail,
    /// Of a request that may have come from them.
    Address,
    /// A doubtful text.
    Mention,
    /// One word of their name, or the name of a namesake who is a party.
    FaintMention,
}

impl Left {
    pub(super) fn sentence(self, entries: u64) -> String {
        let have = if entries == 1 { "1 entry has".into() } else { format!("{entries} entries have") };
        let what = match self {
            Self::OutOfReach => {
                "their name where erasing a person changes nothing: in another party's label or id, a project, a key, a \
                 role or a field's name. To erase it there too, give the name to `annal erase text`"
            }
            Self::InAction => "it in the action, which an amended entry keeps",
            Self::WhoAsked => "it as who asked for an erasure or a hold, which is never erased",
            Self::Kept => "values of theirs in a field that `keep` spares. To erase those, erase again without `keep`",
            Self::Detail => {
                "a phone number, an address or the like that may be theirs. If it is, erase again and give it with \
                 `--also`"
            }
            Self::Address => {
                "an IP address that may be theirs: somebody used their name without an id, or was signed in as them. If \
                 it is, give the address to `annal erase text`"
            }
            Self::Mention => {
                "a doubtful name or detail of theirs, which may mean somebody or something else. If it means them, erase \
                 again and give it with `--also`, or outside free text to `annal erase text`"
            }
            Self::FaintMention => {
                "one word of their name, or a namesake's name. If it means them, erase again and give it with `--also`"
            }
        };
        format!("{have} {what}")
    }
}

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
    let entry = &left.entry;
    let is_about_another =
        target_of(entry).is_some_and(|target| involvement.is_somebody_else(&target)) || is_about_joining(entry);
    let search = Search {
        other_people: parties(entry)
            .filter(|party| involvement.is_somebody_else(party))
            .map(|party| party.role)
            .collect(),
        others_names: Finder::of_words(involvement.names_of_others(entry)),
        may_have_details: had_sure_text || (involvement.is_any() && !is_about_another),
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

struct Search<'a> {
    profile: &'a Profile<'a>,
    involvement: &'a Involvement,
    origin: Origin,
    other_people: Vec<Role>,
    others_names: Finder,
    may_have_details: bool,
}

impl Search<'_> {
    fn why_left(&self, place: &Place, text: &str) -> Option<Left> {
        let is_value = matches!(place.part, Part::Text | Part::Number);
        let is_own_name = matches!(place.part, Part::Party(role, Member::Label | Member::Email) if self.involvement.roles.contains(&role));
        let is_own_id = matches!(place.part, Part::Party(role, Member::Id) if self.involvement.roles.contains(&role));
        let selector = &self.profile.person.selector;
        let by_structure =
            is_own_name || (is_own_id && selector.loses_id()) || (is_value && self.involvement.is_about_them);
        let by_text = self.by_text(place, text).filter(|_| !is_own_id);
        if self.origin.fixes(place) {
            (by_structure || by_text.is_some_and(|why| why <= Left::Mention)).then_some(Left::WhoAsked)
        } else if place.field.is_kept && (by_structure || by_text == Some(Left::OutOfReach)) {
            Some(Left::Kept)
        } else {
            let is_others = || self.others_names.is_in(text) || self.profile.longer_names.is_in(text);
            let is_detail = is_value && self.may_have_details && is_detail(place.field.meaning, text) && !is_others();
            by_text.into_iter().chain(is_detail.then_some(Left::Detail)).min()
        }
    }

    fn by_text(&self, place: &Place, text: &str) -> Option<Left> {
        let Profile { finder, needles, longer_names, .. } = self.profile;
        let spelled = finder.spell(Some(text).filter(|text| finder.may_be_in(text))?);
        let (longer_names, others_names) = (longer_names.spans(&spelled), self.others_names.spans(&spelled));
        let is_no_name = match place.part {
            Part::Party(role, member) => member == Member::Type || self.other_people.contains(&role),
            Part::Action => true,
            _ => is_access_fact(place),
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
