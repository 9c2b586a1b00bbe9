//! A page's shell examples, and the answers that it shows for them.

use std::path::Path;

use serde_json::Value;

/// Members whose text differs from run to run.
const CHANGING: [&str; 10] = [
    "id",
    "salt",
    "tenant",
    "occurred_at",
    "recorded_at",
    "recorded_by",
    "expires_at",
    "timestamp",
    "cursor",
    "viewer_url",
];
/// A reader is slower than a script, so an answer is shown as it is once the log has come to rest.
const WAIT_FOR_SIGNING: &str =
    "for _ in {1..600}; do grep -qE ' 0 await|has no entries' <<<$(annal verify 2>&1) && break; sleep 0.2; done";

enum Answer<'a> {
    Json(&'a str),
    Text(&'a str),
}

struct Example<'a> {
    commands: &'a str,
    answer: Option<Answer<'a>>,
}

pub struct Examples<'a>(Vec<Example<'a>>);

impl<'a> Examples<'a> {
    pub fn on(page: &'a str) -> Self {
        let mut examples = Vec::<Example>::new();
        for block in page.split("```").skip(1).step_by(2) {
            match block.split_once('\n').unwrap() {
                ("sh run", commands) => examples.push(Example { commands, answer: None }),
                ("json answer", shown) => examples.last_mut().unwrap().answer = Some(Answer::Json(shown)),
                ("text answer", shown) => examples.last_mut().unwrap().answer = Some(Answer::Text(shown)),
                _ => {}
            }
        }
        Self(examples)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Runs all examples, and leaves the output of those that have an answer in files.
    pub fn script(&self) -> String {
        let lines = |(number, example): (usize, &Example)| match example.answer {
            Some(_) => format!("{WAIT_FOR_SIGNING}\n{{\n{}}} > answer-{number}\n", example.commands),
            None => example.commands.to_owned(),
        };
        self.0.iter().enumerate().map(lines).collect()
    }

    /// Compares the files that the script left in `folder`, and returns how many there were.
    pub fn assert_answers(&self, folder: &Path) -> usize {
        let mut compared = 0;
        for (number, example) in self.0.iter().enumerate() {
            let Some(answer) = &example.answer else { continue };
            let output = std::fs::read_to_string(folder.join(format!("answer-{number}"))).unwrap();
            let fits = match answer {
                Answer::Text(shown) => text_fits(shown, &output),
                Answer::Json(shown) => {
                    let shown = shown.replace(", …}", r#", "…": 0}"#);
                    json_fits(&shown.parse().unwrap(), &output.parse().unwrap())
                }
            };
            assert!(fits, "the page shows another answer to\n{}than\n{output}", example.commands);
            compared += 1;
        }
        compared
    }
}

/// `…` stands for any text within a line.
fn text_fits(shown: &str, real: &str) -> bool {
    shown.lines().count() == real.lines().count()
        && shown.lines().zip(real.lines()).all(|(shown, real)| line_fits(shown, real))
}

fn line_fits(shown: &str, real: &str) -> bool {
    let Some((start, rest)) = shown.split_once('…') else { return shown == real };
    let Some(real) = real.strip_prefix(start) else { return false };
    (0..=real.len()).filter_map(|skipped| real.get(skipped..)).any(|end| line_fits(rest, end))
}

/// An object with a member `…` may leave members out.
fn json_fits(shown: &Value, real: &Value) -> bool {
    match (shown, real) {
        (Value::Object(shown), Value::Object(real)) => {
            let member_fits = |(name, value): (&String, &Value)| match real.get(name) {
                Some(real) if CHANGING.contains(&name.as_str()) => real.is_string() && value.is_string(),
                Some(real) => json_fits(value, real),
                None => name == "…",
            };
            shown.iter().all(member_fits) && (shown.contains_key("…") || shown.len() == real.len())
        }
        (Value::Array(shown), Value::Array(real)) => {
            shown.len() == real.len() && shown.iter().zip(real).all(|(shown, real)| json_fits(shown, real))
        }
        (Value::String(shown), Value::String(real)) => line_fits(shown, real),
        _ => shown == real,
    }
}
