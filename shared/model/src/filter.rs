//! The filters that history, the feed, exports and streams have in common.

use std::collections::BTreeMap;

use crate::entry::Outcome;
use crate::json::ObjectReader;
use crate::search::{Search, Subject, fold_needle};
use crate::{Entry, InputError, InputErrorKind, Result, Timestamp, check_length};

/// The filters' names as parameters.
pub const NAMES: [&str; 12] = [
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
    "search",
];

/// Keeps an export's job and its audit entry small. It is more than a request line can carry.
const VALUE_BYTES: usize = 16 << 10;

/// Which entries to return. All conditions must hold; the default has none.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
pub struct Filter {
    /// The id of the actor, or of whoever was signed in as the actor.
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
    pub search: Option<Search>,
}

impl Filter {
    /// Reads filters by their parameter names. An empty value is no filter.
    pub fn parse<N: AsRef<str>, V: AsRef<str>>(pairs: impl IntoIterator<Item = (N, V)>) -> Result<Self> {
        let mut filter = Self::default();
        for (name, value) in pairs {
            filter.set(name.as_ref(), value.as_ref())?;
        }
        if let (Some(since), Some(until)) = (filter.since, filter.until)
            && since > until
        {
            return Err(InputError::about(InputErrorKind::InvalidParameter, "since", "is later than `until`"));
        }
        Ok(filter)
    }

    /// Reads the member `filter` of a request's body.
    pub fn read(body: &mut ObjectReader) -> Result<Self> {
        Self::parse(Self::pairs_in(body)?)
    }

