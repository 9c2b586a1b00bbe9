//! One spelling for each JSON value, for comparing values and hashing them.
//!
//! Stored fingerprints are hashes of this text, so it can never change.

use super::{Json, Number, to_text};

impl Json {
    /// A text that is equal for values that differ only in key order or a number's spelling.
    pub fn canonical(&self) -> String {
        let mut text = String::new();
        write_value(self, &mut text);
        text
    }
}

fn write_value(value: &Json, text: &mut String) {
    match value {
        Json::Number(number) => text.push_str(&canonical_number(number)),
        Json::Array(items) => write_array(items, text),
        Json::Object(members) => write_object(members, text),
        scalar => text.push_str(&to_text(scalar)),
    }
}

fn write_array(items: &[Json], text: &mut String) {
    text.push('[');
    for (index, item) in items.iter().enumerate() {
        if index > 0 {
            text.push(',');
        }
        write_value(item, text);
    }
    text.push(']');
}

/// Members go in the order of their quoted names, and those with the same name in that of their values.
fn write_object(members: &[(String, Json)], text: &mut String) {
    let mut members: Vec<_> = members.iter().map(|(name, value)| (to_text(name), value)).collect();
    members.sort_unstable_by(|(left, _), (right, _)| left.cmp(right));
    text.push('{');
    for (index, same_name) in members.chunk_by(|(left, _), (right, _)| left == right).enumerate() {
        if index > 0 {
            text.push(',');
        }
        if let [(name, value)] = same_name {
            text.push_str(name);
            text.push(':');
            write_value(value, text);
        } else {
            let mut repeats: Vec<_> =
                same_name.iter().map(|(name, value)| format!("{name}:{}", value.canonical())).collect();
            repeats.sort_unstable();
            text.push_str(&repeats.join(","));
        }
    }
    text.push('}');
}

/// The significant digits and a power of ten, so that `1.0`, `1` and `10e-1` are all `1e0`.
fn canonical_number(number: &Number) -> String {
    let (mantissa, exponent) = number.text().split_once(['e', 'E']).unwrap_or((number.text(), "0"));
    let Ok(exponent) = exponent.parse::<i32>() else { return number.text().into() };
    let (sign, unsigned) = match mantissa.strip_prefix('-') {
        Some(unsigned) => ("-", unsigned),
        None => ("", mantissa),
    };
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = format!("{whole}{fraction}");
    let without_last_zeros = digits.trim_end_matches('0');
    let exponent = i64::from(exponent) + whole.len() as i64 - without_last_zeros.len() as i64;
    match without_last_zeros.trim_start_matches('0') {
        "" => "0".into(),
        significant => format!("{sign}{significant}e{exponent}"),
    }
}

#[cfg(test)]
mod tests {
    use crate::model::json::json;

    #[test]
    fn the_canonical_text_never_changes() {
        for (spellings, canonical) in [
            (&["1", "1.0", "10e-1", "0.1E1"][..], "1e0"),
            (&["0", "-0", "0.000e5"], "0"),
            (&["-1200", "-1.2e3"], "-12e2"),
            (&["0.05"], "5e-2"),
            (&[r#"{"b": [1, "x"], "a": null}"#, r#"{"a":null,"b":[1.0,"\u0078"]}"#], r#"{"a":null,"b":[1e0,"x"]}"#),
            (&[r#"{"a":2,"a":1}"#, r#"{"a":1,"a":2}"#], r#"{"a":1e0,"a":2e0}"#),
        ] {
            for spelling in spellings {
                assert_eq!(json(spelling).canonical(), canonical, "{spelling}");
            }
        }
    }
}
