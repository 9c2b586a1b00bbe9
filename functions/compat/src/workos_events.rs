//! `POST /audit_logs/events`: an event from one of WorkOS's SDKs becomes an entry.

use annal_shared::edge::{Call, Identified, Problem, Reply, Result, workos};
use annal_shared::model::Json;
use annal_shared::model::entry::Draft;
use annal_shared::model::json::ObjectReader;
use annal_shared::service::App;
use annal_shared::service::append::append;

/// The member of `metadata` for what an event has and an entry has no field for.
pub(crate) const EXTRAS: &str = "_workos";
/// In there, the types of the targets after the first, since a search's `target_type` sees only that one.
pub(crate) const RELATED_TYPES: &str = "related_types";

pub(crate) async fn create(app: &App, identified: Identified, call: &Call) -> Result<Reply> {
    let mut tenant = None;
    let draft = Draft::from_text_with(&call.entries_body()?, |sent| {
        let mut body = ObjectReader::open("", sent, &["organization_id", "event"])?;
        tenant = Some(workos::organization(&mut body, "organization_id")?);
        let mut entry = translate(&mut body)?;
        entry.set("key", call.text_header("Idempotency-Key")?.into());
        Ok::<_, Problem>(Draft::from_json(entry, &app.config.redactor)?)
    })?;
    let tenant = tenant.ok_or_else(|| Problem::missing("organization_id"))?;
    let caller = identified.in_tenant(app, call, tenant).await?;
    let recorded = append(app, &caller, draft).await?;
    Ok(Reply::json(recorded.status(), &Json::object([("success", Json::Bool(true))])))
}

/// An actor or a target.
struct Party {
    /// As an entry has it.
    fields: Json,
    metadata: Option<Json>,
}

impl Party {
    fn read(path: &str, sent: Json) -> Result<Self> {
        let mut party = ObjectReader::open(path, sent, &["id", "type", "name", "metadata"])?;
        let fields = Json::object([
            ("type", party.take("type").into()),
            ("id", party.take("id").into()),
            ("label", party.text("name")?.into()),
        ]);
        Ok(Self { fields, metadata: party.object("metadata")?.filter(has_members) })
    }
}

pub fn translate(body: &mut ObjectReader) -> Result<Json> {
    let known = ["action", "occurred_at", "version", "actor", "targets", "context", "metadata"];
    let mut event = body.nested("event", &known)?;
    let action = event.text("action")?.ok_or_else(|| Problem::missing("event.action"))?;
    let actor = event.take("actor").map(|actor| Party::read("event.actor", actor)).transpose()?;
    let mut targets = Vec::new();
    for (index, target) in event.array("targets")?.unwrap_or_default().into_iter().enumerate() {
        targets.push(Party::read(&format!("event.targets.{index}"), target)?);
    }
    let mut context = event.nested("context", &["location", "user_agent"])?;
    let context = [("ip", context.text("location")?.into()), ("user_agent", context.text("user_agent")?.into())];

    let mut metadata = event.object("metadata")?.unwrap_or(Json::object([]));
    if metadata.get(EXTRAS).is_some() {
        return Err(Problem::invalid(&format!("event.metadata.{EXTRAS}"), "is a name that Annal keeps for itself"));
    }
    let extras = extras(event.take("version"), actor.as_ref(), &targets);
    if has_members(&extras) {
        metadata.set(EXTRAS, extras);
    }

    let mut targets = targets.into_iter().map(|target| target.fields);
    Ok(Json::object([
        ("action", action.into()),
        ("occurred_at", event.take("occurred_at").into()),
        ("actor", actor.map(|actor| actor.fields).into()),
        ("target", targets.next().into()),
        ("related", Json::Array(targets.collect())),
        ("context", Json::object(context)),
        ("metadata", Some(metadata).filter(has_members).into()),
    ]))
}

fn extras(version: Option<Json>, actor: Option<&Party>, targets: &[Party]) -> Json {
    let has_target_metadata = targets.iter().any(|target| target.metadata.is_some());
    let target_metadata = targets.iter().map(|target| target.metadata.clone().into()).collect();
    let related_types: Vec<_> =
        targets.iter().skip(1).filter_map(|target| target.fields.get("type").cloned()).collect();
    Json::object([
        ("version", version.into()),
        ("actor", actor.and_then(|actor| actor.metadata.clone()).into()),
        ("targets", has_target_metadata.then_some(Json::Array(target_metadata)).into()),
        (RELATED_TYPES, (!related_types.is_empty()).then_some(Json::Array(related_types)).into()),
    ])
}

fn has_members(object: &Json) -> bool {
    !object.members().is_empty()
}
