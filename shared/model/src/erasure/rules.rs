//! What the erasure of a person or a text makes of an entry.

use std::collections::BTreeSet;

use base64::prelude::*;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::ERASED;
use super::editor::Editor;
use super::finder::Finder;
use super::leftovers::{self, Leftovers};
use super::own_entries::Origin;
use super::profile::{Involvement, Profile, Reach};
use super::request::Subject;
use super::room::{Marks, few_paths};
use super::selector::Keep;
use super::spelling::folded;
use super::walk::{Edits, Opened, Part, Place};
use crate::Entry;
use crate::api::{Facet, FacetKind};

/// Raise it with any change to what an entry becomes. A job that has signed hashes by other rules then starts over.
pub const RULES_VERSION: u32 = 3;
const SALT_BYTES: usize = 12;

/// What an erasure of a person or a text looks for.
pub struct Rules<'a>(Sought<'a>);

enum Sought<'a> {
    Person(Box<Profile<'a>>),
    Text(Finder),
}

/// What an erasure would make of an entry, and what it would leave there.
pub struct Assessment {
    pub amended: Option<Entry>,
    /// The fields that would change, by their names alone.
    pub(super) fields: BTreeSet<String>,
    /// The texts that the entry has, by their places in the profile.
    pub(super) needles: BTreeSet<usize>,
    pub(super) leftovers: Leftovers,
}

impl Assessment {
    pub fn leftover_paths(&self) -> impl Iterator<Item = &str> {
        self.leftovers.keys().map(String::as_str)
    }
}

impl<'a> Rules<'a> {
    /// `None` for an erasure that removes entries whole.
    pub fn of(subject: &'a Subject) -> Option<Self> {
        match subject {
            Subject::Person(person) => Some(Self(Sought::Person(Profile::of(person).into()))),
            Subject::Text(text) => Some(Self(Sought::Text(Finder::exact(text)))),
            Subject::RecordedBefore(_) | Subject::Tenant => None,
        }
    }

    /// A quick look at an entry's stored text, which spares parsing most of them.
    pub fn may_concern(&self, stored_text: &str) -> bool {
        match &self.0 {
            Sought::Person(profile) => profile.may_concern(stored_text),
            Sought::Text(finder) => finder.may_be_in(stored_text),
        }
    }

    /// `text` without what is erased in any entry's free text; `None` if it has none of that.
    pub fn erase(&self, text: &str) -> Option<String> {
        match &self.0 {
            Sought::Person(profile) => profile.without(text, ERASED, Reach::is_sure),
            Sought::Text(finder) => finder.spans(&finder.spell(text)).replace(text, ERASED),
        }
    }

    /// Whether a facet's value is gone from the entries.
    pub fn erases_value(&self, kind: FacetKind, value: &str) -> bool {
        match &self.0 {
            Sought::Text(finder) => kind != FacetKind::Actions && finder.is_in(value),
            Sought::Person(_) if kind != FacetKind::Actors => false,
            Sought::Person(profile) if profile.person.selector.id == value => profile.person.selector.loses_id(),
            Sought::Person(profile) => profile.without_emails(value, ERASED).is_some(),
        }
    }

    /// Erases in the names of a facet whose id stays, and says whether that changed any.
    pub fn amend_names(&self, facet: &mut Facet) -> bool {
        let original = facet.clone();
        for (path, name) in [("actor.label", &mut facet.label), ("actor.email", &mut facet.email)] {
            let Some(text) = name.as_deref() else { continue };
            let erased = match &self.0 {
                Sought::Text(_) => self.erase(text),
                Sought::Person(profile) if profile.keep.has("actor") || profile.keep.has(path) => None,
                Sought::Person(profile) if is_own_name(profile, &original.id, text) => Some(ERASED.into()),
                Sought::Person(profile) => profile.without_emails(text, ERASED),
            };
            *name = erased.or(name.take());
        }
        *facet != original
    }

