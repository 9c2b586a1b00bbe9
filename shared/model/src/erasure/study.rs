//! Reads the log for a person: first for their types and names, and then for what makes a name doubtful.
//!
//! Entries may come in any order, and more than once.

use std::collections::{BTreeSet, HashSet};

use super::ERASED;
use super::account::{creates_account, is_about_joining, is_about_own_account, is_submitted};
use super::finder::Finder;
use super::known::{Known, MAX_NAME_BYTES, Moment};
use super::names::{self, Given, Kind};
use super::own_entries::Origin;
use super::party::{Party, Role, parties, target_of};
use super::person::{Person, Stage};
use super::selector::Keep;
use super::spelling::folded;
use super::vocabulary::{Meaning, is_email, normal_type};
use super::walk::{Opened, Part};
use crate::entry::{Outcome, TimeKey};
use crate::{Entry, to_text};

/// A name within more than so many others is doubtful, since they could not all be spared.
const MAX_LONGER_NAMES: usize = 100;

/// A part of one pass over the log. [`Person::end_pass`] ends the pass.
pub struct Study<'a> {
    person: &'a mut Person,
    quoted_id: String,
    /// While checking: finds the known texts, by their places in that list.
    finder: Finder,
}

impl<'a> Study<'a> {
    pub fn of(person: &'a mut Person) -> Self {
        let known = person.known.iter().filter(|_| person.stage != Stage::Collecting);
        let finder = Finder::of_words(known.map(|known| known.text.as_str()));
        Self { quoted_id: to_text(&person.selector.id), finder, person }
    }

    /// A quick look at an entry's stored text, which spares parsing most of them.
    pub fn may_concern(&self, stored_text: &str) -> bool {
        match self.person.stage {
            Stage::Collecting => stored_text.contains(&self.quoted_id) || stored_text.contains(ERASED),
            // A name that is given as `first_name` and `last_name` stands nowhere whole.
            _ => self.finder.may_be_in(stored_text) || stored_text.contains("name") || stored_text.contains("Name"),
        }
    }

    pub fn read(&mut self, entry: &Entry) {
        match self.person.stage {
            Stage::Collecting => self.collect(entry),
            Stage::Checking | Stage::CheckingAgain => self.check(entry),
            Stage::Done => {}
        }
    }

    fn collect(&mut self, entry: &Entry) {
        let (person, time_key) = (&mut *self.person, Some(TimeKey::of(entry)));
        let (id, asked_types) = (person.selector.id.clone(), BTreeSet::from_iter(person.selector.normal_types()));
        let mut account = None;
        for party in parties(entry).filter(|party| party.id == Some(&id)) {
            let source = party.kind.map(normal_type).unwrap_or_default();
            if let Some(kind) = party.kind {
                person.note_type(kind, &party);
            }
            let may_be_them = if asked_types.is_empty() { party.is_somebody() } else { asked_types.contains(&source) };
            if party.kind.is_none() || may_be_them {
                let account = account.get_or_insert_with(|| Account::of(entry));
                for given in account.names_of(&party) {
                    person.note(Known::new(given, source.clone(), time_key));
                }
            }
        }
        let has_lost_names =
            entry.erased_by.is_some() && parties(entry).any(|party| [Some(&*id), Some(ERASED)].contains(&party.id));
        if has_lost_names {
            for given in person.inherited.clone().iter().filter_map(|name| Given::name(name, true)) {
                person.note(Known::new(given, String::new(), time_key));
            }
        }
    }

    fn check(&mut self, entry: &Entry) {
        let mut account = Account::of(entry);
        for party in parties(entry).filter(|party| !self.person.has_id_of(party)).collect::<Vec<_>>() {
            // The name of a key or a stream is a description, and an order's `email` is its customer's.
            if party.role != Role::Target || Origin::of(entry) == Origin::Producer {
                let names = if party.is_somebody() { account.names_of(&party) } else { names::of_party(&party) };
                self.compare_with(entry, &party, &names);
            }
        }
        self.compare_with_values(&mut account.opened);
        let time_key = TimeKey::of(entry);
        let is_open_question = |known: &Known| known.may_be_sure() && known.is_before_them(time_key);
        if self.person.known.iter().any(is_open_question) {
            self.note_mentions(&mut account);
        }
        if self.person.stage == Stage::Checking {
            self.note_offers(&mut account);
        }
    }

    /// Notes which of the person's texts another party has, whole or within a longer name.
    fn compare_with(&mut self, entry: &Entry, party: &Party, names: &[Given]) {
        let has_own_id = |name: &str| party.real_id().is_some_and(|id| id != ERASED && folded(id) != folded(name));
        let names = names.iter().filter(|name| name.kind != Kind::Detail).map(|name| name.text.as_str());
        for name in names.chain(party.id.filter(|id| is_email(id))) {
            // An invoice that was sent to an address does not have that address.
            let is_echo = || !party.is_somebody() && !party.acts() && is_email(name) && is_submitted(entry, name);
            for (number, is_whole) in self.known_in(name) {
                if is_whole {
                    self.person.known[number].is_shared |= has_own_id(name) && !party.is_invitation() && !is_echo();
                } else if is_somebody_elses(name, self.person.known[number].kind, party) {
                    self.spare(name, number);
                }
            }
        }
    }

    /// Notes which of the person's names are roles too, and the other addresses that have their email within them.
    fn compare_with_values(&mut self, opened: &mut Opened) {
        opened.read(&Keep::default(), |place, value| {
            let holds_addresses = matches!(place.field.meaning, Meaning::Email | Meaning::Detail | Meaning::MailHeader);
            let is_address = place.part == Part::Text && holds_addresses && is_email(value);
            if is_address || place.is_access_fact() {
                for (number, is_whole) in self.known_in(value) {
                    let known = &mut self.person.known[number];
                    known.is_role |= is_whole && !is_address && known.kind == Kind::Name;
                    if is_address && !is_whole && known.kind == Kind::Email {
                        self.spare(value, number);
                    }
                }
            }
        });
    }