    /// What the member `filter` of a request's body says.
    pub fn pairs_in(body: &mut ObjectReader) -> Result<Vec<(&'static str, String)>> {
        let mut object = body.nested("filter", &NAMES)?;
        let mut pairs = Vec::new();
        for name in NAMES {
            // An id may come as an integer. The filter has a limit of its own on the length.
            if let Some(value) = object.id(name, usize::MAX)? {
                pairs.push((name, value));
            }
        }
        Ok(pairs)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        check_length(name, value, VALUE_BYTES)?;
        let value = (!value.is_empty()).then_some(value);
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
            "search" => self.search = value.filter(|text| !text.trim().is_empty()).map(Search::parse).transpose()?,
            "result" => self.result = value.map(Outcome::from_name).transpose()?,
            "since" => self.since = time_parameter(name, value, Timestamp::parse)?,
            "until" => self.until = time_parameter(name, value, Timestamp::parse_end)?,
            _ => {
                let complaint = format!("is not a known parameter; the filters are {}", NAMES.join(", "));
                return Err(InputError::about(InputErrorKind::UnknownParameter, name, complaint));
            }
        }
        Ok(())
    }

    /// The filters that are set. Cursors are bound to this order and spelling, so neither can change.
    pub fn to_pairs(&self) -> Vec<(&'static str, String)> {
        let all = [
            ("actor", self.actor.clone()),
            ("action", self.action.clone()),
            ("action_prefix", self.action_prefix.clone()),
            ("target_type", self.target_type.clone()),
            ("target_id", self.target_id.clone()),
            ("project", self.project.clone()),
            ("result", self.result.map(|result| result.as_str().into())),
            ("correlation_id", self.correlation_id.clone()),
            ("since", self.since.map(|since| since.to_string())),
            ("until", self.until.map(|until| until.to_string())),
            ("q", self.q.clone()),
            ("search", self.search.as_ref().map(Search::to_string)),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }

    /// The same as a body's member `filter` has them.
    pub fn to_map(&self) -> BTreeMap<String, String> {
        self.to_pairs().into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    pub fn matches(&self, entry: &Entry) -> bool {
        self.matches_but_for_search(entry)
            && self.search.as_ref().is_none_or(|search| search.matches_showing(entry, self.asks_for_own_entries()))
    }

    /// Whether any release can have exported `entry` under this filter.
    pub fn may_have_matched(&self, entry: &Entry) -> bool {
        self.matches_but_for_search(entry) && self.search.as_ref().is_none_or(|search| search.may_have_matched(entry))
    }

    /// Only then does a search find the text of other searches, in the entries about exports and streams.
    pub fn asks_for_own_entries(&self) -> bool {
        let names = [&self.action, &self.action_prefix, &self.target_type];
        names.into_iter().flatten().any(|name| name.starts_with("annal"))
            || self.search.as_ref().is_some_and(Search::asks_for_own_entries)
    }

    fn matches_but_for_search(&self, entry: &Entry) -> bool {
        let equals = |wanted: &Option<String>, value: Option<&str>| wanted.is_none() || wanted.as_deref() == value;
        (equals(&self.actor, entry.actor_id()) || equals(&self.actor, entry.impersonator_id()))
            && equals(&self.action, Some(&entry.action))
            && equals(&self.target_type, entry.target_type())
            && equals(&self.target_id, entry.target_id())
            && equals(&self.project, entry.project.as_deref())
            && equals(&self.correlation_id, entry.correlation_id())
            && self.action_prefix.as_ref().is_none_or(|prefix| entry.action.starts_with(prefix))
            && self.result.is_none_or(|result| result == entry.result)
            && self.since.is_none_or(|since| since <= entry.occurred_at)
            && self.until.is_none_or(|until| entry.occurred_at <= until)
            && self.q.as_ref().is_none_or(|q| Subject::new(entry).has_in_headline(&fold_needle(q)))
    }
}

/// Reads the value of the time parameter `name` with `parse`.
pub fn time_parameter(
    name: &str,
    value: Option<&str>,
    parse: fn(&str) -> Option<Timestamp>,
) -> Result<Option<Timestamp>> {
    let Some(text) = value else { return Ok(None) };
    let complaint = "must be a date or date-time such as 2026-05-12 or 2026-05-12T14:00:00Z";
    let time =
        parse(text.trim()).ok_or_else(|| InputError::about(InputErrorKind::InvalidParameter, name, complaint))?;
    Ok(Some(time))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entry::example;

    #[test]
    fn each_filter_matches_its_own_field() {
        let entry = example(
            r#"{"action": "user.added", "actor": {"id": "u_1", "label": "Zoë"}, "target": {"type": "user", "id": 7},
                "project": "alpha", "context": {"ip": "203.0.113.9", "correlation_id": "r_1"}}"#,
        );
        let cases = [
            ("actor", "u_1", "U_1"),
            ("action", "user.added", "user"),
            ("action_prefix", "user.", "added"),
            ("target_type", "user", "users"),
            ("target_id", "7", "70"),
            ("project", "alpha", "beta"),
            ("result", "success", "denied"),
            ("correlation_id", "r_1", "r_2"),
            ("since", "2026-05-12T12:00Z", "2026-05-12T12:00:00.000001Z"),
            ("until", "2026-05-12", "2026-05-11"),
            ("q", " ZOE ", "203.0.113.9"),
            ("search", "ip:203.0.113.0/24 zoe", "-zoe"),
        ];
        assert_eq!(cases.map(|(name, ..)| name)[..], NAMES);
        for (name, matching, other) in cases {
            let filter = Filter::parse([(name, matching)]).unwrap();
            assert!(filter.matches(&entry), "{name}={matching}");
            assert!(!Filter::parse([(name, other)]).unwrap().matches(&entry), "{name}={other}");
            assert_eq!(Filter::parse(filter.to_pairs()), Ok(filter));
        }
    }

    #[test]
    fn a_wrong_filter_is_refused_by_name() {
        for (pairs, field) in [
            (&[("user", "u_1")][..], "user"),
            (&[("result", "ok")], "result"),
            (&[("until", "12/05/2026")], "until"),
            (&[("since", "2026-05-13"), ("until", "2026-05-12")], "since"),
        ] {
            assert_eq!(Filter::parse(pairs.iter().copied()).unwrap_err().field.as_deref(), Some(field));
        }
    }
}
