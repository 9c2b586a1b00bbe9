//! Whose account an entry is about, where its target has no id to say so. The words of its action and its target tell.

use super::ERASED;
use super::party::{Party, Role, parties, target_of};
use super::routes::{BEFORE_OWN_ACCOUNT, CHANGING, CREATING, OWN_ACCOUNT, PARTS_OF_ACCOUNT, SIGNING_UP, is_in_any};
use super::vocabulary::{is_among, is_of_people, mentions_inviting, normal_type, words_of};
use crate::{Entry, Json, to_text};

/// `/account` with such a field is the customer's, and no person's.
const COMPANY_FIELDS: &str = "company organization organisation org workspace billing seat vat";

fn route_word_of<'a>(party: &Party<'a>) -> Option<&'a str> {
    party.id.filter(|_| party.real_id().is_none())
}

/// The words of the action, and then those of the target's type and of any route word that stands for its id.
fn words_of_deed(entry: &Entry) -> Vec<String> {
    let route_word = target_of(entry).and_then(|target| route_word_of(&target));
    [Some(entry.action.as_str()), entry.target_type(), route_word].into_iter().flatten().flat_map(words_of).collect()
}

/// Whether its target has no id, and is the account of its actor: `/profile`, `/users/me`, `/me/phone`.
pub(super) fn is_about_own_account(entry: &Entry) -> bool {
    let Some(actor) = parties(entry).find(|party| party.role == Role::Actor) else { return false };
    let is_their_label = |label| actor.names().any(|own| own == label) || label == ERASED || is_submitted(entry, label);
    if target_of(entry).is_some_and(|target| target.real_id().is_some() || !target.label.is_none_or(is_their_label)) {
        return false;
    }
    let is_own = |word: &String| is_among(OWN_ACCOUNT, word);
    if target_of(entry).and_then(|target| route_word_of(&target)).is_some_and(|id| words_of(id).iter().all(is_own)) {
        return true;
    }
    let mut words = words_of_deed(entry);
    // `/users/me/addresses` has its `me` among the related targets.
    let parents = parties(entry).filter(|party| matches!(party.role, Role::Related(_)));
    words.extend(parents.filter_map(|parent| route_word_of(&parent)).flat_map(words_of));
    // `/user` is the caller, where `/users` is everybody.
    let is_the_user = entry.target_type() == Some("user") && entry.target_label().is_none();
    let Some(own_at) = words.iter().position(is_own).or(is_the_user.then_some(words.len())) else { return false };

    let (before, from_own) = words.split_at(own_at);
    let may_precede =
        |word: &String| is_in_any(&[BEFORE_OWN_ACCOUNT, PARTS_OF_ACCOUNT, CHANGING], word) || is_of_people(word);
    // Any verb will do for a change. A profile that is only viewed may be anybody's.
    let is_change = || entry.changes.is_some() || submitted_fields(entry).is_some();
    let is_plainly_own = entry.target_type().is_some_and(|kind| is_among("me self profile", kind)) && is_change();
    let may_follow = |word: &String| is_plainly_own || is_in_any(&[OWN_ACCOUNT, PARTS_OF_ACCOUNT, CHANGING], word);
    let is_companys = from_own.first().is_some_and(|word| word == "account") && changes_company(entry);
    before.iter().all(may_precede) && from_own.iter().all(may_follow) && !is_companys && !creates_account(entry)
}

fn changes_company(entry: &Entry) -> bool {
    let changed = entry.parsed_changes().unwrap_or_default().into_iter().map(|change| change.field);
    let fields = changed.chain(submitted_fields(entry).unwrap_or_default());
    fields.flat_map(|field| words_of(&field)).any(|word| is_among(COMPANY_FIELDS, &word))
}

fn submitted_fields(entry: &Entry) -> Option<Vec<String>> {
    let metadata = Json::verbatim(entry.metadata.as_deref()?);
    Some(metadata.get("submitted")?.members().iter().map(|(name, _)| name.clone()).collect())
}

/// Middleware labels a target with the `name` or `email` that was sent for it, and may cut that.
pub(super) fn is_submitted(entry: &Entry, label: &str) -> bool {
    let quoted = to_text(label);
    let start = &quoted[..quoted.len() - 1];
    [&entry.changes, &entry.metadata].into_iter().flatten().any(|json| json.get().contains(start))
}

/// Whether it makes somebody's account.
pub(super) fn creates_account(entry: &Entry) -> bool {
    let words = words_of_deed(entry);
    let pairs = words.windows(2).map(<[String]>::concat);
    let is_signing_up = words.iter().cloned().chain(pairs).any(|word| is_among(SIGNING_UP, &word));
    let is_account = |word: &str| is_of_people(word) || is_among("account profile", word);
    let is_its_target = |kind: &str| is_account(&normal_type(kind)) || is_among(CREATING, kind);
    let is_created = words.iter().any(|word| is_among(CREATING, word)) && words.iter().any(|word| is_account(word));
    is_signing_up || (is_created && entry.target_type().is_none_or(is_its_target))
}

/// Whether it invites somebody, or makes their account.
pub(super) fn is_about_joining(entry: &Entry) -> bool {
    words_of_deed(entry).iter().any(|word| mentions_inviting(word)) || creates_account(entry)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::entry::example;

    /// From an action, a target's type and id, and the id of a related user.
    fn entry(deed: &str) -> Entry {
        let parts: Vec<_> = deed.split(' ').map(|part| (part != "-").then_some(part)).chain([None; 3]).collect();
        let related = Vec::from_iter(parts[3].map(|id| json!({"type": "users", "id": id})));
        let target = json!({"type": parts[1], "id": parts[2]});
        example(
            &json!({"action": parts[0], "actor": {"id": 7}, "target": target, "related": related, "after": {}})
                .to_string(),
        )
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
            (
                "form.submitted accounts profile, profile.photo_uploaded profile, accounts.updated accounts profile, account.updated account, user.profile_updated profile",
                true,
            ),
            (
                "users.updated users 8, company.profile.updated profile, me.tokens.created tokens, users.created users",
                false,
            ),
            (
                "settings.updated settings, account.billing.updated billing, profiles.created profiles, users.updated users",
                false,
            ),
            (
                "account.member.updated, user.invited user, profile.updated profile p_1, contacts.updated contacts, user.created user",
                false,
            ),
        ] {
            for deed in deeds.split(", ") {
                assert_eq!(is_about_own_account(&entry(deed)), expected, "{deed}");
            }
        }
    }

    #[test]
    fn submitted_fields_count_as_changed_ones() {
        for (kind, action, field, expected) in [
            ("account", "account.updated", "phone", true),
            ("account", "account.updated", "company_name", false),
            ("profile", "profile.polished", "phone", true),
        ] {
            let metadata = json!({"submitted": {field: "x"}});
            let sent = json!({"action": action, "actor": {"id": 7}, "target": {"type": kind}, "metadata": metadata});
            assert_eq!(is_about_own_account(&example(&sent.to_string())), expected, "{action} {field}");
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
