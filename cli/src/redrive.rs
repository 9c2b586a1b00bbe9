//! `annal redrive`. SQS's own redrive supports only the messages that SQS itself has moved, and not
//! those that EventBridge, Lambda or the recorder put into the dead-letter queue.

use std::collections::HashSet;

use annal_shared::model::Timestamp;
use annal_shared::store::StoreError;
use annal_shared::store::aws::{self, call_failed};
use anyhow::{Context, Result, ensure};
use aws_sdk_sqs::Client;
use aws_sdk_sqs::types::{Message, MessageSystemAttributeName};
use futures_util::future::try_join_all;

use crate::{progress, wrong_call};

/// Without a wait, SQS asks only some of its servers and can answer that a queue with messages is empty.
const WAIT_SECONDS: i32 = 2;

/// Send the events' dead letters to the recorder again, with AWS credentials
///
/// An event that was recorded meanwhile adds nothing. One that is still wrong becomes a dead letter again.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annal redrive --from \"$DEAD_LETTER_QUEUE_URL\" --to \"$EVENT_QUEUE_URL\"")]
pub struct Args {
    /// The stack's output EventDeadLetterQueueUrl
    #[arg(long, value_name = "URL")]
    from: reqwest::Url,
    /// The stack's output EventQueueUrl
    #[arg(long, value_name = "URL")]
    to: reqwest::Url,
}

pub async fn run(args: Args) -> Result<()> {
    ensure!(args.from != args.to, wrong_call("--from and --to name the same queue"));
    // AWS's queues have HTTPS addresses, so any other is that of `annal dev` or another emulator.
    let config = match args.from.scheme() {
        "http" => aws::local(&args.from.origin().ascii_serialization()),
        _ => aws::from_environment().await,
    };
    ensure!(config.region().is_some(), wrong_call("set AWS_REGION, or a region in your AWS profile"));
    let redrive = Redrive { sqs: Client::new(&config), args, started: Timestamp::now() };
    let mut moved = 0;
    let outcome = redrive.move_all(&mut moved).await;
    println!("Sent {moved} dead letters to the recorder.");
    outcome.context("the others are still in the dead-letter queue; check both addresses and your credentials")
}

struct Redrive {
    sqs: Client,
    args: Args,
    started: Timestamp,
}

impl Redrive {
    async fn move_all(&self, moved: &mut usize) -> Result<(), StoreError> {
        let bar = progress("{spinner} {human_pos} messages moved");
        let mut seen = HashSet::new();
        loop {
            let mut messages = self.receive().await?;
            messages.retain(|message| seen.insert(message.message_id.clone()));
            if messages.is_empty() {
                return Ok(());
            }
            // Events that are still wrong come back at once, and would otherwise go round for ever.
            messages.retain(|message| sent_at(message).is_none_or(|time| time < self.started));
            *moved += try_join_all(messages.into_iter().map(|message| self.move_one(message))).await?.len();
            bar.set_position(*moved as u64);
        }
    }

    async fn receive(&self) -> Result<Vec<Message>, StoreError> {
        let request = self.sqs.receive_message().queue_url(self.args.from.as_str()).max_number_of_messages(10);
        let request = request
            .wait_time_seconds(WAIT_SECONDS)
            .message_system_attribute_names(MessageSystemAttributeName::SentTimestamp);
        Ok(request.send().await.map_err(|error| call_failed("ReceiveMessage", &error))?.messages.unwrap_or_default())
    }

    /// Deleted only once it has been sent, so an interruption can repeat an event but not lose one.
    async fn move_one(&self, message: Message) -> Result<(), StoreError> {
        let send = self.sqs.send_message().queue_url(self.args.to.as_str()).set_message_body(message.body);
        send.send().await.map_err(|error| call_failed("SendMessage", &error))?;
        let delete =
            self.sqs.delete_message().queue_url(self.args.from.as_str()).set_receipt_handle(message.receipt_handle);
        delete.send().await.map(drop).map_err(|error| call_failed("DeleteMessage", &error))
    }
}

fn sent_at(message: &Message) -> Option<Timestamp> {
    let millis: i64 = message.attributes()?.get(&MessageSystemAttributeName::SentTimestamp)?.parse().ok()?;
    // The end of that millisecond, so that a message from after the start never seems to be from before it.
    Some(Timestamp::from_micros(millis.saturating_add(1).saturating_mul(1000)))
}
