//! An entry as an event of the Open Cybersecurity Schema Framework.
//!
//! What OCSF has no attribute for, or would refuse in its own, goes under `unmapped` by its name in the entry.

mod activity;

use activity::Activity;

use crate::entry::{Outcome, Target};
use crate::search::parse_address;
use crate::{Entry, Json, Timestamp, to_raw};

const VERSION: &str = "1.8.0";
const PRODUCT: &str = "Annal";
/// For an attribute that OCSF requires, and the entry has nothing for.
const UNKNOWN: &str = "unknown";
const INFORMATIONAL: u32 = 1;

struct Class {
    uid: u32,
    name: &'static str,
    category: &'static str,
}

const AUTHENTICATION: Class = Class { uid: 3002, name: "Authentication", category: "Identity & Access Management" };
const API_ACTIVITY: Class = Class { uid: 6003, name: "API Activity", category: "Application Activity" };

pub fn event_text(entry: &Entry) -> String {
    let activity = Activity::of(&entry.action);
    let class = if activity.is_authentication() { AUTHENTICATION } else { API_ACTIVITY };
    let is_success = entry.result == Outcome::Success;
    let common = [
        ("class_uid", value(class.uid)),
        ("class_name", class.name.into()),
        ("category_uid", value(class.uid / 1000)),
        ("category_name", class.category.into()),
        ("activity_id", value(activity.id())),
        ("activity_name", if activity == Activity::Other { &entry.action } else { activity.name() }.into()),
        ("type_uid", value(class.uid * 100 + activity.id())),
        ("time", milliseconds(entry.occurred_at)),
        ("severity_id", value(INFORMATIONAL)),
        ("severity", "Informational".into()),
        ("status_id", value(if is_success { 1 } else { 2 })),
        ("status", if is_success { "Success" } else { "Failure" }.into()),
        ("status_code", entry.result.as_str().into()),
        ("message", entry.summary_with_impersonator().as_deref().into()),
        ("metadata", metadata(entry)),
        ("actor", actor(entry)),
        ("src_endpoint", source(entry)),
        ("http_request", unless_empty(Json::object([("user_agent", entry.user_agent().into())]))),
    ];
    let of_class = if activity.is_authentication() { authentication(entry) } else { api_activity(entry) };
    Json::object(common.into_iter().chain(of_class).chain([("unmapped", unmapped(entry, activity))])).to_string()
}

fn metadata(entry: &Entry) -> Json {
    Json::object([
        ("version", VERSION.into()),
        ("product", Json::object([("name", PRODUCT.into()), ("vendor_name", PRODUCT.into())])),
        ("uid", entry.id.to_string().into()),
        ("tenant_uid", entry.tenant.as_str().into()),
        ("event_code", entry.action.as_str().into()),
        ("correlation_uid", entry.correlation_id().into()),
        ("original_time", value(entry.occurred_at)),
        ("logged_time", milliseconds(entry.recorded_at)),
    ])
}

fn actor(entry: &Entry) -> Json {
    match user(entry) {
        Some(user) => Json::object([("user", user)]),
        None => Json::object([("app_name", "system".into())]),
    }
}

/// `None` where the system acted.
fn user(entry: &Entry) -> Option<Json> {
    entry.actor.as_ref()?;
    let needs_name = entry.actor_id().is_none();
    let name = entry.actor_label().or(needs_name.then(|| entry.actor_email().unwrap_or(UNKNOWN)));
    Some(Json::object([
        ("uid", entry.actor_id().into()),
        ("name", name.into()),
        ("email_addr", entry.actor_email().filter(|email| is_plain_email(email)).into()),
        ("type", entry.actor_type().into()),
    ]))
}

/// OCSF's pattern refuses addresses beyond ASCII, and the likes of `[erased]`.
fn is_plain_email(email: &str) -> bool {
    let is_made_of = |part: &str, signs: &str| {
        !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c))
    };
    let Some((local, domain)) = email.split_once('@') else { return false };
    let Some((host, rest)) = domain.split_once('.') else { return false };
    is_made_of(local, "_.+-") && is_made_of(host, "-") && is_made_of(rest, "-.")
}

/// CloudTrail and others put a service's name where the address would be.
fn source(entry: &Entry) -> Json {
    let Some(written) = entry.ip() else { return Json::object([("name", UNKNOWN.into())]) };
    let address = parse_address(written).map(|address| address.to_string());
    let name = (address.as_deref() != Some(written)).then_some(written);
    Json::object([("ip", address.into()), ("name", name.into())])
}

