//! Requests to addresses that customers have chosen.

use std::error::Error as StdError;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};

use super::oidc::USER_AGENT;
use crate::model::stream::{Answer, Blame, Failure, Guard, Refusal};

const CONNECT_TIME: Duration = Duration::from_secs(4);
/// Shorter than most servers keep a connection, so that no request meets one that has just been closed.
const IDLE_TIME: Duration = Duration::from_secs(4);
/// Of an answer's body, only this much is read, and for this long. The status has said nearly all.
const ANSWER_BYTES: usize = 16 << 10;
const ANSWER_TIME: Duration = Duration::from_secs(1);

pub(super) struct Outbound {
    guard: Guard,
    /// Built on first use, since that reads the system's certificates.
    http: OnceLock<reqwest::Result<reqwest::Client>>,
}

impl Outbound {
    pub(super) fn new(guard: Guard) -> Self {
        Self { guard, http: OnceLock::new() }
    }

    /// Posts the JSON `body`. The caller limits the time.
    pub(super) async fn post(&self, url: &str, headers: Vec<(&str, String)>, body: Vec<u8>) -> Result<Answer, Failure> {
        // Again for each request: the operator may have made the guard stricter, and a literal address is not resolved.
        let mut url = self.guard.check_url(url).map_err(refused)?;
        let http = self.http.get_or_init(|| client(self.guard, SystemResolver)).as_ref().map_err(explain)?;
        // reqwest makes Basic authentication of a login, unless a header of the customer's own is to take its place.
        if headers.iter().any(|(name, _)| *name == "authorization") {
            _ = (url.set_username(""), url.set_password(None));
        }
        let mut request = http.post(url).header(CONTENT_TYPE, "application/json").body(body);
        for (name, value) in headers {
            request = request.header(name, value);
        }
        let mut response = request.send().await.map_err(|error| explain(&error))?;
        let retry_after = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()).map(String::from);
        let mut answer = Answer { status: response.status().as_u16(), retry_after, body: Vec::new() };
        let read_start = async {
            while answer.body.len() < ANSWER_BYTES
                && let Ok(Some(chunk)) = response.chunk().await
            {
                answer.body.extend(chunk);
            }
        };
        drop(tokio::time::timeout(ANSWER_TIME, read_start).await);
        Ok(answer)
    }
}

fn client(guard: Guard, resolver: impl Resolve + 'static) -> reqwest::Result<reqwest::Client> {
    reqwest::Client::builder()
        .dns_resolver(Arc::new(Guarded { guard, resolver }))
        // A proxy or a redirect would lead past the guard.
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .user_agent(USER_AGENT)
        .connect_timeout(CONNECT_TIME)
        .pool_idle_timeout(IDLE_TIME)
        .build()
}

struct SystemResolver;

impl Resolve for SystemResolver {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move { Ok(Box::new(tokio::net::lookup_host((name.as_str().to_owned(), 0)).await?) as Addrs) })
    }
}

/// Checks the very addresses that are connected to, so a name cannot pass a check and then lead elsewhere.
struct Guarded<R> {
    guard: Guard,
    resolver: R,
}

#[derive(Debug, thiserror::Error)]
#[error("the name does not resolve")]
struct UnknownName;

impl<R: Resolve> Resolve for Guarded<R> {
    fn resolve(&self, name: Name) -> Resolving {
        let (guard, resolving) = (self.guard, self.resolver.resolve(name));
        Box::pin(async move {
            let addresses: Vec<SocketAddr> = resolving.await.map_err(|_| UnknownName)?.collect();
            addresses.iter().try_for_each(|address| guard.check_address(address.ip()))?;
            Ok(Box::new(addresses.into_iter()) as Addrs)
        })
    }
}

fn refused(refusal: Refusal) -> Failure {
    Failure::new(Blame::Receiver, format!("The address {refusal}."))
}

/// In our own words, since reqwest's have the URL.
fn explain(error: &reqwest::Error) -> Failure {
    let causes: Vec<&(dyn StdError + 'static)> =
        std::iter::successors(error.source(), |&cause| cause.source()).collect();
    if let Some(refusal) = causes.iter().find_map(|cause| cause.downcast_ref()) {
        return refused(*refusal);
    }
    if !error.is_connect() {
        return Failure::new(Blame::Unclear, "The receiver closed the connection without an answer in HTTP.");
    }
    // rustls's error lies inside an I/O error, which does not give it as a source.
    let mentions = |text: &str| causes.iter().any(|cause| cause.to_string().contains(text));
    let message = if causes.iter().any(|cause| cause.is::<UnknownName>()) {
        "The address's host name was not found. Check its spelling, and that it is in public DNS."
    } else if mentions("certificate") {
        "The receiver's TLS certificate was refused. It must be valid for the host name, from a public authority, \
         and be sent with its chain."
    } else if mentions("corrupt message") || mentions("fatal alert") {
        "The receiver does not speak TLS 1.2 or 1.3 at this port."
    } else {
        "No connection could be made. Check the host and the port, that the receiver runs, and its firewall."
    };
    Failure::new(Blame::Receiver, message)
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    /// Gives its answers in turn. Each is addresses with spaces between them.
    struct MadeUp(Mutex<Vec<&'static str>>);

    impl Resolve for MadeUp {
        fn resolve(&self, _: Name) -> Resolving {
            let answer = self.0.lock().unwrap().remove(0);
            let addresses: Result<Vec<_>, _> =
                answer.split(' ').map(|ip| ip.parse().map(|ip| SocketAddr::new(ip, 0))).collect();
            Box::pin(async { Ok(Box::new(addresses?.into_iter()) as Addrs) })
        }
    }

    #[tokio::test]
    async fn a_name_is_checked_each_time_that_it_is_resolved() {
        let cases = [
            ("8.8.8.8 2606:4700::1", None),
            ("169.254.169.254", Some(Refusal::Reserved)),
            ("8.8.8.8 10.0.0.1", Some(Refusal::Private)),
            ("::ffff:127.0.0.1", Some(Refusal::Private)),
            ("8.8.8.8", None),
        ];
        let resolver = MadeUp(Mutex::new(cases.map(|(answer, _)| answer).into()));
        let guarded = Guarded { guard: Guard::default(), resolver };
        for (answer, refusal) in cases {
            let error = guarded.resolve("siem.example.com".parse().unwrap()).await.err();
            assert_eq!(error.map(|error| *error.downcast().unwrap()), refusal, "{answer}");
        }
    }

    #[tokio::test]
    async fn no_connection_is_made_to_what_the_guard_refuses() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let port = listener.local_addr().unwrap().port();
        for (allows_private, host, answer, is_reached, message) in [
            (false, "siem.example.com", "127.0.0.1", false, "private or loopback"),
            (false, "127.0.0.1", "", false, "private or loopback"),
            (false, "siem.example.com", "", false, "was not found"),
            (true, "siem.example.com", "127.0.0.1", true, "No connection"),
        ] {
            let guard = Guard { allows_private, is_on_laptop: false };
            let outbound = Outbound { guard, http: client(guard, MadeUp(Mutex::new(vec![answer]))).into() };
            let failure = outbound.post(&format!("https://{host}:{port}"), Vec::new(), Vec::new()).await.err().unwrap();
            assert!(failure.message.contains(message), "{failure:?}");
            assert_eq!(listener.accept().is_ok(), is_reached, "{host} as {answer}");
        }
    }
}
