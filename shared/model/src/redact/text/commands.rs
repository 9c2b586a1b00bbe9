//! Secrets that follow a word: a command's flag, or a name in a sentence.

use super::Span;
use super::spans::{quoted, span_of, word_at};
use crate::redact::Redactor;
use crate::redact::names::JUDGED_BYTES;
use crate::redact::secrecy::Secrecy;
use crate::redact::values::{KEY_CHARS, is_number, looks_generated};

/// Programs whose one-letter flag takes a password, and whether it is written against the flag.
const PASSWORD_FLAGS: [(&str, &str, bool); 12] = [
    ("mysql", "-p", true),
    ("mysqldump", "-p", true),
    ("mysqladmin", "-p", true),
    ("mariadb", "-p", true),
    ("login", "-p", false),
    ("sshpass", "-p", false),
    ("mongo", "-p", false),
    ("mongosh", "-p", false),
    ("mongodump", "-p", false),
    ("redis-cli", "-a", false),
    ("sqlcmd", "-P", false),
    ("ldapsearch", "-w", false),
];
const LOGIN_FLAGS: [&str; 4] = ["-u", "-U", "--user", "--proxy-user"];

impl Redactor {
    pub(super) fn secrets_in_commands(&self, text: &str) -> Vec<Span> {
        let words: Vec<_> = text.split_whitespace().collect();
        let mut secrets = Vec::new();
        let mut done = 0;
        for (index, kept_bytes) in self.secret_arguments(&words) {
            let word = span_of(text, words[index]);
            if word.start < done {
                continue;
            }
            let start = word.start + kept_bytes;
            let rest_of_quotation = || quoted(text, word.start).map(|login| start.min(login.end)..login.end);
            let bare = || start..start + text[start..word.end].trim_end_matches(['"', '\'', ';', '\\']).len();
            let secret = quoted(text, start).or_else(rest_of_quotation).unwrap_or_else(bare);
            done = secret.end;
            secrets.push(secret);
        }
        secrets.extend((0..words.len()).filter_map(|index| self.secret_in_sentence(text, &words[index..])));
        secrets
    }

    /// The arguments that hold a secret: each one's index, and the bytes in it before the secret.
    pub(in crate::redact) fn secret_arguments(&self, words: &[&str]) -> Vec<(usize, usize)> {
        let mut secrets = Vec::new();
        let mut short_flag = None;
        for (index, &word) in words.iter().enumerate() {
            let program = word.rsplit('/').next();
            if let Some((_, flag, is_joined)) = PASSWORD_FLAGS.iter().find(|(name, ..)| Some(*name) == program) {
                short_flag = Some((*flag, *is_joined));
            }
            if !word.starts_with('-') {
                continue;
            }
            let value = words.get(index + 1).filter(|value| !value.is_empty() && !value.starts_with("--"));
            if let Some((flag, is_joined)) = short_flag.take_if(|(flag, _)| word.starts_with(*flag)) {
                if word.len() > flag.len() {
                    secrets.push((index, flag.len()));
                } else if !is_joined && value.is_some() {
                    secrets.push((index + 1, 0));
                }
            } else if let Some(value) = value {
                secrets.extend(self.secret_after_flag(word, value).map(|kept_bytes| (index + 1, kept_bytes)));
            }
        }
        secrets
    }

    fn secret_after_flag(&self, flag: &str, value: &str) -> Option<usize> {
        if LOGIN_FLAGS.contains(&flag) {
            let (user, password) = value.split_once(':')?;
            let is_user_and_group = user == password || (is_number(user) && is_number(password));
            return (!is_user_and_group).then_some(user.len() + 1);
        }
        let takes_no_secret = flag.contains('=') || flag.starts_with("--no-") || flag.ends_with("-stdin");
        if takes_no_secret || flag.len() > JUDGED_BYTES || (value.starts_with('-') && value.len() <= 2) {
            return None;
        }
        self.secrecy(flag).hides_text(value).then_some(0)
    }

    /// `the password is …`, or `set aws_secret_access_key …`. In `created token …`, what follows is an id unless it is
    /// too long for one.
    fn secret_in_sentence(&self, text: &str, words: &[&str]) -> Option<Span> {
        let (name, rest) = words.split_first()?;
        let value = rest.iter().take(3).find(|word| !["is", "was", "set", "changed", "to"].contains(word))?;
        let value = word_at(text, span_of(text, value).start);
        let is_name = || name.chars().all(|c| c.is_alphanumeric() || c == '_');
        if !Secrecy::Possible.hides_text(&text[value.clone()]) || text[value.clone()].contains('=') || !is_name() {
            return None;
        }
        let is_no_id =
            value.len() >= KEY_CHARS && !text[value.clone()].contains('_') && looks_generated(&text[value.clone()]);
        match self.secrecy_in_prose(&text[..span_of(text, name).start], name) {
            Secrecy::Password => Some(value),
            Secrecy::Secret | Secrecy::Authorization if is_no_id => Some(value),
            _ => None,
        }
    }
}
