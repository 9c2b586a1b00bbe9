//! One message to a stream's receiver.

use std::time::Duration;

use super::record::Record;
use super::{entries, secrets};
use crate::model::stream::{Blame, Bucket, Destination, Failure, Message, render};
use crate::service::{App, Result};
use crate::store::BucketError;

/// How long a receiver has to answer. Standard Webhooks advises 15 to 30 seconds.
pub(super) const ANSWER_TIME: Duration = Duration::from_secs(15);

/// What the receiver made of it. A fault of Annal's own is an error around this.
pub(super) type Verdict = Result<(), Failure>;

pub(super) async fn send(app: &App, stream: &Record, message: &Message, time: Duration) -> Result<Verdict> {
    let destination = &stream.settings.destination;
    let body = message.body(destination);
    if let Destination::S3(bucket) = destination {
        return Ok(within(time, Box::pin(put_file(app, stream, bucket, message, body))).await);
    }
    let Some((address, own_headers)) = secrets::address_and_headers(app, stream).await? else {
        let message = "The saved address can no longer be decrypted. Enter it again, with its secret and any headers.";
        return Ok(Err(Failure::new(Blame::Receiver, message)));
    };
    let secrets = secrets::decrypted(app, stream).await?;
    if secrets.is_empty() {
        let message = "The saved secret can no longer be decrypted. Enter it again, or rotate it.";
        return Ok(Err(Failure::new(Blame::Receiver, message)));
    }
    let mut headers = message.headers(destination, &secrets, &body, app.now());
    headers.extend(own_headers.iter().map(|(name, value)| (name.as_str(), value.expose().into())));
    let post = async {
        let answer = app.outbound.post(&address, headers, body).await?;
        answer.judge(destination.kind(), app.now())
    };
    Ok(within(time, post).await)
}

/// Sends an entry that is made for this, and is not in the log.
pub(super) async fn send_test(app: &App, stream: &Record, time: Duration) -> Result<Verdict> {
    let test = entries::test(app, stream)?;
    let mut message = Message::new(stream.id, None, test.entry.recorded_at);
    message.add(test.entry.id, render(&stream.settings, &test));
    send(app, stream, &message, time).await
}

async fn within(time: Duration, sending: impl Future<Output = Verdict>) -> Verdict {
    let silence =
        || Failure::new(Blame::Silence, format!("The receiver did not answer within {} seconds.", time.as_secs()));
    tokio::time::timeout(time, sending).await.unwrap_or_else(|_| Err(silence()))
}

pub(super) fn is_own_bucket(app: &App, bucket: &Bucket) -> bool {
    [&app.config.export_bucket, &app.config.checkpoint_bucket, &app.config.search_bucket].contains(&&bucket.name)
}

async fn put_file(app: &App, stream: &Record, bucket: &Bucket, message: &Message, file: Vec<u8>) -> Verdict {
    if is_own_bucket(app, bucket) {
        return Err(Failure::new(Blame::Receiver, "The bucket is not yours. Enter another."));
    }
    let (now, cache_key) = (app.now(), (stream.id, bucket.clone()));
    let session = match app.bucket_sessions.get(&cache_key, now) {
        Some(session) => session,
        None => {
            let session = app.clients.open_bucket(bucket, stream.id).await.map_err(explain)?;
            app.bucket_sessions.insert(cache_key, session.clone(), now);
            session
        }
    };
    session.put(&message.file_name(), file).await.map_err(explain)
}

fn explain(error: BucketError) -> Failure {
    let message = match error {
        BucketError::RoleRefused => {
            "The role could not be assumed. Check its ARN, and that its trust policy has this stream's AWS account and \
             external id. A role in that same account must also be named in the stack's parameter StreamRoles."
        }
        BucketError::RegionDisabled => {
            "STS is turned off for Annal's region in the role's account. Turn it on in IAM, under Account settings."
        }
        BucketError::RoleIsOpen => {
            "The role can be assumed without this stream's external id, so others could write to your bucket. Require \
             exactly that id in its trust policy."
        }
        BucketError::NoSuchBucket => "The bucket does not exist. Check its name.",
        BucketError::WriteRefused => {
            "The role may not write to the bucket. Allow it s3:PutObject below the prefix, and kms:GenerateDataKey and \
             kms:Decrypt if the bucket has a key of its own."
        }
        BucketError::Other(error) => &format!("The file could not be written ({error})."),
    };
    Failure::new(Blame::Receiver, message)
}

/// Splunk answers Success for an index that does not exist, and drops the events.
pub(super) fn what_to_check(destination: &Destination) -> Option<String> {
    let Destination::Splunk { index, .. } = destination else { return None };
    Some(format!(
        "Splunk also answers Success for an index that does not exist, and then drops the events. Make sure that this \
         search finds the test entry: index={} source=annal annal.stream.test",
        index.as_deref().unwrap_or("*")
    ))
}
