//! The target that an AWS resource stands for.

use crate::Json;
use crate::limits::{ID_BYTES, NAME_BYTES};
use crate::text::first_bytes;

/// `arn:aws:ec2:…:instance/i-1` is an `ec2:instance` labelled `i-1`.
pub(super) fn target(resource: &str) -> Json {
    let (kind, label) = kind_and_label(resource);
    Json::object([
        ("type", first_bytes(&kind, NAME_BYTES).into()),
        ("id", first_bytes(resource, ID_BYTES).into()),
        ("label", label.into()),
    ])
}

fn kind_and_label(resource: &str) -> (String, &str) {
    let parts: Vec<_> = resource.splitn(6, ':').collect();
    let ["arn", _partition, service, region, account, name] = parts[..] else {
        return ("resource".into(), resource);
    };
    let is_bucket_or_object = service == "s3" && region.is_empty() && account.is_empty();
    if is_bucket_or_object {
        let kind = if name.contains('/') { "s3:object" } else { "s3:bucket" };
        return (kind.into(), name);
    }
    match name.split_once(['/', ':']) {
        Some((kind, own_name)) if !kind.is_empty() => (format!("{service}:{kind}"), own_name),
        _ => (service.into(), name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_arn_gives_a_type_and_a_label() {
        for (resource, kind, label) in [
            ("arn:aws:ec2:eu-west-1:1:instance/i-1", "ec2:instance", "i-1"),
            ("arn:aws:lambda:eu-west-1:1:function:f:7", "lambda:function", "f:7"),
            ("arn:aws:sqs:eu-west-1:1:jobs", "sqs", "jobs"),
            ("arn:aws:s3:::logs", "s3:bucket", "logs"),
            ("arn:aws:s3:::logs/a/b", "s3:object", "logs/a/b"),
            ("order:17", "resource", "order:17"),
        ] {
            assert_eq!(kind_and_label(resource), (kind.into(), label));
        }
    }
}
