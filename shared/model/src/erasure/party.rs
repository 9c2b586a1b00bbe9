//! The parties of an entry: its actor, its impersonator and its targets.

use super::ERASED;
use super::routes::is_route_word;
use super::vocabulary::{is_email, is_of_machines, is_of_people, mentions_inviting};
use crate::Entry;
use crate::entry::Target;
use crate::redact::REDACTED;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Actor,
    Impersonator,
    Target,
    Related(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Party<'a> {
    pub role: Role,
    pub kind: Option<&'a str>,
    pub id: Option<&'a str>,
    pub label: Option<&'a str>,
    pub email: Option<&'a str>,
}

pub(super) fn parties(entry: &Entry) -> impl Iterator<Item = Party<'_>> {
    let actor = entry.actor.as_ref().map(|actor| Party {
        role: Role::Actor,
        kind: actor.kind.as_deref(),
        id: actor.id.as_deref(),
        label: actor.label.as_deref(),
        email: actor.email.as_deref(),
    });
    let impersonator = entry.impersonator.as_ref().map(|real| Party {
        role: Role::Impersonator,
        kind: real.kind.as_deref(),
        id: real.id.as_deref(),
        label: real.label.as_deref(),
        email: real.email.as_deref(),
    });
    let related = entry.related.iter().enumerate().map(|(at, target)| Party::of(Role::Related(at), target));
    actor.into_iter().chain(impersonator).chain(target_of(entry)).chain(related)
}

pub(super) fn target_of(entry: &Entry) -> Option<Party<'_>> {
    entry.target.as_ref().map(|target| Party::of(Role::Target, target))
}

impl<'a> Party<'a> {
    fn of(role: Role, Target { kind, id, label }: &'a Target) -> Self {
        Self { role, kind: kind.as_deref(), id: id.as_deref(), label: label.as_deref(), email: None }
    }

    pub(super) fn acts(&self) -> bool {
        matches!(self.role, Role::Actor | Role::Impersonator)
    }

    /// Its id, unless that is only a word of a route.
    pub(super) fn real_id(&self) -> Option<&'a str> {
        self.id.filter(|id| self.acts() || !self.kind.is_some_and(|kind| is_route_word(kind, id)))
    }

    /// Whether it is somebody, and not something.
    pub(super) fn is_somebody(&self) -> bool {
        match self.kind {
            Some(kind) => is_of_people(kind) || (self.email.is_some() && !is_of_machines(kind)),
            None => self.acts(),
        }
    }

    pub(super) fn is_invitation(&self) -> bool {
        self.kind.is_some_and(mentions_inviting)
    }

    /// Its label and its email. A label such as `Dana Ito <dana@example.com>` is two names.
    pub(super) fn names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.label.into_iter().chain(self.email).flat_map(names_in)
    }
}

pub(super) fn names_in(label: &str) -> impl Iterator<Item = &str> {
    let mailbox = label.trim().strip_suffix('>').and_then(|rest| rest.rsplit_once('<')).filter(|(_, to)| is_email(to));
    let (name, address) = mailbox.map_or((label, ""), |(name, address)| (name.trim().trim_matches('"'), address));
    [name.trim(), address].into_iter().filter(|name| !["", ERASED, REDACTED].contains(name))
}
