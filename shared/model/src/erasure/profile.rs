//! A person who is known, ready to be searched for: their texts, how far each is erased, and their part in an entry.

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::account::{creates_account, is_about_own_account};
use super::finder::{Edges, Finder, is_written_without_spaces};
use super::known::{Doubt, Known, MAX_NAME_BYTES};
use super::names::{Kind, emails_of_account, has_two_words};
use super::own_entries::is_request_about;
use super::party::{Party, Role, parties, target_of};
use super::person::Person;
use super::selector::{Keep, MIN_ALSO_BYTES};
use super::spelling::folded;
use super::walk::Opened;
use crate::{Entry, to_text};

/// Shorter words of a name are mostly initials and particles.
const MIN_PART_CHARS: usize = 3;
const MAX_PARTS: usize = 60;
const ONE_WORD: &str = "it is only one word";
const MIN_PHONE_DIGITS: usize = 8;
const MAX_PHONE_DIGITS: usize = 15;

/// Where a text is erased.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    /// A sure email: in free text, keys, ids, labels and members' names.
    Everywhere,
    /// A text in `also`: in free text, and as a number.
    AsAsked,
    /// A sure name.
    FreeText,
    /// A doubtful name or email: in the free text of entries in which the person is a party.
    OwnEntries,
    /// A detail such as a phone number. It is only reported.
    Nowhere,
    /// One word of a name. It is only reported, and last.
    Part,
}

impl Reach {
    pub(super) fn is_sure(self) -> bool {
        self <= Self::FreeText
    }
}

pub(super) struct Needle {
    pub text: String,
    pub reach: Reach,
    pub reason: &'static str,
    edges: Edges,
}

pub(super) struct Profile<'a> {
    pub person: &'a Person,
    pub keep: Keep,
    pub needles: Vec<Needle>,
    /// Finds the needles, by their places in that list.
    pub finder: Finder,
    /// Finds other parties' names and emails that have a needle within them.
    pub longer_names: Finder,
    /// Folded, like the next.
    sure_emails: BTreeSet<String>,
    also: BTreeSet<String>,
    quoted_id: String,
}

/// The person's part in one entry.
pub(super) struct Involvement {
    /// The parties that are the person.
    pub roles: Vec<Role>,
    pub is_about_them: bool,
    /// Whether the request came from them: they acted, and nobody else was signed in as them.
    pub has_their_address: bool,
    /// Whether Annal wrote it about their erasure or their access report.
    pub is_their_request: bool,
}

impl Involvement {
    pub(super) fn is_any(&self) -> bool {
        !self.roles.is_empty() || self.is_about_them || self.is_their_request
    }

    pub(super) fn is_somebody_else(&self, party: &Party) -> bool {
        party.is_somebody() && party.real_id().is_some() && !self.roles.contains(&party.role)
    }

    pub(super) fn names_of_others<'e>(&self, entry: &'e Entry) -> impl Iterator<Item = &'e str> {
        parties(entry).filter(|party| self.is_somebody_else(party)).flat_map(|party| party.names())
    }
}

impl<'a> Profile<'a> {
    pub(super) fn of(person: &'a Person) -> Self {
        let keep = Keep::of(&person.selector.keep);
        let needles = needles_of(person, &keep);
        Self {
            finder: Finder::loose(needles.iter().map(|needle| (needle.text.as_str(), needle.edges))),
            longer_names: Finder::of_words(person.longer_names.iter().map(String::as_str)),
            sure_emails: if person.is_known() { person.sure_emails() } else { BTreeSet::new() },
            also: person
                .selector
                .also
                .iter()
                .filter(|text| **text != person.selector.id)
                .map(|text| folded(text))
                .collect(),
            quoted_id: to_text(&person.selector.id),
            person,
            keep,
            needles,
        }
    }

    /// A quick look at an entry's stored text, which spares parsing most of them.
    pub(super) fn may_concern(&self, stored_text: &str) -> bool {
        stored_text.contains(&self.quoted_id) || self.finder.may_be_in(stored_text)
    }

    /// `text` without the sure emails; `None` if it has none.
    pub(super) fn without_emails(&self, text: &str, mark: &str) -> Option<String> {
        self.without(text, mark, |reach| reach == Reach::Everywhere)
    }

    pub(super) fn without(&self, text: &str, mark: &str, takes: impl Fn(Reach) -> bool) -> Option<String> {
        let spelled = self.finder.spell(Some(text).filter(|text| self.finder.may_be_in(text))?);
        let longer_names = self.longer_names.spans(&spelled);
        let is_taken =
            |number: usize, range: &_| takes(self.needles[number].reach) && longer_names.around(range).is_none();
        self.finder.spans_where(&spelled, is_taken).replace(text, mark)
    }

    pub(super) fn is(&self, party: &Party) -> bool {
        // Such as a refused sign-in under the user name, which is too short to be sure unless the request says so.
        let is_person = party.acts() || party.is_somebody();
        let is_theirs = |name: &String| self.sure_emails.contains(name) || (is_person && self.also.contains(name));
        self.person.has_id_of(party)
            || (party.real_id().is_none() && party.names().map(folded).any(|name| is_theirs(&name)))
    }

