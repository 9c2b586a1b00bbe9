//! The words by which routes and actions speak of an account.

use super::vocabulary::{is_among, is_of_people, words_of};

/// What a route calls the account of whoever calls it.
pub(super) const OWN_ACCOUNT: &str = "me self myself current profile account";
/// What may stand before that, as in `/settings/profile`. `/company/profile` is not the caller's.
pub(super) const BEFORE_OWN_ACCOUNT: &str = "setting account user auth my";
/// What may follow it, as in `/me/phone`. `/me/tokens` is about something else.
pub(super) const PARTS_OF_ACCOUNT: &str = "setting detail name email phone address avatar photo password preference";
pub(super) const CHANGING: &str = "edit edited update updated change changed save saved created delete deleted";
pub(super) const CREATING: &str = "create created add added new provisioned";
pub(super) const SIGNING_UP: &str = "signup signedup register registered registration";
const OTHER_ROUTES: &str = "invite reset forgot login logout confirm verify resend bulk import";

pub(super) fn is_in_any(lists: &[&str], word: &str) -> bool {
    lists.iter().any(|list| is_among(list, word))
}

/// Middleware takes whatever follows a plural for an id, also the `me` of `/users/me`.
pub(super) fn is_route_word(kind: &str, id: &str) -> bool {
    let lists = [OWN_ACCOUNT, PARTS_OF_ACCOUNT, CHANGING, CREATING, SIGNING_UP, OTHER_ROUTES];
    let is_of_accounts = || is_of_people(kind) || words_of(kind).iter().all(|word| is_among(BEFORE_OWN_ACCOUNT, word));
    let words = words_of(id);
    !words.is_empty() && words.iter().all(|word| is_in_any(&lists, word)) && is_of_accounts()
}
