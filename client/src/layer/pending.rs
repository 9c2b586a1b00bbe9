//! A request whose handler is running. It is recorded when it is dropped, so that a client that hangs up, a panic or
//! an error cannot keep it out of the log.

use annal_model::entry::{Context, Outcome};
use annal_model::text::first_chars;
use http::Method;
use http::request::Parts;
use serde_json::Value;
use uuid::Uuid;

use super::account::{AccountAction, claimed_name, keep_only_names, takes_password};
use super::address::client_address;
use super::answer::Answer;
use super::deed::Deed;
use super::paths::{header, is_spelling_of, matches_any};
use super::route::{Route, is_change};
use super::submitted::Submitted;
use super::verdict::{Evidence, SUCCESS, Verdict};
use super::{AuditLayer, graphql};
use crate::principal::Principal;
use crate::sink::Destination;

const CORRELATION_CHARACTERS: usize = 256;

pub(super) struct Pending<'a> {
    rules: &'a AuditLayer,
    request: Parts,
    /// Without it there is nothing more to record.
    submitted: Option<Submitted>,
    pub signed_in: Option<Principal>,
    pub stated_principal: Option<Principal>,
    pub stated_outcome: Option<Outcome>,
    pub answer: Option<Answer>,
    /// Before and after the handler.
    pub snapshots: (Option<Value>, Option<Value>),
}

impl<'a> Pending<'a> {
    pub(super) fn new(rules: &'a AuditLayer, request: Parts, submitted: Submitted) -> Self {
        Self {
            signed_in: (rules.principal)(&request),
            rules,
            request,
            submitted: Some(submitted),
            stated_principal: None,
            stated_outcome: None,
            answer: None,
            snapshots: (None, None),
        }
    }

    pub(super) fn verdict(&self) -> Verdict {
        match self.stated_outcome {
            Some(outcome) => Ok(outcome),
            None if is_change(&self.request.method) => self.evidence().of_change(false),
            None => self.evidence().of_read(),
        }
    }

    /// Returns whether there was anything to record.
    pub(super) fn record(&mut self) -> bool {
        let Some(submitted) = self.submitted.take() else { return false };
        let route = Route::of(&self.request);
        let is_sign_in = matches_any(&self.rules.sign_ins, self.request.uri.path());
        let action =
            is_sign_in.then_some(AccountAction::SignIn).or_else(|| AccountAction::of(&route, &submitted.values));
        if self.evidence().has_missed() && self.stated_outcome.is_none() && !is_sign_in {
            return false;
        }
        let known = self.stated_principal.as_ref().or(self.signed_in.as_ref());
        let (principal, owner) = match known {
            _ if action.is_some_and(AccountAction::is_open_to_strangers) => {
                (self.or_stranger(known, claimed_name(&submitted.values)), self.stated_principal.as_ref())
            }
            Some(principal) => (principal.clone(), known),
            None => return false,
        };
        let deeds = match action {
            Some(action) => {
                let (owner, stated) = (owner.map(|owner| &owner.actor), self.stated_outcome.map(Ok));
                Vec::from_iter(action.deed(owner, stated, submitted.values, &self.evidence()))
            }
            None if self.request.method == Method::POST && is_spelling_of(route.last_name(), &["graphql", "gql"]) => {
                self.mutations(&submitted)
            }
            None => vec![self.plain_deed(&route, submitted)],
        };
        let (context, is_any) = (self.context(&route), !deeds.is_empty());
        for deed in deeds {
            let destination = principal.tenant.clone().map_or(Destination::OwnOrDefaultTenant, Destination::Tenant);
            self.rules.recorder.record_in(destination, deed.into_entry(principal.clone(), context.clone()));
        }
        is_any
    }

    fn evidence(&self) -> Evidence<'_> {
        Evidence {
            request: &self.request,
            answer: self.answer.as_ref(),
            sign_in_routes: &self.rules.sign_ins,
            has_snapshot_changed: self.snapshots.0 != self.snapshots.1,
        }
    }

    fn plain_deed(&self, route: &Route, mut submitted: Submitted) -> Deed {
        if takes_password(route) {
            keep_only_names(&mut submitted.values);
        }
        let mut deed = Deed::new(&route.action(), route.target(), self.verdict(), submitted);
        deed.entry.related = route.parents();
        if deed.verdict == SUCCESS {
            (deed.entry.before, deed.entry.after) = self.snapshots.clone();
        }
        deed.identify(route, self.answer.as_ref());
        deed
    }

    fn mutations(&self, submitted: &Submitted) -> Vec<Deed> {
        let mut deeds = graphql::deeds(&submitted.values, &self.evidence());
        if let Some(outcome) = self.stated_outcome {
            deeds.extend(deeds.is_empty().then(|| graphql::whole_request(Ok(outcome))));
            for deed in &mut deeds {
                deed.verdict = Ok(outcome);
            }
        }
        deeds
    }

    fn or_stranger(&self, known: Option<&Principal>, name: Option<String>) -> Principal {
        let mut principal = known.cloned().unwrap_or_default();
        principal.tenant = principal.tenant.or_else(|| (self.rules.sign_in_tenant)(&self.request, name.as_deref()));
        if principal.actor.id.is_none() {
            principal.actor.label.get_or_insert(name.unwrap_or("unknown".into()));
            principal.actor.kind.get_or_insert("anonymous".into());
        }
        principal
    }

    fn context(&self, route: &Route) -> Context {
        let Parts { method, uri, headers, .. } = &self.request;
        let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
        let given_id = header(headers, "x-request-id").or_else(|| header(headers, "x-amzn-trace-id"));
        let id =
            given_id.map_or_else(|| Uuid::new_v4().to_string(), |id| first_chars(&id, CORRELATION_CHARACTERS).into());
        Context {
            ip: client_address(&self.request, self.rules.proxies).map(|address| address.to_string()),
            user_agent: header(headers, "user-agent").map(String::from),
            endpoint: Some(format!("{method} /{}{query}", route.shown.join("/"))),
            correlation_id: Some(id),
        }
    }
}

impl Drop for Pending<'_> {
    fn drop(&mut self) {
        self.record();
    }
}
