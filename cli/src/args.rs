//! Flags that several commands share.

use std::collections::BTreeMap;

use annal_client::Client;
use annal_shared::clock::Clock;
use annal_shared::model::{Filter, Tenant, Timestamp, Zone, to_text};
use annal_shared::service::App;
use annal_shared::service::config::Config;
use annal_shared::store::aws::{self, Services};
use anyhow::{Context, Result};
use aws_sdk_sts::config::ProvideCredentials;

use crate::{relative_time, wrong_call};

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Access {
    /// The API's address
    #[arg(long, env = "ANNAL_URL")]
    url: Option<String>,
    /// An API key or token. The variable keeps it out of the shell's history
    #[arg(long, env = "ANNAL_KEY", hide_env_values = true)]
    key: Option<String>,
}

impl Access {
    pub fn address_and_key(&self) -> Result<(String, String)> {
        let given = |value: &Option<String>, hint: &str| {
            value.clone().filter(|value| !value.is_empty()).ok_or_else(|| wrong_call(hint))
        };
        let url = given(&self.url, "give the API's address with --url or ANNAL_URL; `annal dev` prints one")?;
        let key = given(&self.key, "give a credential with --key or ANNAL_KEY")?;
        if !url.starts_with("http://") && !url.starts_with("https://") {
            return Err(wrong_call("the API's address must start with https:// or http://"));
        }
        Ok((url, key.trim().into()))
    }

    /// A client that names no tenant.
    pub fn client(&self) -> Result<Client> {
        let (url, key) = self.address_and_key()?;
        Ok(Client::new(&url, &key)?.retries(5))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Api {
    #[command(flatten)]
    access: Access,
    /// The tenant, for a key that holds all of them
    #[arg(long, env = "ANNAL_TENANT")]
    tenant: Option<String>,
}

impl Api {
    pub fn tenant(&self) -> Result<Option<Tenant>> {
        self.tenant.as_deref().filter(|name| !name.is_empty()).map(Tenant::parse).transpose().map_err(wrong_call)
    }

    /// Whether the tenant stands in the command itself. `ANNAL_TENANT` can be left over from other work.
    pub fn has_tenant_flag(&self) -> bool {
        std::env::args_os().any(|arg| arg == "--tenant" || arg.as_encoded_bytes().starts_with(b"--tenant="))
    }

    pub fn address_and_key(&self) -> Result<(String, String)> {
        self.access.address_and_key()
    }

    pub fn client(&self) -> Result<Client> {
        let mut client = self.access.client()?;
        if let Some(tenant) = self.tenant()? {
            client = client.tenant(tenant.as_str());
        }
        Ok(client)
    }
}

// For a command that prints one answer of the API.
#[derive(clap::Args)]
pub struct Connection {
    /// Print the answer as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub api: Api,
}

// Each flag has the name of its filter.
#[derive(clap::Args, serde::Serialize)]
#[command(next_help_heading = "Filters")]
pub struct Filters {
    /// The id of the actor, or of whoever was signed in as the actor
    #[arg(long)]
    actor: Option<String>,
    /// The whole action
    #[arg(long)]
    action: Option<String>,
    /// The start of the action, such as `user.`
    #[arg(long)]
    action_prefix: Option<String>,
    /// The kind of thing acted on
    #[arg(long)]
    target_type: Option<String>,
    /// The id of the thing acted on
    #[arg(long)]
    target_id: Option<String>,
    /// The project
    #[arg(long)]
    project: Option<String>,
    /// How it ended
    #[arg(long, value_parser = ["success", "failure", "denied"])]
    result: Option<String>,
    /// The id of the request or workflow
    #[arg(long)]
    correlation_id: Option<String>,
    /// From this date or date-time (UTC without an offset), `today`, `yesterday`, or a while ago: 15m, 1h, 7d, 2w
    #[arg(long)]
    since: Option<String>,
    /// Up to such a time, or the end of such a date
    #[arg(long)]
    until: Option<String>,
    /// Text in the actor's name or email, the target's label, the action or the summary
    #[arg(short, long, allow_hyphen_values = true)]
    q: Option<String>,
    /// A search, such as 'result:denied ip:203.0.113.0/24 -"health check"'
    #[arg(short, long, allow_hyphen_values = true)]
    search: Option<String>,
}

impl Filters {
    /// Whether the same flags are another filter in the next run.
    pub fn has_relative_time(&self) -> bool {
        self.since
            .iter()
            .chain(&self.until)
            .any(|time| relative_time::resolve(time, Timestamp::now(), &Zone::UTC).is_some())
    }

    /// Dates, and times without an offset, are those of `zone`.
    pub fn into_filter(self, zone: &Zone) -> Result<Filter> {
        let now = Timestamp::now();
        let absolute = |time: String| relative_time::resolve(&time, now, zone).unwrap_or(time);
        let flags = Self { since: self.since.map(absolute), until: self.until.map(absolute), ..self };
        let flags: BTreeMap<String, Option<String>> = serde_json::from_str(&to_text(&flags))?;
        zone.filter(flags.into_iter().filter_map(|(name, value)| Some((name, value?)))).map_err(|error| {
            let is_about_time =
                matches!(error.field.as_deref(), Some("since" | "until")) && !error.message.contains("later than");
            let hint =
                if is_about_time { ". It can also be a while ago (15m, 1h, 7d), today or yesterday" } else { "" };
            wrong_call(format!("{error}{hint}"))
        })
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Stack")]
pub struct Stack {
    /// The CloudFormation stack's name; `annal-dev` for the local one
    #[arg(long, env = "ANNAL_STACK")]
    stack: String,
    /// A local DynamoDB, such as the one that `annal dev` prints, in place of AWS
    #[arg(long, env = "ANNAL_DYNAMODB_ENDPOINT", value_name = "URL")]
    dynamodb_endpoint: Option<String>,
}

impl Stack {
    pub fn is_local(&self) -> bool {
        self.dynamodb_endpoint.is_some()
    }

    /// Direct access to the stack's tables, with the user's AWS credentials and region.
    pub async fn open(&self) -> Result<App> {
        let aws = match &self.dynamodb_endpoint {
            Some(endpoint) => aws::local(endpoint),
            None => aws::from_environment().await,
        };
        let region = aws
            .region()
            .map(ToString::to_string)
            .ok_or_else(|| wrong_call("set AWS_REGION, or a region in your AWS profile"))?;
        // Asked for here, because the error of a failed call leaves its cause out.
        if let Some(provider) = aws.credentials_provider() {
            provider.provide_credentials().await.context("cannot get AWS credentials; try `aws login`")?;
        }
        let config =
            Config::read(|name| (name == "ANNAL_STACK").then(|| self.stack.clone()), &[]).map_err(wrong_call)?;
        let app = App::new(config, Services::all(aws), Clock::default());
        app.store.check_access().await.with_context(|| {
            format!(
                "cannot read the table {} in {region}; check --stack, the region and your credentials",
                app.store.tables.state
            )
        })?;
        Ok(app)
    }
}