    pub(super) fn involvement_in(&self, opened: &mut Opened) -> Involvement {
        let entry = &opened.entry;
        let mut roles: Vec<_> = parties(entry).filter(|party| self.is(party)).map(|party| party.role).collect();
        let sender = if entry.impersonator.is_some() { Role::Impersonator } else { Role::Actor };
        // The request can say that an address is theirs, but not where the sender is known to be somebody else.
        let is_sender_unknown =
            parties(entry).find(|party| party.role == sender).is_none_or(|party| party.id.is_none());
        let is_given_address = entry.ip().is_some_and(|ip| self.also.contains(&folded(ip)));
        let has_their_address =
            roles.contains(&sender) || (is_given_address && (is_sender_unknown || roles.contains(&Role::Actor)));
        let is_their_request = is_request_about(entry, &self.person.selector.id);
        let is_their_account =
            roles.contains(&Role::Target) || (roles.contains(&Role::Actor) && is_about_own_account(entry));
        let may_create_it = target_of(entry).is_none_or(|target| target.real_id().is_none()) && creates_account(entry);
        let is_about_them = is_their_account
            || (may_create_it
                && emails_of_account(opened).iter().any(|email| self.sure_emails.contains(&folded(email))));
        // The account has no id here, but it may have a label.
        if is_about_them && opened.entry.target.is_some() && !roles.contains(&Role::Target) {
            roles.push(Role::Target);
        }
        Involvement { has_their_address, is_about_them, is_their_request, roles }
    }
}

/// The farthest-reaching first, since of two equal texts only the first is found.
fn needles_of(person: &Person, keep: &Keep) -> Vec<Needle> {
    let word = |text: &str, reach, reason| {
        let edges = if text.parse::<IpAddr>().is_ok() { Edges::Numbers } else { Edges::Words };
        Needle { text: text.into(), reach, reason, edges }
    };
    // An id such as `7` is erased only where it is the person's id.
    let also = person.selector.also.iter().filter(|text| text.len() >= MIN_ALSO_BYTES);
    let mut needles: Vec<_> = also.map(|text| word(text, Reach::AsAsked, "it is in `also`")).collect();
    if person.is_known() {
        // Another party's phone number says nothing of the person.
        let known = person.known.iter().filter(|known| !(known.kind == Kind::Detail && known.is_shared));
        needles.extend(known.map(|known| needle_of(known, keep)));
        let names = person.known.iter().filter(|known| known.kind == Kind::Name && has_two_words(&known.text));
        let parts = names
            .flat_map(|name| name.text.split_whitespace())
            .map(|part| part.trim_matches(|c: char| !c.is_alphanumeric()));
        let parts = parts.filter(|part| part.chars().filter(|c| c.is_alphabetic()).count() >= MIN_PART_CHARS);
        needles.extend(parts.take(MAX_PARTS).map(|part| word(part, Reach::Part, "it is only a part of their name")));
    }
    let joined = |needle: &Needle| {
        let text = without_spaces(&needle.text)?;
        // The study has not checked this spelling, and it may be a common word.
        Some(if needle.reach == Reach::FreeText {
            word(&text, Reach::OwnEntries, ONE_WORD)
        } else {
            word(&text, needle.reach, needle.reason)
        })
    };
    needles.extend(needles.iter().filter_map(joined).collect::<Vec<_>>());
    needles.sort_by_key(|needle| needle.reach);
    let mut seen = BTreeSet::new();
    needles.retain(|needle| seen.insert(folded(&needle.text)));
    needles
}

/// For a text that is as often written without them: a phone number, or a name such as `山田 太郎`.
fn without_spaces(text: &str) -> Option<String> {
    let joined: String = text.chars().filter(|c| !c.is_whitespace() && !"-()/".contains(*c)).collect();
    let digits = joined.strip_prefix('+').unwrap_or(&joined);
    let is_phone = (MIN_PHONE_DIGITS..=MAX_PHONE_DIGITS).contains(&digits.len())
        && digits.bytes().all(|byte| byte.is_ascii_digit());
    (text.contains(' ') && text.len() <= MAX_NAME_BYTES && (is_phone || joined.chars().all(is_written_without_spaces)))
        .then_some(joined)
}

fn needle_of(known: &Known, keep: &Keep) -> Needle {
    let (reach, reason) = match known.doubt() {
        _ if keep.has(&known.text) => (Reach::Nowhere, "it is in `keep`"),
        None if known.kind == Kind::Email => (Reach::Everywhere, "it is their email, and nobody else's"),
        None => (Reach::FreeText, "it is their name, and nobody else's"),
        Some(Doubt::Shared) => (Reach::OwnEntries, "another party has it too"),
        Some(Doubt::Role) => (Reach::OwnEntries, "it is a role too"),
        Some(Doubt::Earlier) => (Reach::OwnEntries, "it was in the log before they bore it"),
        Some(Doubt::OneWord) => (Reach::OwnEntries, ONE_WORD),
        Some(Doubt::TooLong) => (Reach::Nowhere, "it starts a text that is too long for a name"),
        Some(Doubt::NoName) => (Reach::Nowhere, "it is only a value in an entry about them"),
    };
    Needle { text: known.text.clone(), reach, reason, edges: if known.is_cut { Edges::Anywhere } else { Edges::Words } }
}
