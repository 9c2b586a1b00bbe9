//! Sending to SQS, and reading a queue that Lambda does not.

use aws_sdk_sqs::types::MessageSystemAttributeName::ApproximateReceiveCount;

use super::Result;
use super::aws::{Clients, call_failed};
use crate::model::json::escaped_for_sqs;

pub(crate) struct Received {
    pub body: String,
    pub is_first_delivery: bool,
    receipt: Option<String>,
}

impl Clients {
    pub(crate) async fn receive_message(&self, queue_url: &str) -> Result<Option<Received>> {
        // Without a wait, SQS asks only some of its servers.
        let request = self.sqs().receive_message().queue_url(queue_url).wait_time_seconds(1);
        let answer = request.message_system_attribute_names(ApproximateReceiveCount).send().await;
        let messages = answer.map_err(|error| call_failed("ReceiveMessage", &error))?.messages;
        Ok(messages.unwrap_or_default().pop().map(|message| Received {
            is_first_delivery: message
                .attributes()
                .and_then(|all| all.get(&ApproximateReceiveCount))
                .is_some_and(|count| count == "1"),
            body: message.body.unwrap_or_default(),
            receipt: message.receipt_handle,
        }))
    }

    pub(crate) async fn delete_message(&self, queue_url: &str, message: Received) -> Result<()> {
        let request = self.sqs().delete_message().queue_url(queue_url).set_receipt_handle(message.receipt);
        request.send().await.map(drop).map_err(|error| call_failed("DeleteMessage", &error))
    }

    /// Sends `body`, which is JSON.
    pub(crate) async fn send_message(&self, queue_url: &str, body: &str, delay_seconds: i32) -> Result<()> {
        // A row that came back changed would be sealed under the wrong hash.
        let body = escaped_for_sqs(body);
        let request = self.sqs().send_message().queue_url(queue_url).message_body(body).delay_seconds(delay_seconds);
        request.send().await.map_err(|error| call_failed("SendMessage", &error))?;
        Ok(())
    }
}
