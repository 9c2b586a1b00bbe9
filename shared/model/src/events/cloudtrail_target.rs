//! The target of a CloudTrail record that lists no resources, as most do not.
//!
//! AWS names a call after what it acts on, and the parameter after that too: `CreateUser` has `userName`.

use super::resource;
use crate::Json;
use crate::limits::{ID_BYTES, NAME_BYTES};
use crate::text::first_bytes;

/// How a parameter that names a resource ends, best first.
const ENDINGS: [&str; 5] = ["arn", "name", "id", "identifier", "url"];
/// Parameters that end so and name the call or its caller.
const NO_RESOURCES: [&str; 7] =
    ["requestid", "sessionname", "accountid", "clientid", "versionid", "accesskeyid", "externalid"];
/// EC2 has `instancesSet.items[0].instanceId`, and STS `assumedRoleUser.arn`.
const SEARCHED_LEVELS: usize = 4;

/// A value that names a resource.
struct Candidate<'a> {
    /// Its name without the ending, in lower case: `user`. Empty for a bare `name`.
    kind: String,
    ending: usize,
    value: &'a str,
}

pub(super) fn infer(record: &Json) -> Option<Json> {
    let call = record.text_at("eventName")?.to_ascii_lowercase();
    let (mut asked, mut answered) = (Vec::new(), Vec::new());
    collect(record.get("requestParameters"), "", SEARCHED_LEVELS, &mut asked);
    collect(record.get("responseElements"), "", SEARCHED_LEVELS, &mut answered);

    // The earliest thing in the call's name: `AttachUserPolicy` acts on the user.
    let place_in_call =
        |candidate: &Candidate| call.find(candidate.kind.as_str()).filter(|_| !candidate.kind.is_empty());
    let named = asked.iter().chain(&answered).filter_map(|candidate| Some((place_in_call(candidate)?, candidate)));
    let named = named.min_by_key(|(place, candidate)| (*place, candidate.ending)).map(|(_, candidate)| candidate);
    let bare = asked.iter().find(|candidate| candidate.kind.is_empty());
    let is_asked = |candidate: &&Candidate| asked.iter().any(|asked| asked.kind == candidate.kind);
    let chosen = named.filter(is_asked).or(bare).or(named).or(asked.first())?;

    let is_its_arn = |arn: &&str| arn.starts_with("arn:") && arn.rsplit(['/', ':']).next() == Some(chosen.value);
    let arn = answered.iter().map(|candidate| candidate.value).find(is_its_arn);
    if let Some(arn) = arn.or(Some(chosen.value).filter(|value| value.starts_with("arn:"))) {
        return Some(resource::target(arn));
    }
    let service = record.text_at("eventSource")?.trim_end_matches(".amazonaws.com");
    let kind = if chosen.kind.is_empty() { service.into() } else { format!("{service}:{}", chosen.kind) };
    Some(Json::object([
        ("type", first_bytes(&kind, NAME_BYTES).into()),
        ("id", first_bytes(chosen.value, ID_BYTES).into()),
        ("label", chosen.value.into()),
    ]))
}

fn collect<'a>(value: Option<&'a Json>, name: &str, levels: usize, found: &mut Vec<Candidate<'a>>) {
    let name = name.to_ascii_lowercase();
    match value {
        Some(Json::String(value)) if !value.is_empty() => {
            let singular = name.strip_suffix('s').unwrap_or(&name);
            let ending =
                ENDINGS.iter().enumerate().find_map(|(rank, ending)| Some((rank, singular.strip_suffix(ending)?)));
            if let Some((ending, kind)) = ending.filter(|_| !NO_RESOURCES.iter().any(|other| singular.ends_with(other)))
            {
                found.push(Candidate { kind: kind.into(), ending, value });
            }
        }
        // The names in a filter or a tag are no resource's.
        _ if levels == 0 || name.starts_with("filter") || name.starts_with("tag") => {}
        Some(Json::Array(items)) => collect(items.first(), &name, levels - 1, found),
        Some(Json::Object(members)) => {
            for (name, member) in members {
                collect(Some(member), name, levels - 1, found);
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;

    #[test]
    fn the_target_is_what_the_call_is_named_after() {
        for (call, asked, answered, target) in [
            (
                "CreateUser",
                r#"{"userName":"tom"}"#,
                r#"{"user":{"arn":"arn:aws:iam::1:user/tom"}}"#,
                Some("arn:aws:iam::1:user/tom"),
            ),
            ("AttachUserPolicy", r#"{"policyArn":"arn:aws:iam::aws:policy/A","userName":"tom"}"#, "null", Some("tom")),
            ("StopInstances", r#"{"instancesSet":{"items":[{"instanceId":"i-1"}]}}"#, "null", Some("i-1")),
            (
                "CreateVpc",
                r#"{"cidrBlock":"10.0.0.0/16"}"#,
                r#"{"requestId":"r","vpc":{"vpcId":"vpc-1"}}"#,
                Some("vpc-1"),
            ),
            ("PutParameter", r#"{"keyId":"k","name":"/db"}"#, "null", Some("/db")),
            ("CreateAccessKey", r#"{"userName":"tom"}"#, r#"{"accessKey":{"accessKeyId":"A"}}"#, Some("tom")),
            ("DescribeVpcs", r#"{"filterSet":{"items":[{"name":"state"}]}}"#, "null", None),
        ] {
            let record = Json::object([
                ("eventSource", "iam.amazonaws.com".into()),
                ("eventName", call.into()),
                ("requestParameters", json(asked)),
                ("responseElements", json(answered)),
            ]);
            assert_eq!(infer(&record).as_ref().and_then(|target| target.text_at("id")), target, "{call}");
        }
    }
}
