//! `annal dev`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use super::{Options, Stack, demo};

/// Run the whole system on this machine, with no AWS account
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annal dev --demo

The variables that the stack's parameters set, such as ANNAL_REDACT_NAMES, work here too.")]
pub struct Args {
    /// The API's port on 127.0.0.1; 0 picks free ones
    #[arg(long, default_value_t = 8640)]
    port: u16,
    /// Where the data is kept across restarts
    #[arg(long, value_name = "DIR", default_value = ".annal")]
    data: PathBuf,
    /// Use this DynamoDB, which must have streams, in place of the embedded one
    #[arg(long, value_name = "URL")]
    dynamodb_endpoint: Option<String>,
    /// The stack's name, which the tables' names start with
    #[arg(long, default_value = "annal-dev")]
    stack: String,
    /// Publish sealed entries, to published.ndjson in the data directory
    #[arg(long)]
    stream_out: bool,
    #[command(flatten)]
    start: Start,
}

// What happens once the system is up.
#[derive(clap::Args)]
pub struct Start {
    /// Load sample entries, with a break-in to find, into the tenant `demo`, and keep adding some
    #[arg(long)]
    pub demo: bool,
    /// Print one line of JSON when ready
    #[arg(long)]
    pub json: bool,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let variables =
        std::env::vars_os().filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)));
    let options = Options {
        port: args.port,
        stack: args.stack,
        dynamodb_endpoint: args.dynamodb_endpoint,
        streams_out: args.stream_out,
        variables: variables.collect(),
        ..Options::new(&args.data)
    };
    serve(options, args.start).await
}

/// Runs the system until Ctrl-C.
pub async fn serve(options: Options, start: Start) -> Result<()> {
    let warnings = Targets::new().with_target("annal", LevelFilter::WARN);
    tracing_subscriber::registry()
        .with(tracing_subscriber::fmt::layer().with_writer(std::io::stderr))
        .with(warnings)
        .init();
    let data = options.data.clone();
    let stack = Stack::start(options).await?;
    let mut member = None;
    if start.demo {
        demo::start(&stack).await?;
        member = Some(demo::member_link(&stack).await?);
    }
    let admin = demo::admin_link(&stack).await?;

    let Stack { url, service_key, dynamodb_endpoint, events_endpoint, s3_endpoint, app, .. } = &stack;
    if start.json {
        let mut ready = json!({
            "url": url, "service_key": service_key, "dynamodb_endpoint": dynamodb_endpoint, "events_endpoint": events_endpoint,
            "s3_endpoint": s3_endpoint, "bus": app.config.bus, "stack": app.config.stack, "tables": app.store.tables,
            "viewer_url": admin,
        });
        if let Some(member) = &member {
            ready["demo"] = json!({"tenant": demo::TENANT, "admin_url": admin, "member_url": member});
        }
        println!("{ready}");
    } else {
        let headers = format!("-H 'Authorization: Bearer {service_key}' -H 'Annal-Tenant: {}'", demo::TENANT);
        println!("Annal is running at {url}, with its data in {}. Ctrl-C stops it.\n", data.display());
        println!("Open the viewer:\n  as an admin  {admin}");
        if let Some(member) = &member {
            println!("  as a member  {member}");
        }
        println!();
        println!("Record an entry, and read the latest:");
        println!(r#"  curl {url}/v1/entries {headers} -d '{{"action":"user.invited","actor":{{"id":"u_42"}}}}'"#);
        println!("  curl '{url}/v1/entries?limit=3' {headers}\n");
        println!(
            "For the other annal commands:\n  export ANNAL_URL={url} ANNAL_TENANT={} ANNAL_KEY={service_key}\n",
            demo::TENANT
        );
        println!(
            "EventBridge: {events_endpoint}, bus {}. DynamoDB: {dynamodb_endpoint}, stack {}.",
            app.config.bus, app.config.stack
        );
    }
    Ok(tokio::signal::ctrl_c().await?)
}
