//! Who acts: a request's principal, or whoever a job has named.

use annal_model::api::NewEntry;
use annal_model::entry::Actor;
use uuid::Uuid;

/// Who acts. A handler may also put one into its response's extensions, as a sign-in
/// does once it knows; that one counts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Principal {
    pub actor: Actor,
    /// Who really acts while signed in as `actor`.
    pub impersonator: Option<Actor>,
    /// Needed with a key that holds all tenants, and with EventBridge.
    pub tenant: Option<String>,
    pub project: Option<String>,
    /// The client's address. By default the request's.
    pub ip: Option<String>,
}

impl Principal {
    pub fn new(id: impl Into<String>) -> Self {
        Self { actor: Actor { id: Some(id.into()), ..Actor::default() }, ..Self::default() }
    }

    #[must_use]
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.actor.label = Some(label.into());
        self
    }

    #[must_use]
    pub fn email(mut self, email: impl Into<String>) -> Self {
        self.actor.email = Some(email.into());
        self
    }

    /// Such as `user` or `api_key`.
    #[must_use]
    pub fn actor_type(mut self, kind: impl Into<String>) -> Self {
        self.actor.kind = Some(kind.into());
        self
    }

    #[must_use]
    pub fn impersonator(self, impersonator: impl Into<Actor>) -> Self {
        Self { impersonator: Some(impersonator.into()), ..self }
    }

    #[must_use]
    pub fn tenant(self, tenant: impl Into<String>) -> Self {
        Self { tenant: Some(tenant.into()), ..self }
    }

    #[must_use]
    pub fn project(self, project: impl Into<String>) -> Self {
        Self { project: Some(project.into()), ..self }
    }
}

impl From<Principal> for Actor {
    fn from(principal: Principal) -> Self {
        principal.actor
    }
}

struct Job {
    principal: Principal,
    correlation_id: String,
}

tokio::task_local! {
    static JOB: Job;
}

/// Says who acts in `work`, for the entries that it gives to a [`Recorder`](crate::Recorder) without an actor. They
/// also share a correlation id. A task that `work` spawns is not covered.
pub async fn acting_as<F: Future>(principal: Principal, work: F) -> F::Output {
    JOB.scope(Job { principal, correlation_id: Uuid::new_v4().to_string() }, work).await
}

/// Fills in what the current job knows, and gives its tenant.
pub(crate) fn attribute_to_job(entry: &mut NewEntry) -> Option<String> {
    let (principal, correlation_id) = JOB.try_with(|job| (job.principal.clone(), job.correlation_id.clone())).ok()?;
    if entry.actor.is_none() {
        (entry.actor, entry.impersonator) = (Some(principal.actor), principal.impersonator);
    }
    entry.project = entry.project.take().or(principal.project);
    let context = entry.context.get_or_insert_default();
    context.ip = context.ip.take().or(principal.ip);
    context.correlation_id.get_or_insert(correlation_id);
    principal.tenant
}
