//! Signing in and out, and passwords. They have plain names, whatever their routes are called.

use annal_model::entry::{Actor, Outcome, Target};
use annal_model::redact::REDACTED;

use super::deed::Deed;
use super::paths::{is_spelling_of, mentions, segments};
use super::route::{Route, is_change};
use super::submitted::{Submitted, Values, first_text};
use super::verdict::{Evidence, NO_EVIDENCE, SUCCESS, UNANSWERED, Verdict};

const NAME_FIELDS: [&str; 3] = ["email", "username", "login"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum AccountAction {
    SignIn,
    SignOut,
    PasswordChanged,
    PasswordReset,
    ResetRequested,
}

pub(super) fn may_sign_out(path: &str) -> bool {
    segments(path).last().is_some_and(|page| is_spelling_of(page, &["logout", "signout", "logoff", "signoff"]))
}

pub(super) fn claimed_name(submitted: &Values) -> Option<String> {
    first_text(submitted, &NAME_FIELDS)
}

/// Not for `password-policy`.
pub(super) fn takes_password(route: &Route) -> bool {
    route.shown.iter().any(|segment| {
        let name = segment.to_ascii_lowercase();
        let verb = ["password", "passwd"].iter().find_map(|word| Some(name.rsplit_once(word)?.1));
        verb.is_some_and(|verb| is_spelling_of(verb, &["", "change", "reset", "update"]))
    })
}

/// Any other field of a form for passwords can hold one, whatever it is called.
pub(super) fn keep_only_names(submitted: &mut Values) {
    submitted.retain(|name, _| NAME_FIELDS.contains(&name.as_str()));
}

impl AccountAction {
    /// `None` for any other request, and for one that names somebody else, as `/users/7/logout` does.
    pub(super) fn of(route: &Route, submitted: &Values) -> Option<Self> {
        let path = route.shown.join("/");
        // Without a pattern, a route's last word can be taken for an id.
        let is_word = |id: &&&str| id.bytes().all(|byte| byte.is_ascii_alphabetic() || b"-_".contains(&byte));
        let last_word = route.shown.last().filter(is_word);
        if route.ids.iter().any(|(_, id)| ![REDACTED, "me"].contains(id) && Some(id) != last_word) {
            return None;
        }
        let has_field = |word| submitted.keys().any(|name| mentions(name, &[word]));
        let is_about_password = mentions(&path, &["password"]);
        if may_sign_out(&path) {
            Some(Self::SignOut)
        } else if !mentions(&path, &["reset", "forgot", "recover"]) {
            (is_about_password && mentions(&path, &["change"]) && !submitted.is_empty())
                .then_some(Self::PasswordChanged)
        } else if ["pass", "pwd", "new"].into_iter().any(has_field) {
            (is_about_password || route.shown.contains(&REDACTED) || has_field("token")).then_some(Self::PasswordReset)
        } else {
            (is_about_password && claimed_name(submitted).is_some()).then_some(Self::ResetRequested)
        }
    }

    /// Whether it is recorded although nobody is signed in.
    pub(super) fn is_open_to_strangers(self) -> bool {
        matches!(self, Self::SignIn | Self::PasswordReset | Self::ResetRequested)
    }

    /// `owner` is whose account it is, if that is proved.
    pub(super) fn deed(
        self,
        owner: Option<&Actor>,
        stated: Option<Verdict>,
        mut values: Values,
        evidence: &Evidence,
    ) -> Option<Deed> {
        let is_change = is_change(&evidence.request.method);
        let proved = owner.filter(|owner| owner.id.as_ref().is_some_and(|id| !id.is_empty()));
        let verdict = match (stated, self) {
            (Some(stated), _) => stated,
            // A GET is the sign-in page, unless it signs somebody in, as an OAuth callback does.
            (None, Self::SignIn) if !is_change && owner.is_none() => return None,
            (None, Self::SignIn) => verdict_of_sign_in(evidence, proved.is_some()),
            // A page can be the question whether to sign out.
            (None, Self::SignOut) if evidence.answer.is_some_and(|answer| answer.is_page) => {
                is_change.then_some(NO_EVIDENCE)?
            }
            (None, Self::SignOut) => evidence.by_status().unwrap_or(SUCCESS),
            (None, _) => evidence.of_change(true),
        };
        // A name that was entered is a label and no id, since nothing has proved it.
        let Actor { kind, id, label, .. } =
            proved.cloned().unwrap_or_else(|| Actor { label: claimed_name(&values), ..Actor::default() });
        let target = Target { kind: kind.or(Some("user".into())), id, label };
        match self {
            Self::SignIn | Self::SignOut => values.clear(),
            _ => keep_only_names(&mut values),
        }
        Some(Deed::new(self.name(), target, verdict, Submitted { values, is_cut: false }))
    }

    fn name(self) -> &'static str {
        match self {
            Self::SignIn => "auth.sign_in",
            Self::SignOut => "auth.sign_out",
            Self::PasswordChanged => "auth.password_changed",
            Self::PasswordReset => "auth.password_reset",
            Self::ResetRequested => "auth.password_reset_requested",
        }
    }
}

/// A status cannot tell a sign-in that worked from the form shown again, so only the handler can say so.
fn verdict_of_sign_in(evidence: &Evidence, is_established: bool) -> Verdict {
    let Some(answer) = evidence.answer else { return UNANSWERED };
    match answer.status {
        500 => UNANSWERED,
        501.. => Ok(Outcome::Failure),
        400.. => Ok(Outcome::Denied),
        _ if is_established => SUCCESS,
        // It is sent back to the form.
        _ if evidence.of_read() == Ok(Outcome::Denied) => Ok(Outcome::Denied),
        _ if answer.shows_form_errors => Ok(Outcome::Failure),
        _ => Err("the handler did not say that anybody was signed in"),
    }
}