fn authentication(entry: &Entry) -> [(&'static str, Json); 2] {
    let nobody = || Json::object([("name", UNKNOWN.into())]);
    let service = entry.project.as_ref().unwrap_or(&entry.tenant);
    [("user", user(entry).unwrap_or_else(nobody)), ("service", Json::object([("name", service.as_str().into())]))]
}

fn api_activity(entry: &Entry) -> [(&'static str, Json); 2] {
    let resources: Vec<_> = entry.target.iter().chain(&entry.related).map(resource).collect();
    [("api", Json::object([("operation", entry.action.as_str().into())])), ("resources", list(resources))]
}

fn resource(target: &Target) -> Json {
    let name = target.label.as_deref().or(target.id.is_none().then_some(UNKNOWN));
    Json::object([("uid", target.id.clone().into()), ("name", name.into()), ("type", target.kind.clone().into())])
}

fn unmapped(entry: &Entry, activity: Activity) -> Json {
    let has_no_resources = activity.is_authentication();
    let odd_email = entry.actor_email().filter(|email| !is_plain_email(email));
    let raw = |text: &Option<Box<_>>| text.as_deref().map_or(Json::Null, Json::verbatim);
    Json::object([
        ("key", entry.key.clone().into()),
        ("recorded_by", entry.recorded_by.as_str().into()),
        ("actor_email", odd_email.into()),
        ("impersonator", value(&entry.impersonator)),
        ("target", value(entry.target.as_ref().filter(|_| has_no_resources))),
        ("related", list(entry.related.iter().filter(|_| has_no_resources).map(value).collect())),
        ("project", entry.project.clone().into()),
        ("endpoint", entry.endpoint().into()),
        ("changes", raw(&entry.changes)),
        ("metadata", raw(&entry.metadata)),
        ("truncated", list(entry.truncated.iter().map(value).collect())),
        ("erased", list(entry.erased.iter().map(value).collect())),
    ])
}

fn value(value: impl serde::Serialize) -> Json {
    Json::verbatim(&to_raw(&value))
}

fn milliseconds(time: Timestamp) -> Json {
    value(time.micros().div_euclid(1000))
}

fn list(items: Vec<Json>) -> Json {
    if items.is_empty() { Json::Null } else { Json::Array(items) }
}

fn unless_empty(object: Json) -> Json {
    if object.members().is_empty() { Json::Null } else { object }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::entry::example;

    #[test]
    fn each_value_goes_where_ocsf_takes_it() {
        for (sent, pointer, expected) in [
            (r#""action": "user.deleted""#, "/type_uid", json!(600_304)),
            (r#""action": "user.signed_in""#, "/type_uid", json!(300_201)),
            (r#""action": "invoice.approved""#, "/activity_name", json!("invoice.approved")),
            (r#""action": "a", "impersonator": {"id": "s"}"#, "/message", json!("By s, signed in as somebody")),
            (r#""action": "a""#, "/time", json!(1_778_587_200_000_i64)),
            (r#""action": "a""#, "/actor", json!({"app_name": "system"})),
            (r#""action": "a""#, "/unmapped", json!({"recorded_by": "key_1"})),
            (r#""action": "a", "result": "denied""#, "/status_id", json!(2)),
            (r#""action": "a", "actor": {"id": 7}"#, "/actor/user", json!({"uid": "7"})),
            (r#""action": "a", "actor": {"type": "bot"}"#, "/actor/user", json!({"name": "unknown", "type": "bot"})),
            (r#""action": "a", "actor": {"email": "a@b.c"}"#, "/actor/user/email_addr", json!("a@b.c")),
            (r#""action": "a", "actor": {"email": "é@b.c"}"#, "/unmapped/actor_email", json!("é@b.c")),
            (r#""action": "a", "context": {"ip": "203.0.113.7"}"#, "/src_endpoint", json!({"ip": "203.0.113.7"})),
            (
                r#""action": "a", "context": {"ip": "[::1]:80"}"#,
                "/src_endpoint",
                json!({"ip": "::1", "name": "[::1]:80"}),
            ),
            (r#""action": "a", "context": {"ip": "AWS Internal"}"#, "/src_endpoint", json!({"name": "AWS Internal"})),
            (r#""action": "a", "target": {"type": "t"}"#, "/resources", json!([{"name": "unknown", "type": "t"}])),
            (r#""action": "login", "target": {"id": "t"}"#, "/unmapped/target", json!({"id": "t"})),
            (r#""action": "a", "metadata": {"n": null}"#, "/unmapped/metadata", json!({"n": null})),
        ] {
            let event: Value = event_text(&example(&format!("{{{sent}}}"))).parse().unwrap();
            assert_eq!(event.pointer(pointer), Some(&expected), "{sent}");
        }
    }
}
