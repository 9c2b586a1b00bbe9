//! The flags that say how a row becomes an entry.

use super::names::field_of_column;
use super::normalise;

const FIELDS: [&str; 29] = [
    "action",
    "occurred_at",
    "actor.type",
    "actor.id",
    "actor.label",
    "actor.email",
    "impersonator.type",
    "impersonator.id",
    "impersonator.label",
    "impersonator.email",
    "target.type",
    "target.id",
    "target.label",
    "related",
    "project",
    "result",
    "summary",
    "context.ip",
    "context.user_agent",
    "context.endpoint",
    "context.correlation_id",
    "metadata",
    "changes",
    "field",
    "before",
    "after",
    "tenant",
    "key",
    "id",
];

/// What databases write for a missing value.
const NULLS: [&str; 2] = ["NULL", r"\N"];

#[derive(clap::Args, Default)]
pub(super) struct Flags {
    /// Take a field from this column, or from this dotted path in JSON. `FIELD=` takes it from none
    #[arg(long, value_name = "FIELD=COLUMN", value_parser = assignment)]
    pub map: Vec<(&'static str, String)>,
    /// Give a field this value in every row
    #[arg(long, value_name = "FIELD=VALUE", value_parser = assignment)]
    pub set: Vec<(&'static str, String)>,
    /// Replace one of a field's values, as in result:CHALLENGE=denied or action:1=update. FROM can be `*`
    #[arg(long, value_name = "FIELD:FROM=TO", value_parser = translation)]
    pub translate: Vec<Translation>,
    /// A cell's text that stands for no value, in place of NULL and \N
    #[arg(long, value_name = "TEXT")]
    pub null: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Translation {
    field: &'static str,
    from: String,
    to: String,
}

fn field_named(name: &str) -> Result<&'static str, String> {
    let own = FIELDS.into_iter().find(|field| normalise(field) == normalise(name));
    own.or_else(|| field_of_column(name)).ok_or_else(|| format!("the fields are {}", FIELDS.join(", ")))
}

fn assignment(flag: &str) -> Result<(&'static str, String), String> {
    let (name, value) = flag.split_once('=').ok_or("write it with `=`, such as actor.id=User")?;
    Ok((field_named(name)?, value.trim().into()))
}

fn translation(flag: &str) -> Result<Translation, String> {
    let parts = flag.split_once(':').and_then(|(name, rest)| Some((name, rest.rsplit_once('=')?)));
    let (name, (from, to)) = parts.ok_or("write it as FIELD:FROM=TO, such as result:CHALLENGE=denied")?;
    let field = field_named(name)?;
    if field == "result" && !["success", "failure", "denied"].contains(&to) {
        return Err("a result is success, failure or denied".into());
    }
    Ok(Translation { field, from: from.into(), to: to.into() })
}

impl Flags {
    /// Whether `--map` or `--set` says where `field` comes from.
    pub(super) fn decide(&self, field: &str) -> bool {
        self.map.iter().chain(&self.set).any(|(flagged, _)| *flagged == field)
    }

    pub(super) fn changes_entries(&self) -> bool {
        !(self.map.is_empty() && self.set.is_empty() && self.translate.is_empty())
    }

    /// The fields that any flag speaks of.
    pub(super) fn fields(&self) -> impl Iterator<Item = &'static str> {
        self.map.iter().chain(&self.set).map(|(field, _)| *field).chain(self.translate.iter().map(|rule| rule.field))
    }

    pub(super) fn translated(&self, field: &str, value: &str) -> Option<&str> {
        let find =
            |from: &str| self.translate.iter().find(|rule| rule.field == field && rule.from.eq_ignore_ascii_case(from));
        find(value).or_else(|| find("*")).map(|rule| rule.to.as_str())
    }

    pub(super) fn is_null(&self, cell: &str) -> bool {
        if self.null.is_empty() {
            NULLS.contains(&cell)
        } else {
            !cell.is_empty() && self.null.iter().any(|null| null == cell)
        }
    }

    /// Whether `--map` names this column, or a path in it.
    pub(super) fn name_column(&self, name: &str) -> bool {
        let is_named = |column: &str| {
            [column, column.split('.').next().unwrap_or_default()].map(normalise).contains(&normalise(name))
        };
        self.map.iter().any(|(_, column)| !column.is_empty() && is_named(column))
    }
}
