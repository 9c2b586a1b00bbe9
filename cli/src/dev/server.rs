//! Sockets on 127.0.0.1, and the threads that serve them.

use std::net::TcpListener;

use anyhow::Result;
use axum::serve::ListenerExt;
use tokio::runtime::{Handle, Runtime};

pub(super) struct Socket {
    pub listener: TcpListener,
    pub url: String,
}

impl Socket {
    /// Port 0 is any free one.
    pub(super) fn listen(port: u16) -> std::io::Result<Self> {
        let listener = TcpListener::bind(("127.0.0.1", port))?;
        listener.set_nonblocking(true)?;
        let url = format!("http://{}", listener.local_addr()?);
        Ok(Self { listener, url })
    }

    /// On the port `offset` after the API's if that is free, and otherwise on any.
    pub(super) fn listen_after(api_port: u16, offset: u16) -> std::io::Result<Self> {
        let preferred = if api_port == 0 { 0 } else { api_port.checked_add(offset).unwrap_or(0) };
        Self::listen(preferred).or_else(|_| Self::listen(0))
    }
}

/// Threads that stop when it is dropped, even from within another runtime.
pub(super) struct Background(Option<Runtime>);

impl Background {
    pub(super) fn new(threads: usize) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(threads).enable_all().build()?;
        Ok(Self(Some(runtime)))
    }

    pub(super) fn handle(&self) -> &Handle {
        self.0.as_ref().expect("the runtime lives until the drop").handle()
    }

    pub(super) fn serve(&self, listener: TcpListener, router: axum::Router) {
        self.handle().spawn(async {
            // Otherwise an answer that is written in two parts, as the embedded S3's are, waits 40 ms between them.
            let listener = tokio::net::TcpListener::from_std(listener)?.tap_io(|socket| drop(socket.set_nodelay(true)));
            axum::serve(listener, router).await
        });
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
