//! Receivers behind HTTPS on 127.0.0.1, since the streamer's own binary refuses plain HTTP.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use axum::http::StatusCode;
use axum::routing::post;
use axum::serve::Listener;
use serde_json::value::RawValue;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::server::TlsStream;

pub struct Receiver {
    pub healthy_url: String,
    /// One never answers, one answers 500, and one closes each connection at once.
    pub dead_urls: [String; 3],
    arrived: watch::Receiver<usize>,
}

impl Receiver {
    /// Writes the `certificate` that the streamer must trust.
    pub async fn start(certificate: &Path) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("https://{}", listener.local_addr().unwrap());
        let (count, arrived) = watch::channel(0);
        let take = move |body: String| async move { count.send_modify(|count| *count += entries_in(&body)) };
        let router = axum::Router::new()
            .route("/healthy", post(take))
            .route("/hanging", post(std::future::pending::<()>))
            .route("/failing", post(async || StatusCode::INTERNAL_SERVER_ERROR));
        let listener = TlsListener { listener, acceptor: new_acceptor(certificate) };
        tokio::spawn(async { axum::serve(listener, router).await });

        let closing = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let closing_url = format!("https://{}", closing.local_addr().unwrap());
        tokio::spawn(async move { while closing.accept().await.is_ok() {} });
        let dead_urls = [format!("{url}/hanging"), format!("{url}/failing"), closing_url];
        Self { healthy_url: format!("{url}/healthy"), dead_urls, arrived }
    }

    /// How many entries the healthy receiver has got.
    pub fn arrived(&self) -> usize {
        *self.arrived.borrow()
    }

    pub async fn await_arrivals(&self, count: usize) {
        let arrived = *self.arrived.clone().wait_for(|arrived| *arrived >= count).await.unwrap();
        assert_eq!(arrived, count, "some entries came twice");
    }
}

fn entries_in(body: &str) -> usize {
    let members: HashMap<&str, &RawValue> = serde_json::from_str(body).unwrap();
    serde_json::from_str::<Vec<&RawValue>>(members["data"].get()).unwrap().len()
}

fn new_acceptor(certificate: &Path) -> TlsAcceptor {
    let key = certificate.with_extension("key");
    let mut openssl = Command::new("openssl");
    openssl.args("req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=127.0.0.1".split(' '));
    openssl.args("-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE".split(' '));
    assert!(openssl.arg("-keyout").arg(&key).arg("-out").arg(certificate).output().unwrap().status.success());
    let (chain, key) = (vec![CertificateDer::from_pem_file(certificate).unwrap()], PrivateKeyDer::from_pem_file(key));
    #[expect(deprecated, reason = "rustls advises against ring, the one provider that the workspace builds")]
    let config = ServerConfig::builder().with_no_client_auth();
    Arc::new(config.with_single_cert(chain, key.unwrap()).unwrap()).into()
}

struct TlsListener {
    listener: TcpListener,
    acceptor: TlsAcceptor,
}

impl Listener for TlsListener {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            let (connection, address) = Listener::accept(&mut self.listener).await;
            connection.set_nodelay(true).unwrap();
            if let Ok(connection) = self.acceptor.accept(connection).await {
                return (connection, address);
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}
