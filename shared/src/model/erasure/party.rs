//! The parties of an entry, and whose account an entry is about where its target has no id to say so.

use super::ERASED;
use super::vocabulary::{is_among, is_email, is_of_machines, is_of_people, normal_type, words_of};
use crate::model::entry::{Entry, Target};
use crate::model::json::to_text;
use crate::model::redact::REDACTED;

/// What a route calls the account of whoever calls it.
const OWN_ACCOUNT: &str = "me self myself current profile account";
/// What may stand before that, as in `/settings/profile`. `/company/profile` is not the caller's.
const BEFORE_OWN_ACCOUNT: &str = "setting account user auth my edit update change";
/// What may follow it, as in `/me/phone`. `/me/tokens` is about something else.
const PARTS_OF_ACCOUNT: &str = "profile detail contact name email phone address avatar photo password preference";
const CHANGING: &str = "edit edited update updated change changed save saved created delete deleted";
const CREATING: &str = "create created add added new provisioned";
const SIGNING_UP: &str = "signup signedup register registered registration";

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
        kind: entry.actor_type.as_deref(),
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

    /// Middleware takes whatever follows a plural for an id, also the `me` of `/users/me`.
    pub(super) fn real_id(&self) -> Option<&'a str> {
        let is_route_word = |word: &String| {
            [OWN_ACCOUNT, PARTS_OF_ACCOUNT, CHANGING, CREATING, SIGNING_UP, "invite"]
                .iter()
                .any(|list| is_among(list, word))
        };
        let is_in_route = |id: &&str| {
            let is_of_accounts = |kind| is_of_people(kind) || are_all_among(&words_of(kind), BEFORE_OWN_ACCOUNT);
            let words = words_of(id);
            !self.acts()
                && !words.is_empty()
                && words.iter().all(is_route_word)
                && self.kind.is_some_and(is_of_accounts)
        };
        self.id.filter(|id| !is_in_route(id))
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

fn are_all_among(words: &[String], list: &str) -> bool {
    words.iter().all(|word| is_among(list, word))
}

fn mentions_inviting(name: &str) -> bool {
    words_of(name).iter().any(|word| word.starts_with("invit"))
}

/// The words of the action, and then those of the target's type and of any route word that stands for its id.
fn words_of_deed(entry: &Entry) -> Vec<String> {
    let target = target_of(entry);
    let route_word = target.filter(|target| target.real_id().is_none()).and_then(|target| target.id);
    [Some(entry.action.as_str()), entry.target_type(), route_word].into_iter().flatten().flat_map(words_of).collect()
}

fn is_signing_up(words: &[String]) -> bool {
    words.iter().any(|word| is_among(SIGNING_UP, word))
        || words.windows(2).any(|two| is_among(SIGNING_UP, &two.concat()))
}

/// Whether its target has no id, and is the account of its actor: `/profile`, `/users/me`, `/me/phone`.
pub(super) fn is_about_own_account(entry: &Entry) -> bool {
    let Some(actor) = parties(entry).find(|party| party.role == Role::Actor) else { return false };
    let is_their_label =
        |label: &str| actor.names().any(|own| own == label) || label == ERASED || is_submitted(entry, label);
    if target_of(entry).is_some_and(|target| target.real_id().is_some() || !target.label.is_none_or(is_their_label)) {
        return false;
    }
    let mut words = words_of_deed(entry);
    // `/users/me/addresses` has its `me` among the related targets.
    let parents = parties(entry).filter(|party| matches!(party.role, Role::Related(_)) && party.real_id().is_none());
    words.extend(parents.filter_map(|parent| parent.id).flat_map(words_of));
    let is_part = |word: &String| {
        [OWN_ACCOUNT, BEFORE_OWN_ACCOUNT, PARTS_OF_ACCOUNT, CHANGING].iter().any(|list| is_among(list, word))
    };
    // `/user` is the caller, where `/users` is everybody.
    let is_the_user = entry.target_type() == Some("user") && entry.target_label().is_none();
    let names_the_account = is_the_user || words.iter().any(|word| is_among(OWN_ACCOUNT, word));
    names_the_account && words.iter().all(|word| is_part(word) || is_of_people(word)) && !creates_account(entry)
}

/// Middleware labels a target with the `name` or `email` that was sent for it, and may cut that.
fn is_submitted(entry: &Entry, label: &str) -> bool {
    let quoted = to_text(label);
    let start = &quoted[..quoted.len() - 1];
    [&entry.changes, &entry.metadata].into_iter().flatten().any(|json| json.get().contains(start))
}

/// Whether it makes somebody's account.
pub(super) fn creates_account(entry: &Entry) -> bool {
    let words = words_of_deed(entry);
    let is_account = |word: &str| is_of_people(word) || is_among("account profile", word);
    let is_its_target = |kind: &str| is_account(&normal_type(kind)) || is_among(CREATING, kind);
    let is_created = words.iter().any(|word| is_among(CREATING, word)) && words.iter().any(|word| is_account(word));
    is_signing_up(&words) || (is_created && entry.target_type().is_none_or(is_its_target))
}

/// Whether it invites somebody, or makes their account.
pub(super) fn is_about_joining(entry: &Entry) -> bool {
    words_of_deed(entry).iter().any(|word| mentions_inviting(word)) || creates_account(entry)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::model::entry::example;

    /// From an action, a target's type and id, and the id of a related user.
    fn entry(deed: &str) -> Entry {
        let parts: Vec<_> = deed.split(' ').map(|part| (part != "-").then_some(part)).chain([None; 3]).collect();
        let related = Vec::from_iter(parts[3].map(|id| json!({"type": "users", "id": id})));
        let target = json!({"type": parts[1], "id": parts[2]});
        example(&json!({"action": parts[0], "actor": {"id": 7}, "target": target, "related": related}).to_string())
    }

    #[test]
    fn an_own_account_is_told_by_its_route() {
        for (deeds, expected) in [
            (
                "profile.updated profile, profile.updated, users.updated users me, settings.updated settings profile",
                true,
            ),
            (
                "profile.edit edit, me.phone.updated phone, users.addresses.created addresses - me, user.updated user",
                true,
            ),
            ("accounts.updated accounts profile, account.updated account, user.profile_updated profile", true),
            (
                "users.updated users 8, company.profile.updated profile, me.tokens.created tokens, users.created users",
                false,
            ),
            (
                "settings.updated settings, account.billing.updated billing, profiles.created profiles, users.updated users",
                false,
            ),
            ("user.invited user, profile.updated profile p_1, contacts.updated contacts, user.created user", false),
        ] {
            for deed in deeds.split(", ") {
                assert_eq!(is_about_own_account(&entry(deed)), expected, "{deed}");
            }
        }
    }

    #[test]
    fn a_new_account_is_told_by_its_action() {
        for (deeds, expected) in [
            ("users.created users, teams.members.created members, admin.auth.user.add add, user.signed_up", true),
            ("signup signup, accounts.updated accounts register, CreateUser", true),
            ("users.comments.created comments, invitations.created invitations, users.updated users", false),
        ] {
            for deed in deeds.split(", ") {
                assert_eq!(creates_account(&entry(deed)), expected, "{deed}");
            }
        }
    }
}
