//! Sending to SQS.

use super::aws::{Clients, call_failed};
use super::error::Result;
use crate::model::json::escaped_for_sqs;

impl Clients {
    /// Sends `body`, which is JSON.
    pub(crate) async fn send_message(&self, queue_url: &str, body: &str, delay_seconds: i32) -> Result<()> {
        // A row that came back changed would be sealed under the wrong hash.
        let body = escaped_for_sqs(body);
        let request = self.sqs().send_message().queue_url(queue_url).message_body(body).delay_seconds(delay_seconds);
        request.send().await.map_err(|error| call_failed("SendMessage", &error))?;
        Ok(())
    }
}
