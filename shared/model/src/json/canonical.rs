//! One spelling for each JSON value, for comparing values and hashing them.
//!
//! Stored fingerprints are hashes of this text, so it can never change.

use std::fmt::Write;

use super::{Json, Number, to_text};

impl Json {
    /// A text that is equal for values that differ only in key order or a number's spelling.
    pub fn canonical(&self) -> String {
        let mut text = String::new();
        write_value(self, &mut text);
        text
    }

    /// Whether both have the same [`Self::canonical`] text. It writes none, and stops at the first difference.
    pub fn means_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Number(left), Self::Number(right)) => left == right || self.canonical() == other.canonical(),
            (Self::Array(left), Self::Array(right)) => {
                left.len() == right.len() && left.iter().zip(right).all(|(left, right)| left.means_same_as(right))
            }
            (Self::Object(left), Self::Object(right)) if left.len() == right.len() => {
                let (left, right) = (by_name(left), by_name(right));
                if left.windows(2).any(|pair| pair[0].0 == pair[1].0) {
                    return self.canonical() == other.canonical();
                }
                left.iter().zip(right).all(|(left, right)| left.0 == right.0 && left.1.means_same_as(&right.1))
            }
            _ => self == other,
        }
    }
}

fn by_name(members: &[(String, Json)]) -> Vec<&(String, Json)> {
    let mut sorted = Vec::from_iter(members);
    sorted.sort_unstable_by_key(|(name, _)| name);
    sorted
}

fn write_value(value: &Json, text: &mut String) {
    match value {
        Json::Number(number) => write_number(number, text),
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
fn write_number(number: &Number, text: &mut String) {
    let (mantissa, exponent) = number.text().split_once(['e', 'E']).unwrap_or((number.text(), "0"));
    let Ok(exponent) = exponent.parse::<i32>() else { return text.push_str(number.text()) };
    let unsigned = mantissa.trim_start_matches('-');
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = || whole.chars().chain(fraction.chars());
    let first_zeros = digits().take_while(|digit| *digit == '0').count();
    let up_to_last_zeros = whole.len() + fraction.len() - digits().rev().take_while(|digit| *digit == '0').count();
    if up_to_last_zeros == 0 {
        return text.push('0');
    }
    text.push_str(&mantissa[..mantissa.len() - unsigned.len()]);
    text.extend(digits().take(up_to_last_zeros).skip(first_zeros));
    _ = write!(text, "e{}", i64::from(exponent) + whole.len() as i64 - up_to_last_zeros as i64);
}

#[cfg(test)]
mod tests {
    use crate::json::json;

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
                assert!(json(spelling).means_same_as(&json(spellings[0])), "{spelling}");
                assert!(!json(spelling).means_same_as(&json(r#"{"a":null,"b":[1,"y"]}"#)), "{spelling}");
            }
        }
    }
}
