//! Connecting to PostgreSQL. Any server but this machine's must prove its name with TLS, unless the URL says otherwise.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use percent_encoding::percent_decode_str;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

use crate::wrong_call;

pub struct Database {
    config: Config,
    tls: MakeRustlsConnect,
}

impl Database {
    pub fn at(url: &str) -> Result<Self> {
        let (mut config, authority_file) = read_url(url).map_err(wrong_call)?;
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        config.application_name("annal relay").connect_timeout(Duration::from_secs(10));
        let mut roots = RootCertStore::empty();
        if let Some(file) = authority_file {
            let certificates = CertificateDer::pem_file_iter(&file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
            roots.add_parsable_certificates(certificates.with_context(|| format!("cannot read {file}"))?);
        } else if config.get_ssl_mode() != SslMode::Disable {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
        #[expect(deprecated, reason = "rustls advises against ring, the one provider that the workspace builds")]
        let tls = ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
        Ok(Self { config, tls: MakeRustlsConnect::new(tls) })
    }

    pub async fn connect(&self) -> Result<Client, tokio_postgres::Error> {
        let (client, connection) = self.config.connect(self.tls.clone()).await?;
        // If it breaks, the client's next call fails.
        tokio::spawn(connection);
        Ok(client)
    }
}

/// Also gives `sslrootcert`. The driver knows neither that nor the modes that verify. No error repeats the URL, which
/// can hold a password.
fn read_url(url: &str) -> Result<(Config, Option<String>), String> {
    let url = url.trim();
    if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
        return Err("--database takes a URL such as postgres://relay@db.example.com/shop".into());
    }
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    let mut parameters: Vec<_> = query.split('&').filter(|parameter| !parameter.is_empty()).collect();
    let mut take = |name: &str| {
        let parameter = parameters.extract_if(.., |parameter| parameter.starts_with(name)).last()?;
        Some(percent_decode_str(&parameter[name.len()..]).decode_utf8_lossy().into_owned())
    };
    let (mode, authority_file) = (take("sslmode="), take("sslrootcert="));
    let mut config: Config = format!("{address}?{}", parameters.join("&")).parse().map_err(|_| {
        "--database has a port or parameter that is not known, or a password that needs percent-encoding".to_string()
    })?;
    let is_local = config.get_hosts().iter().all(is_local) && config.get_hostaddrs().iter().all(IpAddr::is_loopback);
    config.ssl_mode(match mode.as_deref() {
        None if is_local && authority_file.is_none() => SslMode::Disable,
        Some("disable") => SslMode::Disable,
        Some("allow" | "prefer") => SslMode::Prefer,
        None | Some("require" | "verify-ca" | "verify-full") => SslMode::Require,
        Some(_) => return Err("sslmode must be verify-full, prefer or disable".into()),
    });
    Ok((config, authority_file.filter(|file| file != "system")))
}

fn is_local(host: &Host) -> bool {
    match host {
        Host::Tcp(name) => name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()),
        #[cfg(unix)]
        Host::Unix(_) => true,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machine_is_reached_without_tls_by_default() {
        for (url, mode) in [
            ("postgres://u@localhost/d", Some(SslMode::Disable)),
            ("postgresql://u@[::1]:5/d?connect_timeout=3", Some(SslMode::Disable)),
            ("postgres://u@db.example.com/d", Some(SslMode::Require)),
            ("postgres://u@localhost/d?hostaddr=192.0.2.1", Some(SslMode::Require)),
            ("postgres://u@localhost/d?sslrootcert=ca.pem", Some(SslMode::Require)),
            ("postgres://u@localhost/d?sslmode=verify-full", Some(SslMode::Require)),
            ("postgres://u@db.example.com/d?sslmode=disable", Some(SslMode::Disable)),
            ("postgres://u@localhost/d?sslmode=maybe", None),
            ("host=localhost", None),
        ] {
            assert_eq!(read_url(url).ok().map(|(config, _)| config.get_ssl_mode()), mode, "{url}");
        }
    }
}
