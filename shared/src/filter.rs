//! The filters that history, the feed and exports have in common.

use crate::entry::{Entry, Outcome};
use crate::text::{any_contains, fold_case};
use crate::time::Timestamp;
use crate::{Problem, Result};

pub const NAMES: [&str; 11] = [
    "actor",
    "action",
    "action_prefix",
    "target_type",
    "target_id",
    "project",
    "result",
    "correlation_id",
    "since",
    "until",
    "q",
];

/// Keeps an export's job and its audit entry small. It is more than a request line can carry.
const VALUE_BYTES: usize = 16 << 10;

/// Which entries to return. All conditions must hold; the default has none.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Filter {
    pub actor: Option<String>,
    pub action: Option<String>,
    pub action_prefix: Option<String>,
    pub target_type: Option<String>,
    pub target_id: Option<String>,
    pub project: Option<String>,
    pub result: Option<Outcome>,
    pub correlation_id: Option<String>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub q: Option<String>,
}

impl Filter {
    /// Reads filters by their parameter names. An empty value is no filter.
    pub fn from_pairs<N: AsRef<str>, V: AsRef<str>>(pairs: impl IntoIterator<Item = (N, V)>) -> Result<Self> {
        let mut filter = Self::default();
        for (name, value) in pairs {
            filter.set(name.as_ref(), value.as_ref())?;
        }
        if filter.since.zip(filter.until).is_some_and(|(since, until)| since > until) {
            return Err(Problem::about("invalid_parameter", "since", "is later than `until`"));
        }
        Ok(filter)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        crate::entry::fields::check_length(name, value, VALUE_BYTES)?;
        let value = Some(value).filter(|value| !value.is_empty());
        let text = value.map(String::from);
        match name {
            "actor" => self.actor = text,
            "action" => self.action = text,
            "action_prefix" => self.action_prefix = text,
            "target_type" => self.target_type = text,
            "target_id" => self.target_id = text,
            "project" => self.project = text,
            "correlation_id" => self.correlation_id = text,
            "q" => self.q = text,
            "result" => self.result = value.map(Outcome::parse).transpose()?,
            "since" => self.since = bound(name, value, Timestamp::parse)?,
            "until" => self.until = bound(name, value, Timestamp::parse_end)?,
            _ => {
                let complaint = format!("is not a known parameter; the filters are {}", NAMES.join(", "));
                return Err(Problem::about("unknown_parameter", name, complaint));
            }
        }
        Ok(())
    }

    /// The filters that are set, in a fixed order and spelling.
    pub fn to_pairs(&self) -> Vec<(&'static str, String)> {
        let values = [
            self.actor.clone(),
            self.action.clone(),
            self.action_prefix.clone(),
            self.target_type.clone(),
            self.target_id.clone(),
            self.project.clone(),
            self.result.map(|result| result.as_str().into()),
            self.correlation_id.clone(),
            self.since.map(|since| since.to_string()),
            self.until.map(|until| until.to_string()),
            self.q.clone(),
        ];
        NAMES.into_iter().zip(values).filter_map(|(name, value)| Some((name, value?))).collect()
    }

    pub fn matches(&self, entry: &Entry) -> bool {
        let equals = |wanted: &Option<String>, value: Option<&str>| wanted.is_none() || wanted.as_deref() == value;
        let action = Some(entry.action.as_str());
        let searched =
            [entry.actor_label(), entry.actor_email(), entry.target_label(), action, entry.summary.as_deref()];
        equals(&self.actor, entry.actor_id())
            && equals(&self.action, action)
            && equals(&self.target_type, entry.target_type())
            && equals(&self.target_id, entry.target_id())
            && equals(&self.project, entry.project.as_deref())
            && equals(&self.correlation_id, entry.correlation_id())
            && self.action_prefix.as_ref().is_none_or(|prefix| entry.action.starts_with(prefix))
            && self.result.is_none_or(|result| result == entry.result)
            && self.since.is_none_or(|since| since <= entry.occurred_at)
            && self.until.is_none_or(|until| entry.occurred_at <= until)
            && self.q.as_ref().is_none_or(|q| any_contains(searched, &fold_case(q)))
    }
}

/// Reads the time parameter `name` with `parse`.
pub fn bound(name: &str, value: Option<&str>, parse: fn(&str) -> Option<Timestamp>) -> Result<Option<Timestamp>> {
    let complaint = "must be a date or date-time such as 2026-05-12 or 2026-05-12T14:00:00Z";
    value.map(|text| parse(text.trim()).ok_or_else(|| Problem::about("invalid_parameter", name, complaint))).transpose()
}
