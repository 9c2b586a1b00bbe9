//! Secrets inside text. Each module finds one kind, in time that grows only with the text's length.

mod assignments;
mod commands;
mod multipart;
mod shapes;
mod spans;
mod sql;
mod urls;
mod xml;
mod yaml;

use std::ops::Range;

use super::{REDACTED, Redactor};
use crate::escapes::Reading;
use crate::spans::Spans;

pub(super) use assignments::is_header;

/// Where a secret stands in a text.
type Span = Range<usize>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    Text,
    /// In an id, a name and a colon are a prefix.
    Id,
}

/// A redirect inside a redirect is the deepest that occurs.
const ENCODED_LEVELS: usize = 2;
const ESCAPED_SLASHES: [&str; 3] = [r"\/", "%2F", "%2f"];

impl Redactor {
    /// Replaces the secrets that can be told by their form, and leaves the rest of `text` as it is.
    pub(super) fn scrub_forms(&self, text: &mut String, reach: Reach) {
        // Most names and many values are one short word, which has no room for a name and its secret.
        if text.len() < shapes::TOKEN_CHARS && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            return;
        }
        if let Some(scrubbed) = Spans::of(self.secrets_in(text, reach, ENCODED_LEVELS)).replace(text, REDACTED) {
            *text = scrubbed;
        }
    }

    /// `levels` is how often a percent-encoded value may still be decoded.
    fn secrets_in(&self, text: &str, reach: Reach, levels: usize) -> Vec<Span> {
        let mut secrets = shapes::find(text);
        secrets.extend(urls::find(text));
        if let Some(reading) =
            ESCAPED_SLASHES.iter().find(|slash| text.contains(**slash)).and_then(|_| Reading::unescaped(text))
        {
            secrets.extend(urls::find(&reading.text).iter().filter_map(|secret| reading.original(secret)));
        }
        secrets.extend(self.assigned_secrets(text, reach, levels));
        secrets.extend(self.secrets_in_xml(text));
        if text.contains('\n') {
            secrets.extend(self.secrets_in_yaml_blocks(text));
            secrets.extend(self.secrets_in_multipart(text));
        }
        if text.contains(' ') {
            secrets.extend(self.secrets_in_commands(text));
            secrets.extend(self.secrets_in_sql(text));
        }
        secrets.retain(|secret| !secret.is_empty());
        secrets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In each case `SECRET` must become `[redacted]`, also the second time, and all else must stay as it is.
    fn check(secret: &str, cases: &[&str]) {
        for case in cases {
            let mut text = case.replace("SECRET", secret);
            for _ in 0..2 {
                Redactor::default().scrub_forms(&mut text, Reach::Text);
                assert_eq!(text, case.replace("SECRET", REDACTED));
            }
        }
    }

    #[test]
    fn a_password_goes_wherever_its_name_stands_before_it() {
        check(
            "hunter2",
            &[
                "GET /reset?token=SECRET&next=/home",
                "https://example.com/callback?state=1&code=SECRET",
                "code=SECRET&state=1",
                "postgres://dana:SECRET@db.example.com:5432/app",
                "redis://:SECRET@cache",
                "app:SECRET@tcp(db:3306)/shop and app:SECRET@db.example.com:5432",
                "Server=db;Password=SECRET;Initial Catalog=live",
                "cache:6380,password=SECRET,ssl=True",
                "Accept: text\r\nX-Api-Key: SECRET\r\nHost: a",
                "curl -H 'Authorization: SECRET' -u ida:SECRET https://example.com",
                r#"{"password": "SECRET", "user": "dana"#,
                r#"{\"password\":\"SECRET\"}"#,
                "set token = 'SECRET' where id = '7'",
                "sent Bearer SECRET twice",
                "login failed (password: SECRET), try again",
                "the password is SECRET.",
                "export DB_PASSWORD=SECRET && run --api-key SECRET --token-file /run/t1",
                "mysql -u root -pSECRET shop; mkdir -p logs2026",
                "sshpass -p 'SECRET' ssh -p 2222 host",
                "CREATE USER a IDENTIFIED BY 'SECRET'; ALTER ROLE b PASSWORD 'SECRET'",
                "INSERT INTO users (name, `password`, n) VALUES ('a, b', 'SECRET', 1), (f(1, 2), 'SECRET', 2)",
                "[db]\nuser = app\npassword = SECRET\nport = 1",
                "password:\n  min_length: 14\n  value: SECRET\nkeys:\n- a\ntoken: |\n  SECRET\nplan: team",
                r#"<a><ws:Password Type="x">SECRET</ws:Password><add key="ApiKey" value="SECRET"/><b>c</b></a>"#,
                "--b\r\nContent-Disposition: form-data; name=\"password\"\r\n\r\nSECRET\r\n--b--",
                "CREATE USER a IDENTIFIED BY SECRET; SET PASSWORD FOR b = 'SECRET'; CREATE LOGIN c WITH PASSWORD = N'SECRET'",
                "wrong api key: SECRET",
                "<secret><![CDATA[SECRET]]></secret>",
            ],
        );
        check("a b#c&d", &["a=1;Pwd=SECRET;b=2", "user: a\npassword: SECRET\n"]);
        check("a/b@c", &["postgres://app:SECRET@db/x"]);
    }

    #[test]
    fn generated_text_goes_where_a_credential_would_stand() {
        check(
            &"a1B2".repeat(8),
            &[
                "https://SECRET@git.example.com/a.git",
                "https://hooks.example.com/services/T0AAAAAAA/B0BBBBBBB/SECRET",
                "https://acme.webhook.example.com/webhookb2/team/IncomingWebhook/SECRET/7be1c0d4-52a9-4f36-b1e7-09c4d8a3f215/SECRET",
                "https://mail.example.com/webhook/team/IncomingWebhook/SECRET/7be1c0d4-52a9-4f36-b1e7-09c4d8a3f215",
                "https://chat.example.com/api/webhooks/1234567890/SECRET/slack",
                "GET /auth/reset-password/SECRET?lang=en",
                "POST /invitations/SECRET/accept",
                "/maps?key=SECRET",
                "aws configure set aws_secret_access_key SECRET",
                "STRIPE_KEY=SECRET",
                "API key SECRET was made, and the verification code is SECRET",
            ],
        );
    }

    #[test]
    fn what_only_resembles_a_secret_stays() {
        let id = "a1B2".repeat(6);
        check(
            "",
            &[
                "exit code=137",
                "Rotated token: ci-deploy-2, and deleted secret: STRIPE_KEY_V2",
                "the bearer of this note",
                r#"the "Password:" label is "red""#,
                "Password: changed by an admin",
                "Prior authorization: approved for 30 days",
                "read:user api-keys:write shop-auth:1.5.0 api-key:k_17",
                "arn:aws:secretsmanager:eu-west-1:1:secret:MyDatabaseSecret-a1b2c3",
                "/files?key=reports/q3.pdf&code=US&max_tokens=4000",
                "https://example.com:8443/users/@dana http://[::1]/a@b ssh://git@example.com",
                "user:dana@example.com nginx:1.27@sha256:0123",
                "Basic authentication, with sk-learn-and-other-long-names",
                "docker run -u 1000:1000 -p 8080:80 app",
                &format!("DELETE /webhooks/{id} /users/{id}/verify /tokens/{id} Created token tok_{id}"),
            ],
        );
    }

    #[test]
    fn a_secret_that_shows_by_its_shape_goes_whole() {
        let key_line = |word: &str| format!("-----{word} {} KEY-----", "PRIVATE");
        let body = "a1B2".repeat(9);
        let mut secrets = vec![
            ["eyJh", "eyJz", "sig"].join("."),
            format!("annal_{}_{}", "key", "0".repeat(64)),
            format!("{}\nabc\n{}", key_line("BEGIN"), key_line("END")),
            format!("${}$12${body}", "2b"),
            format!("abc8{}~{body}", "Q"),
        ];
        secrets.extend(shapes::prefixes().map(|prefix| format!("{prefix}{body}")));
        for secret in secrets {
            check(&secret, &["a SECRET z", "(SECRET)"]);
        }
        check("ZGFuYTpodW50ZXIy", &["sent Basic SECRET twice"]);
        check("%2Freset%3Ftoken%3Dhunter2", &["?next=SECRET&a=1"]);
    }
}