    /// The known texts that `text` has, each with whether it is all of `text`.
    fn known_in(&self, text: &str) -> BTreeSet<(usize, bool)> {
        let mut found = BTreeSet::new();
        if self.finder.may_be_in(text) {
            self.finder
                .each(&self.finder.spell(text), |number, range| _ = found.insert((number, range.len() == text.len())));
        }
        found
    }

    /// Keeps the known text `number` from being erased within `longer`.
    fn spare(&mut self, longer: &str, number: usize) {
        let Person { known, longer_names, .. } = &mut *self.person;
        if known[number].may_be_sure() && !longer_names.contains(longer) {
            let has_room = longer_names.len() < MAX_LONGER_NAMES && to_text(longer).len() <= MAX_NAME_BYTES;
            known[number].is_shared |= !(has_room && longer_names.insert(longer.into()));
        }
    }

    /// For an entry from before the person bore some of their names.
    fn note_mentions(&mut self, account: &mut Account) {
        let (entry, time_key) = (account.entry, TimeKey::of(account.entry));
        if account.owner().is_some_and(|owner| self.person.has_id_of(&owner)) {
            return;
        }
        let longer_names = Finder::of_words(
            parties(entry).flat_map(|party| party.names()).filter(|name| self.person.longer_names.contains(*name)),
        );
        let mut mentioned = BTreeSet::new();
        account.opened.read(&Keep::default(), |_, text| {
            if self.finder.may_be_in(text) && !self.person.longer_names.contains(text) {
                let spelled = self.finder.spell(text);
                let others = longer_names.spans(&spelled);
                self.finder.each(&spelled, |number, range| {
                    mentioned.extend(others.around(&range).is_none().then_some(number));
                });
            }
        });

        let known = &mut self.person.known;
        let has_their_email = mentioned.iter().any(|at| known[*at].kind == Kind::Email && known[*at].is_original);
        let is_for_another = target_of(entry).is_some_and(|target| target.is_somebody() && target.real_id().is_some());
        let is_joining = (is_about_joining(entry) && !is_for_another) || is_refused_stranger(entry);
        let has_no_email = known.iter().all(|known| known.kind != Kind::Email);
        let names_no_other_email =
            is_joining && (has_no_email || names::emails_of_account(&mut account.opened).is_empty());
        for number in mentioned {
            let known = &mut known[number];
            if is_joining && (has_their_email || (known.is_original && names_no_other_email)) {
                known.borne_since = known.borne_since.min(Some(Moment(time_key, false)));
            } else {
                known.first_mention = Some(known.first_mention.map_or(time_key, |first| first.min(time_key)));
            }
        }
    }

    /// Notes the names that stand beside one of their emails where there is no id.
    fn note_offers(&mut self, account: &mut Account) {
        let entry = account.entry;
        let emails = self.person.known.iter().filter(|known| known.kind == Kind::Email);
        let emails: HashSet<_> = emails.map(|known| folded(&known.text)).collect();
        let mut offer = |email: Option<String>, names: Vec<Given>| {
            let Some(email) = email else { return };
            for name in names.into_iter().filter(|name| name.kind != Kind::Email) {
                let known = Known::new(name, email.clone(), Some(TimeKey::of(entry)));
                self.person.has_more_names |= !known.join(&mut self.person.offered);
            }
        };
        for party in parties(entry).filter(|party| party.real_id().is_none()) {
            offer(party.names().map(folded).find(|name| emails.contains(name)), account.names_of(&party));
        }
        if target_of(entry).is_none_or(|target| target.real_id().is_none()) && creates_account(entry) {
            let under = names::emails_of_account(&mut account.opened);
            let mut names = names::of_account(&mut account.opened);
            names.extend(target_of(entry).iter().flat_map(names::of_party));
            offer(under.iter().map(|email| folded(email)).find(|email| emails.contains(email)), names);
        }
    }
}

/// Whether `longer`, which has one of the person's texts within it, is another address or another person's name. The
/// label of a file such as `zoe@example.com.csv` is neither.
fn is_somebody_elses(longer: &str, kind: Kind, party: &Party) -> bool {
    let bears_names = party.is_somebody() || party.acts() || party.is_invitation();
    bears_names && if kind == Kind::Email { is_email(longer) } else { party.real_id().is_some() }
}

/// Such as a refused sign-in, which can come before the first that works.
fn is_refused_stranger(entry: &Entry) -> bool {
    entry.result != Outcome::Success
        && entry.actor_id().is_none()
        && parties(entry).any(|party| party.acts() && party.names().any(is_email))
}

/// An entry, as what it says of the account that it is about.
struct Account<'a> {
    entry: &'a Entry,
    opened: Opened,
    owner: Option<Role>,
}

impl<'a> Account<'a> {
    fn of(entry: &'a Entry) -> Self {
        let owner =
            if is_about_own_account(entry) { Some(Role::Actor) } else { target_of(entry).map(|target| target.role) };
        Self { entry, opened: Opened::of(entry), owner }
    }

    fn owner(&self) -> Option<Party<'a>> {
        parties(self.entry).find(|party| Some(party.role) == self.owner)
    }

    fn names_of(&mut self, party: &Party) -> Vec<Given> {
        let mut names = names::of_party(party);
        if Some(party.role) == self.owner {
            names.extend(names::of_account(&mut self.opened));
        }
        names
    }
}
