//! `annal keys`.

use std::io::{Write, stdout};

use annal_shared::model::Tenant;
use annal_shared::model::api::{Role, from_name, name_of};
use annal_shared::service::App;
use annal_shared::service::access::keys::{self, NewKey, Operator};
use annal_shared::service::credential::{Credential, Grant};
use annal_shared::store::aws::call_failed;
use anyhow::{Context, Result, bail};
use serde_json::json;

use crate::args::Stack;
use crate::table::{Output, line};
use crate::wrong_call;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a key and print it, this once
    #[command(after_help = "Examples:
  annal keys create --stack annal --role service --all-tenants --name backend
  annal keys create --stack annal --role member --tenant acme --project alpha --subject u_42")]
    Create(CreateArgs),
    /// List the keys, without their secrets
    List {
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        stack: Stack,
    },
    /// Revoke a key, and the tokens made with it, within 60 seconds
    Revoke {
        /// The key's id, as `annal keys list` shows it
        id: String,
        #[command(flatten)]
        log: Log,
        #[command(flatten)]
        stack: Stack,
    },
}

#[derive(clap::Args)]
pub struct CreateArgs {
    /// What the key may do
    #[arg(long, value_parser = ["writer", "member", "admin", "service", "eraser"])]
    role: String,
    /// The one tenant that the key holds
    #[arg(long, required_unless_present = "all_tenants", value_parser = Tenant::parse)]
    tenant: Option<Tenant>,
    /// Hold every tenant; each request then names one in the Annal-Tenant header
    #[arg(long, conflicts_with = "tenant")]
    all_tenants: bool,
    /// A project that a member may see; repeat it for more
    #[arg(long = "project", value_name = "PROJECT")]
    projects: Vec<String>,
    /// The person who uses the key
    #[arg(long)]
    subject: Option<String>,
    /// What the key is for
    #[arg(long)]
    name: Option<String>,
    /// Print the key with its id and grant, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    log: Log,
    #[command(flatten)]
    stack: Stack,
}

#[derive(clap::Args)]
pub struct Log {
    /// The stack's DefaultTenant, whose log records the keys that hold all tenants
    #[arg(long, env = "ANNAL_DEFAULT_TENANT", default_value = "default", value_name = "TENANT")]
    #[arg(value_parser = Tenant::parse)]
    default_tenant: Tenant,
}

impl Log {
    async fn operator(self, stack: &Stack, app: &App) -> Operator {
        let id = if stack.is_local() { None } else { aws_identity(app).await };
        Operator { id, default_tenant: self.default_tenant }
    }
}

/// Not knowing it must not keep anybody from revoking a key.
async fn aws_identity(app: &App) -> Option<String> {
    match aws_sdk_sts::Client::new(&app.services.others).get_caller_identity().send().await {
        Ok(identity) => identity.arn,
        Err(error) => {
            eprintln!("annal: the entry will have no actor: {}", call_failed("GetCallerIdentity", &error));
            None
        }
    }
}

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::Create(args) => create(args).await,
        Command::List { output, stack } => list(&keys::list_keys(&stack.open().await?.store).await?, &output),
        Command::Revoke { id, log, stack } => revoke(&id, log, &stack).await,
    }
}

async fn create(args: CreateArgs) -> Result<()> {
    let role = from_name(&args.role).ok_or_else(|| wrong_call("unknown role"))?;
    if role != Role::Member && !args.projects.is_empty() {
        return Err(wrong_call("--project narrows only a member; this role would reach the whole tenant"));
    }
    let grant =
        Grant { role, tenant: args.tenant, subject: args.subject, projects: args.projects.into_iter().collect() };
    grant.validate().map_err(wrong_call)?;

    let app = args.stack.open().await?;
    let operator = args.log.operator(&args.stack, &app).await;
    let made = keys::create_key(&app.store, &operator, grant, args.name, app.now()).await;
    let NewKey { secret, credential } =
        made.context("no usable key was made; it takes PutItem on the state and entries tables")?;
    let (id, log) = (&credential.id, operator.log_of(&credential));
    eprintln!("Made {id}, and recorded that in the tenant {log}. Only its hash is stored, so keep the key now.");
    if args.json {
        let mut described = describe(&credential);
        described["key"] = secret.into();
        writeln!(stdout(), "{described}")?;
    } else {
        writeln!(stdout(), "{secret}")?;
    }
    Ok(())
}

async fn revoke(id: &str, log: Log, stack: &Stack) -> Result<()> {
    let app = stack.open().await?;
    let operator = log.operator(stack, &app).await;
    let key = match keys::revoke_key(&app.store, &operator, id, app.now()).await {
        Err(error) if error.is_retryable() => {
            bail!("{error}. `annal keys list` shows whether {id} is revoked; either way, run this again to record it")
        }
        revoked => revoked?,
    };
    let log = operator.log_of(&key);
    eprintln!("Revoked {id}, and recorded that in the tenant {log}. It stops working within 60 seconds.");
    Ok(())
}

fn describe(key: &Credential) -> serde_json::Value {
    let Grant { tenant, subject, projects, .. } = &key.grant;
    json!({
        "id": key.id, "name": key.name, "role": key.role(), "tenant": tenant, "subject": subject, "projects": projects,
        "created_at": key.created_at, "revoked_at": key.revoked_at,
    })
}

fn list(keys: &[Credential], output: &Output) -> Result<()> {
    const COLUMNS: [(&str, usize); 6] =
        [("ID", 16), ("ROLE", 7), ("TENANT", 20), ("CREATED", 10), ("REVOKED", 10), ("NAME", 40)];
    let mut out = stdout().lock();
    if !output.is_table() {
        return Ok(keys
            .iter()
            .try_for_each(|key| writeln!(out, "{}", crate::table::json_for_output(&describe(key).to_string())))?);
    }
    writeln!(out, "{}", line(COLUMNS))?;
    for key in keys {
        let created = key.created_at.utc().date_naive().to_string();
        let revoked = key.revoked_at.map(|time| time.utc().date_naive().to_string()).unwrap_or_default();
        let tenant = key.grant.tenant.as_ref().map_or("(all)", Tenant::as_str);
        let cells =
            [&key.id, &name_of(key.role()), tenant, &created, &revoked, key.name.as_deref().unwrap_or_default()];
        writeln!(out, "{}", line(cells.into_iter().zip(COLUMNS.map(|(_, width)| width))))?;
    }
    Ok(())
}
