//! A request's query parameters.

use std::ops::RangeInclusive;

use crate::edge::{Problem, Result};
use crate::model::Filter;
use crate::model::limits::{DEFAULT_PAGE_ITEMS, PAGE_ITEMS};

/// The parameters that have not been taken yet. An empty value counts as absent.
#[derive(Clone)]
pub struct Params(Vec<(String, String)>);

impl Params {
    pub(super) fn parse(query: &str) -> Result<Self> {
        let mut pairs: Vec<(String, String)> = Vec::new();
        for (name, value) in form_urlencoded::parse(query.as_bytes()).into_owned() {
            if pairs.iter().any(|(earlier, _)| *earlier == name) {
                return Err(invalid(&name, "is given twice".into()));
            }
            pairs.push((name, value));
        }
        Ok(Self(pairs))
    }

    pub fn take(&mut self, name: &str) -> Option<String> {
        let index = self.0.iter().position(|(given, _)| given == name)?;
        let (_, value) = self.0.remove(index);
        (!value.is_empty()).then_some(value)
    }

    pub fn number(&mut self, name: &str, range: RangeInclusive<u64>) -> Result<Option<u64>> {
        let Some(text) = self.take(name) else { return Ok(None) };
        match text.parse() {
            Ok(number) if range.contains(&number) => Ok(Some(number)),
            _ if *range.end() == u64::MAX => {
                Err(invalid(name, format!("must be a whole number from {} up", range.start())))
            }
            _ => Err(invalid(name, format!("must be a whole number from {} to {}", range.start(), range.end()))),
        }
    }

    /// The size of a page.
    pub fn limit(&mut self) -> Result<usize> {
        Ok(self.number("limit", 1..=PAGE_ITEMS as u64)?.map_or(DEFAULT_PAGE_ITEMS, |limit| limit as usize))
    }

    pub fn choice(&mut self, name: &str, choices: &[&'static str]) -> Result<Option<&'static str>> {
        let Some(text) = self.take(name) else { return Ok(None) };
        match choices.iter().find(|choice| **choice == text) {
            Some(choice) => Ok(Some(choice)),
            None => Err(invalid(name, format!("must be {}", choices.join(" or ")))),
        }
    }

    /// All that is left, as filters.
    pub fn into_filter(self) -> Result<Filter> {
        Ok(Filter::parse(self.0)?)
    }

    /// Refuses any parameter that is left.
    pub fn finish(self) -> Result<()> {
        match self.0.first() {
            Some((name, _)) => Err(Problem::about("unknown_parameter", name, "is not a known parameter")),
            None => Ok(()),
        }
    }

    pub fn pairs(&self) -> &[(String, String)] {
        &self.0
    }
}

fn invalid(name: &str, complaint: String) -> Problem {
    Problem::about("invalid_parameter", name, complaint)
}
