//! How a request ended. It is a success only on evidence.

use annal_model::entry::Outcome;
use http::request::Parts;

use super::answer::{Answer, complaint_in};
use super::paths::{decode, header, is_spelling_of, matches_any, path_and_query, segments};

/// The error says why the outcome is not known.
pub(super) type Verdict = Result<Outcome, &'static str>;

pub(super) const SUCCESS: Verdict = Ok(Outcome::Success);
pub(super) const UNANSWERED: Verdict = Err("the request ended before its handler answered");
pub(super) const NO_EVIDENCE: Verdict = Err("nothing shows that the request changed anything");

pub(super) struct Evidence<'a> {
    pub request: &'a Parts,
    /// `None` if the handler failed or was cancelled.
    pub answer: Option<&'a Answer>,
    pub sign_in_routes: &'a [String],
    pub has_snapshot_changed: bool,
}

impl Evidence<'_> {
    /// `None` if the status leaves the question open.
    pub(super) fn by_status(&self) -> Option<Verdict> {
        match self.answer.map(|answer| answer.status) {
            // A handler that broke off answers 5xx, perhaps after it has made its change.
            None | Some(500..) => Some(UNANSWERED),
            Some(401 | 403) => Some(Ok(Outcome::Denied)),
            Some(400..) => Some(Ok(Outcome::Failure)),
            Some(_) => None,
        }
    }

    /// Whether the request reached nothing, or was told to ask again elsewhere.
    pub(super) fn has_missed(&self) -> bool {
        self.answer.is_some_and(|answer| [301, 307, 308, 404, 405].contains(&answer.status))
    }

    pub(super) fn of_read(&self) -> Verdict {
        self.by_status().unwrap_or(if self.is_sent_to_sign_in(false) { Ok(Outcome::Denied) } else { SUCCESS })
    }

    pub(super) fn of_change(&self, may_have_signed_out: bool) -> Verdict {
        let (None, Some(answer)) = (self.by_status(), self.answer) else {
            return self.by_status().unwrap_or(UNANSWERED);
        };
        if self.is_sent_to_sign_in(may_have_signed_out || self.has_snapshot_changed) {
            return Ok(Outcome::Denied);
        }
        if let Some(complaint) = complaint_in(&answer.json).or(answer.shows_form_errors.then_some(Outcome::Failure)) {
            return Ok(complaint);
        }
        // A page can be a form that is shown again, or a question. A redirect to the form can carry an error.
        if (answer.is_page || self.is_sent_back()) && !self.has_snapshot_changed { NO_EVIDENCE } else { SUCCESS }
    }

    fn redirect(&self) -> Option<(&str, &str)> {
        Some(path_and_query(self.answer.filter(|answer| [302, 303].contains(&answer.status))?.location.as_ref()?))
    }

    /// A change can end there too, as deleting one's account does. It then names no way back to the request.
    fn is_sent_to_sign_in(&self, may_have_signed_out: bool) -> bool {
        let Some((path, query)) = self.redirect() else { return false };
        let is_sign_in = segments(path)
            .last()
            .is_some_and(|page| is_spelling_of(page, &["login", "signin"]) || matches_any(self.sign_in_routes, path));
        let own = self.request.uri.path();
        is_sign_in && (!may_have_signed_out || (own != "/" && decode(query).contains(&format!("={own}"))))
    }

    fn is_sent_back(&self) -> bool {
        let Some((path, _)) = self.redirect() else { return false };
        let is_there = |origin| segments(origin).eq(segments(path));
        let referer = header(&self.request.headers, "referer");
        is_there(self.request.uri.path()) || referer.as_ref().is_some_and(|url| is_there(path_and_query(url).0))
    }
}
