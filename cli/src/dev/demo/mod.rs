//! Made-up activity for `annal dev --demo`, sent through the API like any other.

mod break_in;
mod everyday;
mod people;

use std::time::Duration;

use annal_client::Client;
use annal_shared::model::api::{NewToken, Role, StatsRequest};
use annal_shared::model::limits::{BATCH_ENTRIES, TOKEN_SECONDS};
use annal_shared::model::{Filter, Timestamp};
use anyhow::{Result, bail};
use rand::prelude::*;
use serde_json::Value;

use super::Stack;

pub(super) const TENANT: &str = "demo";
const SIGNING_PATIENCE: Duration = Duration::from_secs(60);

/// To the viewer of the demo's tenant.
pub(super) async fn admin_link(stack: &Stack) -> Result<String> {
    link(stack, Role::Admin, "u_1", &[]).await
}

pub(super) async fn member_link(stack: &Stack) -> Result<String> {
    link(stack, Role::Member, "u_2", &everyday::PROJECTS[..2]).await
}

async fn link(stack: &Stack, role: Role, subject: &str, projects: &[&str]) -> Result<String> {
    let mut request = NewToken::new(role, subject);
    request.projects = projects.iter().map(ToString::to_string).collect();
    request.ttl_seconds = Some(TOKEN_SECONDS);
    request.streams = role == Role::Admin;
    Ok(client(stack)?.create_token(&request).await?.viewer_url)
}

/// Loads the history unless it is there, and keeps adding entries.
pub(super) async fn start(stack: &Stack) -> Result<()> {
    let client = client(stack)?;
    let by_intruder = Filter::parse([("search", format!("ip:{}", break_in::ADDRESS))])?;
    if client.stats(&by_intruder, &StatsRequest::default()).await?.total == 0 {
        eprintln!("Loading the demo's entries…");
        load(&client).await?;
    }
    tokio::spawn(async move {
        let mut random = StdRng::from_rng(&mut rand::rng());
        loop {
            tokio::time::sleep(Duration::from_secs(random.random_range(4..12))).await;
            if let Err(error) = client.append_batch(&[everyday::entry(&mut random)]).await {
                tracing::warn!(%error, "a demo entry was not recorded");
            }
        }
    });
    Ok(())
}

fn client(stack: &Stack) -> Result<Client> {
    Ok(Client::new(&stack.url, &stack.service_key)?.tenant(TENANT))
}

async fn load(client: &Client) -> Result<()> {
    let (mut random, now) = (StdRng::seed_from_u64(7), Timestamp::now());
    let mut entries = everyday::history(&mut random, now);
    entries.extend(break_in::entries(&mut random, now));
    entries.sort_by_cached_key(|entry| entry["occurred_at"].to_string());
    let mut last = None;
    for batch in entries.chunks(BATCH_ENTRIES) {
        for result in client.append_batch::<Value>(batch).await? {
            if let Some(problem) = result.error {
                bail!("the demo's entries were refused: {problem}");
            }
            last = result.id;
        }
    }
    // A viewer that is opened any sooner would show thousands of old entries as new ones.
    let signing = async {
        while let Some(id) = last
            && client.proof(id).await.is_err()
        {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    if tokio::time::timeout(SIGNING_PATIENCE, signing).await.is_err() {
        tracing::warn!("the demo's entries are not all signed yet");
    }
    Ok(())
}
