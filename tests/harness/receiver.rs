//! A stream's receiver on 127.0.0.1, which misbehaves as a test tells it to. It speaks HTTP itself, since a server
//! library would not leave a request unanswered.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

#[derive(Clone, Debug)]
pub struct Request {
    pub path: String,
    pub headers: BTreeMap<String, String>,
    pub body: String,
    /// How many of its items the receiver has kept.
    pub kept: usize,
}

impl Request {
    /// The entries of a webhook, the events of Splunk or the logs of Datadog.
    pub fn items(&self) -> Vec<Value> {
        let values = serde_json::Deserializer::from_str(&self.body).into_iter::<Value>().map(Result::unwrap);
        let unwrap = |mut value: Value| match value["data"].as_array().or(value.as_array()).cloned() {
            Some(items) => items,
            None => vec![value["event"].take()],
        };
        values.flat_map(unwrap).collect()
    }
}

#[derive(Clone, Debug)]
pub enum Reaction {
    /// Keeps the items if the status is 2xx.
    Status(u16),
    /// With one header line.
    Header(u16, String),
    /// Keeps so many items, whatever it answers.
    Body {
        status: u16,
        body: String,
        kept: usize,
    },
    Slow(Duration),
    /// Keeps nothing, and never answers.
    Hang,
    /// Keeps the items, and closes the connection.
    DropAnswer,
    /// Answers 200, with a body that has no end.
    Flood,
}

type Rule = Box<dyn FnMut(&Request) -> Reaction + Send>;

#[derive(Clone)]
pub struct Receiver {
    pub url: String,
    rule: Arc<Mutex<Rule>>,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Receiver {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let receiver =
            Self { url, rule: Arc::new(Mutex::new(Box::new(|_| Reaction::Status(200)))), requests: Arc::default() };
        let serving = receiver.clone();
        tokio::spawn(async move {
            while let Ok((connection, _)) = listener.accept().await {
                tokio::spawn(serving.clone().serve(BufReader::new(connection)));
            }
        });
        receiver
    }

    pub fn react(&self, rule: impl FnMut(&Request) -> Reaction + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    pub fn answer(&self, status: u16) {
        self.react(move |_| Reaction::Status(status));
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }

    /// All items that it has kept, repeats too, but no tests.
    pub fn kept(&self) -> Vec<Value> {
        let items = self.requests().into_iter().flat_map(|request| request.items().into_iter().take(request.kept));
        items.filter(|item| item["action"] != "annal.stream.test").collect()
    }

    pub fn first_arrivals(&self) -> Vec<Value> {
        let mut seen = HashSet::new();
        self.kept().into_iter().filter(|item| seen.insert(item["id"].to_string())).collect()
    }

    async fn serve(self, mut connection: BufReader<TcpStream>) -> Option<()> {
        loop {
            let mut request = read_request(&mut connection).await?;
            let reaction = self.rule.lock().unwrap()(&request);
            let (status, header, body, kept) = match reaction.clone() {
                Reaction::Status(status) => (status, String::new(), String::new(), all_if_success(status)),
                Reaction::Header(status, line) => (status, line + "\r\n", String::new(), all_if_success(status)),
                Reaction::Body { status, body, kept } => (status, String::new(), body, kept),
                Reaction::Hang => (0, String::new(), String::new(), 0),
                _ => (200, String::new(), String::new(), usize::MAX),
            };
            request.kept = kept;
            self.requests.lock().unwrap().push(request);
            match reaction {
                Reaction::Hang => return connection.read_u8().await.ok().map(drop),
                Reaction::DropAnswer => return None,
                Reaction::Flood => return flood(&mut connection).await,
                Reaction::Slow(time) => tokio::time::sleep(time).await,
                _ => {}
            }
            let answer = format!("HTTP/1.1 {status} Status\r\n{header}content-length: {}\r\n\r\n{body}", body.len());
            connection.write_all(answer.as_bytes()).await.ok()?;
        }
    }
}

fn all_if_success(status: u16) -> usize {
    if status < 300 { usize::MAX } else { 0 }
}

async fn read_request(connection: &mut BufReader<TcpStream>) -> Option<Request> {
    let mut lines = (&mut *connection).lines();
    let path = lines.next_line().await.ok()??.split(' ').nth(1)?.to_owned();
    let mut headers = BTreeMap::new();
    while let Some((name, value)) = lines.next_line().await.ok()??.split_once(": ") {
        headers.insert(name.to_lowercase(), value.to_owned());
    }
    let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    connection.read_exact(&mut body).await.ok()?;
    Some(Request { path, headers, body: String::from_utf8(body).unwrap(), kept: 0 })
}

async fn flood(connection: &mut BufReader<TcpStream>) -> Option<()> {
    connection.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await.ok()?;
    loop {
        connection.write_all(&[b'x'; 1 << 16]).await.ok()?;
    }
}
