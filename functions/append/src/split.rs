//! Splits a batch's body into the text of each entry.

use annal_shared::edge::{Problem, Result};
use annal_shared::model::InputError;
use annal_shared::model::limits::BATCH_ENTRIES;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

const HINT: &str = r#"send a JSON array, {"entries": […]} or one entry a line"#;

pub(crate) fn split(body: &str) -> Result<Vec<&str>> {
    if body.trim_start().starts_with('[') {
        return split_array(body);
    }
    match serde_json::from_str(body) {
        Ok(Wrapper { entries }) => split_array(entries.get()),
        Err(_) => split_lines(body),
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Wrapper<'a> {
    #[serde(borrow)]
    entries: &'a RawValue,
}

#[derive(Deserialize)]
struct HasEntries {
    #[serde(rename = "entries")]
    _entries: IgnoredAny,
}

fn split_array(body: &str) -> Result<Vec<&str>> {
    // Counted first, without memory for each, since 4 MiB can hold two million elements.
    let elements: Vec<IgnoredAny> = serde_json::from_str(body).map_err(InputError::from)?;
    check_count(elements.len())?;
    let elements: Vec<&RawValue> = serde_json::from_str(body).map_err(InputError::from)?;
    Ok(elements.into_iter().map(RawValue::get).collect())
}

fn split_lines(body: &str) -> Result<Vec<&str>> {
    let lines = body.lines().filter(|line| !line.trim().is_empty());
    let count = lines.clone().count();
    check_count(count)?;
    if count == 0 {
        return Err(Problem::new(400, "invalid_body", format!("the body is empty; {HINT}")));
    }
    if serde_json::from_str::<HasEntries>(body).is_ok() {
        return Err(Problem::new(400, "invalid_body", format!("the body has other members beside `entries`; {HINT}")));
    }
    let is_one_value = count > 1 && serde_json::from_str::<IgnoredAny>(body).is_ok();
    if is_one_value {
        return Err(Problem::new(400, "invalid_body", format!("the body is one object over several lines; {HINT}")));
    }
    Ok(lines.collect())
}

fn check_count(count: usize) -> Result<()> {
    if count > BATCH_ENTRIES {
        return Err(Problem::too_large(format!("the batch has {count} entries; the limit is {BATCH_ENTRIES}")));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_is_an_array_or_lines() {
        let (most, too_many) = ("{}\n".repeat(BATCH_ENTRIES), "{}\n".repeat(BATCH_ENTRIES + 1));
        for (body, expected) in [
            (r#" [{"a": 1}, 7]"#, Ok(vec![r#"{"a": 1}"#, "7"])),
            ("{\"entries\":\n[{}, 7]}", Ok(vec!["{}", "7"])),
            (r#"{"entries": {}}"#, Err("invalid_json")),
            (r#"{"entries": [], "tenant": "t"}"#, Err("invalid_body")),
            ("[]", Ok(vec![])),
            ("{}\r\n\nbroken\n", Ok(vec!["{}", "broken"])),
            (&most, Ok(vec!["{}"; BATCH_ENTRIES])),
            (&too_many, Err("too_large")),
            ("[{},", Err("invalid_json")),
            (" \n", Err("invalid_body")),
            ("{\n}", Err("invalid_body")),
        ] {
            assert_eq!(split(body).map_err(|problem| problem.code), expected.map_err(String::from), "{body}");
        }
    }
}