    /// What is left of `original`, which then names the entry `listing`; `None` if it has nothing to erase.
    /// The same arguments always give the same entry, since its hash is signed before it is stored.
    pub fn amend(&self, original: &Entry, listing: Uuid) -> Option<Entry> {
        let mut opened = Opened::of(original);
        let edited = match &self.0 {
            Sought::Person(profile) => without_person(profile, &profile.involvement_in(&mut opened), &mut opened),
            Sought::Text(finder) => without_text(finder, &opened),
        };
        edited.map(|edited| edited.into_amended(listing))
    }

    pub fn assess(&self, original: &Entry, listing: Uuid) -> Assessment {
        let mut opened = Opened::of(original);
        let left_by = |edited: &Option<Edited>| Opened::of(edited.as_ref().map_or(original, |edited| &edited.entry));
        let (needles, leftovers, edited) = match &self.0 {
            Sought::Person(profile) => {
                let involvement = profile.involvement_in(&mut opened);
                let edited = without_person(profile, &involvement, &mut opened);
                let needles = leftovers::needles_in(profile, &mut opened);
                let had_sure_text = needles.iter().any(|number| profile.needles[*number].reach.is_sure());
                (needles, leftovers::of_person(profile, &involvement, had_sure_text, &mut left_by(&edited)), edited)
            }
            Sought::Text(finder) => {
                let edited = without_text(finder, &opened);
                let leftovers = leftovers::of_text(finder, &mut left_by(&edited));
                (BTreeSet::from_iter((edited.is_some() || !leftovers.is_empty()).then_some(0)), leftovers, edited)
            }
        };
        let fields = edited.as_ref().map(|edited| edited.edits.fields.clone()).unwrap_or_default();
        Assessment { amended: edited.map(|edited| edited.into_amended(listing)), fields, needles, leftovers }
    }
}

fn without_person(profile: &Profile, involvement: &Involvement, original: &mut Opened) -> Option<Edited> {
    let mut editor = Editor::new(profile, involvement, original);
    Edited::of(original, &profile.keep, |place, text, marks| editor.edit(place, text, marks))
}

fn without_text(finder: &Finder, original: &Opened) -> Option<Edited> {
    Edited::of(original, &Keep::default(), |place, text, marks| {
        let may_change = place.part != Part::Action && finder.may_be_in(text);
        may_change.then(|| finder.spans(&finder.spell(text)).replace(text, marks.for_text()))?
    })
}

struct Edited {
    entry: Entry,
    edits: Edits,
}

impl Edited {
    /// With the first kind of marks that fits. `None` if `edit` changes nothing.
    fn of(original: &Opened, keep: &Keep, mut edit: impl FnMut(&Place, &str, Marks) -> Option<String>) -> Option<Self> {
        let origin = Origin::of(&original.entry);
        for marks in Marks::ALL {
            let mut edited = marks.copy_of(original);
            let edits =
                edited.rewrite(keep, |place, text| if origin.fixes(place) { None } else { edit(place, text, marks) });
            if edits.paths.is_empty() {
                break;
            }
            if let Some(entry) = marks.fit(&mut edited, &edits, &original.entry) {
                return Some(Self { entry, edits });
            }
        }
        None
    }

    fn into_amended(self, listing: Uuid) -> Entry {
        let Self { mut entry, edits } = self;
        let paths = entry.erased.drain(..).chain(edits.paths).filter(|path| path != "erased");
        entry.erased = few_paths(paths.collect());
        entry.erased_by = Some(listing);
        entry.salt = entry.salt.as_deref().map(|salt| next_salt(salt, listing));
        entry
    }
}

/// Actors of several types can share an id, and so a facet.
fn is_own_name(profile: &Profile, id: &str, name: &str) -> bool {
    let person = profile.person;
    let is_id_shared = person.seen_types.iter().any(|(normal, seen)| seen.acts && !person.own_types.contains(normal));
    let is_known =
        || person.has_more_names || person.known.iter().any(|known| folded(name).contains(&folded(&known.text)));
    person.selector.id == id && (!is_id_shared || is_known())
}

/// The old salt must go too: with it, the leaf would confirm a guess at the erased text.
fn next_salt(salt: &str, listing: Uuid) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(&Sha256::new().chain_update(salt).chain_update(listing).finalize()[..SALT_BYTES])
}
