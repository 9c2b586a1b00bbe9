//! Tells what the relay waits out from what it stops for, and says what to do about that.

use tokio_postgres::error::SqlState;
use tokio_rustls::rustls;

use super::send::may_pass;

/// SQLSTATE's classes for a login that is refused, a database that does not exist, and a missing object or right.
const LASTING_CLASSES: [&str; 4] = ["28", "3D", "3F", "42"];

pub enum Trouble {
    Passing(anyhow::Error),
    Lasting(anyhow::Error),
}

impl From<annal_client::Error> for Trouble {
    fn from(error: annal_client::Error) -> Self {
        if may_pass(&error) {
            return Self::Passing(error.into());
        }
        let advice = "the rows stay in the outbox; check the address, and that the key may write to each row's tenant";
        Self::Lasting(anyhow::Error::from(error).context(advice))
    }
}

impl From<tokio_postgres::Error> for Trouble {
    fn from(error: tokio_postgres::Error) -> Self {
        let code = error.code().cloned();
        let error = anyhow::Error::from(error);
        let advice = match code {
            Some(SqlState::UNDEFINED_TABLE | SqlState::INVALID_SCHEMA_NAME) => {
                "this database has no outbox; run the SQL that `annal postgres sql` prints"
            }
            Some(SqlState::INSUFFICIENT_PRIVILEGE) => "the login lacks a right; run `grant annal_relay to <login>`",
            Some(code) if LASTING_CLASSES.contains(&&code.code()[..2]) => "PostgreSQL refuses the relay",
            None if is_about_tls(&error) => {
                "cannot trust the database; name its authority's certificate with ?sslrootcert=FILE, \
                 or go without TLS with ?sslmode=disable"
            }
            None if error.to_string().contains("invalid configuration") => "--database lacks something",
            _ => return Self::Passing(error.context("no answer from PostgreSQL")),
        };
        Self::Lasting(error.context(advice))
    }
}

/// The driver has no code for these. A connection that breaks during the handshake is not one of them.
fn is_about_tls(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        let inner = cause.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
        let is_untrusted = matches!(inner.and_then(|it| it.downcast_ref()), Some(rustls::Error::InvalidCertificate(_)));
        is_untrusted || cause.to_string() == "server does not support TLS"
    })
}
