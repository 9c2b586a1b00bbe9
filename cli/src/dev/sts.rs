//! Stands in for STS's `AssumeRole`, so that an `s3` stream can write to the embedded S3.

use std::collections::HashMap;

use annal_shared::edge::Reply;
use annal_shared::store::aws::LOCAL_CREDENTIAL;

pub(super) const REQUEST_START: &[u8] = b"Action=AssumeRole&";

/// Every role exists here, and requires the external id of the stream that asks. A stream names its session by that.
pub(super) fn assume_role(body: &[u8]) -> Reply {
    let fields: HashMap<_, _> = form_urlencoded::parse(body).collect();
    if fields.get("ExternalId") != fields.get("RoleSessionName") {
        return Reply::new(403, "text/xml", "<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>");
    }
    let credentials = format!(
        "<AccessKeyId>{LOCAL_CREDENTIAL}</AccessKeyId><SecretAccessKey>{LOCAL_CREDENTIAL}</SecretAccessKey>\
         <SessionToken>{LOCAL_CREDENTIAL}</SessionToken><Expiration>2100-01-01T00:00:00Z</Expiration>"
    );
    let result = format!("<AssumeRoleResult><Credentials>{credentials}</Credentials></AssumeRoleResult>");
    Reply::new(200, "text/xml", format!("<AssumeRoleResponse>{result}</AssumeRoleResponse>"))
}
