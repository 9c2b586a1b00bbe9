//! Sits between the SDK and DynamoDB. It injects the faults that no emulator has, and meters calls.

use std::collections::{BTreeMap, HashSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use annal_shared::model::{Entry, Timestamp};
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode};
use base64::prelude::*;
use rand::prelude::*;
use serde_json::{Value, json};
use tokio::sync::Semaphore;

#[derive(Clone, Debug)]
pub enum Fault {
    Throttle,
    ServerError,
    /// An error that the SDK does not retry.
    Refuse,
    /// No answer until the SDK has given the attempt up.
    Timeout,
    /// The call takes effect, and is answered with a 500.
    LoseReply,
    /// The call takes effect, and is answered with an error that the SDK does not retry.
    SucceedAndRefuse,
    Conflict,
    /// Half of a batch is left unprocessed.
    Unprocessed,
    /// A page with no items and a key to go on from.
    EmptyPage,
    /// The index lacks the entries recorded within this many milliseconds.
    LagIndex(i64),
    /// The call waits for a permit.
    Hold(Arc<Semaphore>),
    /// The call takes this long. A transaction holds its items meanwhile, and one that needs any of them is cancelled.
    Slow(Duration),
}

#[derive(Clone, Debug)]
pub struct Operation {
    pub name: String,
    pub request: Value,
    /// Known once the call has been answered.
    pub capacity_units: f64,
    pub items_read: u64,
    pub is_cancelled: bool,
    /// How many calls were under way when this one came, itself included.
    pub concurrency: usize,
}

impl Operation {
    /// Whether the request holds `text`, such as a table's suffix, a tenant or a part of the entry that it puts.
    pub fn mentions(&self, text: &str) -> bool {
        self.request.to_string().contains(text) || entry_in(&self.request["Item"]).is_some_and(|it| it.contains(text))
    }

    pub fn is_write(&self) -> bool {
        ["PutItem", "UpdateItem", "DeleteItem", "TransactWriteItems"].contains(&self.name.as_str())
    }

    /// The items that a transaction puts.
    fn transacted_items(&self) -> impl Iterator<Item = &Value> {
        self.request["TransactItems"].as_array().into_iter().flatten().map(|write| &write["Put"]["Item"])
    }

    /// DynamoDB bills a cancelled transaction like any other, and no emulator reports that.
    fn transaction_units(&self) -> f64 {
        let attribute_bytes = |(name, value): (&String, &Value)| {
            let text = ["S", "N"].iter().find_map(|kind| value[kind].as_str()).map_or(0, str::len);
            name.len() + text + value["B"].as_str().map_or(0, |base64| base64.len() * 3 / 4)
        };
        let bytes = |item: &Value| item.as_object().unwrap().iter().map(attribute_bytes).sum::<usize>();
        self.transacted_items().map(|item| 2 * bytes(item).div_ceil(1024)).sum::<usize>() as f64
    }

    pub fn is_read(&self) -> bool {
        ["GetItem", "BatchGetItem", "Query", "Scan"].contains(&self.name.as_str())
    }
}

/// The text of the entry in an item, as DynamoDB's protocol has it.
fn entry_in(item: &Value) -> Option<String> {
    match item["entry"]["B"].as_str() {
        Some(base64) => crate::rows::decompress(&BASE64_STANDARD.decode(base64).unwrap()),
        None => item["entry"]["S"].as_str().map(String::from),
    }
}

type Rule = Box<dyn FnMut(&Operation) -> Option<Fault> + Send>;

struct Shared {
    upstream: String,
    http: reqwest::Client,
    rule: Mutex<Rule>,
    /// `Some` while metering.
    log: Mutex<Option<Vec<Operation>>>,
    injected: Mutex<BTreeMap<String, usize>>,
    under_way: AtomicUsize,
    /// The keys of the items that slow transactions hold.
    held_items: Mutex<HashSet<String>>,
}

pub struct Proxy {
    pub url: String,
    shared: Arc<Shared>,
}

/// Stands for "from the start" in an injected empty first page.
const START_KEY: &str = "injected-start";

impl Proxy {
    pub async fn start(upstream: &str) -> Self {
        let http = crate::Api::new("", "").http;
        let shared = Arc::new(Shared {
            upstream: upstream.into(),
            http,
            rule: Mutex::new(Box::new(|_| None)),
            log: Mutex::default(),
            injected: Mutex::default(),
            under_way: AtomicUsize::new(0),
            held_items: Mutex::default(),
        });
        let router = axum::Router::new().fallback(serve).layer(DefaultBodyLimit::disable()).with_state(shared.clone());
        Self { url: crate::serve(router).await, shared }
    }

    pub fn inject(&self, rule: impl FnMut(&Operation) -> Option<Fault> + Send + 'static) {
        *self.shared.rule.lock().unwrap() = Box::new(rule);
    }

    pub fn heal(&self) {
        self.inject(|_| None);
    }

    /// Gives one call in `one_in` a fault of a kind that fits it. Indexes lag throughout.
    pub fn inject_at_random(&self, seed: u64, one_in: u32) {
        let mut random = StdRng::seed_from_u64(seed);
        self.inject(move |operation| {
            let lag = operation.request.get("IndexName").map(|_| Fault::LagIndex(300));
            if !random.random_ratio(1, one_in)
                || !(operation.is_read() || operation.is_write() || operation.name == "GetRecords")
            {
                return lag;
            }
            let own = match operation.name.as_str() {
                "TransactWriteItems" => {
                    vec![Fault::Conflict, Fault::Conflict, Fault::LoseReply, Fault::SucceedAndRefuse]
                }
                "BatchGetItem" => vec![Fault::Unprocessed; 3],
                "Query" => vec![Fault::EmptyPage; 3],
                _ => vec![Fault::LoseReply, Fault::SucceedAndRefuse],
            };
            // Rare, since each costs three seconds.
            let timeout = random.random_ratio(1, 50).then_some(Fault::Timeout);
            timeout.or([own, vec![Fault::Throttle, Fault::ServerError, Fault::Refuse]]
                .concat()
                .choose(&mut random)
                .cloned())
        });
    }

    /// How many calls have met each kind of fault.
    pub fn injected(&self) -> BTreeMap<String, usize> {
        self.shared.injected.lock().unwrap().clone()
    }

    /// The calls that are made while `work` runs.
    pub async fn meter<T>(&self, work: impl Future<Output = T>) -> (T, Vec<Operation>) {
        *self.shared.log.lock().unwrap() = Some(Vec::new());
        let result = work.await;
        (result, self.shared.log.lock().unwrap().take().unwrap())
    }
}

fn error(status: u16, kind: &str) -> (u16, Value) {
    (status, json!({"__type": format!("com.amazonaws.dynamodb.v20120810#{kind}"), "message": "injected"}))
}

async fn serve(
    State(shared): State<Arc<Shared>>,
    mut headers: HeaderMap,
    body: Bytes,
) -> (StatusCode, [(&'static str, &'static str); 1], String) {
    let name = headers["x-amz-target"].to_str().unwrap().rsplit('.').next().unwrap().to_owned();
    let mut operation = Operation {
        name,
        request: serde_json::from_slice(&body).unwrap(),
        capacity_units: 0.0,
        items_read: 0,
        is_cancelled: false,
        concurrency: shared.under_way.fetch_add(1, Ordering::SeqCst) + 1,
    };
    ["host", "content-length"].into_iter().for_each(|name| drop(headers.remove(name)));
    let fault = shared.rule.lock().unwrap()(&operation);
    if let Some(fault) = &fault {
        *shared.injected.lock().unwrap().entry(format!("{fault:?}")).or_default() += 1;
    }

    let (status, answer) = match fault {
        Some(Fault::Slow(time)) => shared.answer_slowly(&operation, headers, time).await,
        fault => shared.answer(&operation, headers, fault).await,
    };
    shared.under_way.fetch_sub(1, Ordering::SeqCst);
    let consumed = &answer["ConsumedCapacity"];
    let tables = consumed.as_array().map_or(std::slice::from_ref(consumed), Vec::as_slice);
    operation.capacity_units = tables.iter().filter_map(|table| table["CapacityUnits"].as_f64()).sum();
    operation.is_cancelled = answer.get("CancellationReasons").is_some();
    if operation.is_cancelled {
        operation.capacity_units = operation.transaction_units();
    }
    operation.items_read = answer["ScannedCount"].as_u64().unwrap_or(0);
    if let Some(log) = shared.log.lock().unwrap().as_mut() {
        log.push(operation);
    }
    (StatusCode::from_u16(status).unwrap(), [("content-type", "application/x-amz-json-1.0")], answer.to_string())
}

/// The answer to a transaction, given which of its items another one holds.
fn conflict(are_held: impl Iterator<Item = bool>) -> (u16, Value) {
    let (status, mut answer) = error(400, "TransactionCanceledException");
    let reason = |is_held| json!({"Code": if is_held { "TransactionConflict" } else { "None" }});
    answer["CancellationReasons"] = are_held.map(reason).collect();
    (status, answer)
}

impl Shared {
    async fn answer_slowly(&self, operation: &Operation, headers: HeaderMap, time: Duration) -> (u16, Value) {
        let keys: Vec<_> = operation.transacted_items().map(|item| format!("{} {}", item["pk"], item["sk"])).collect();
        {
            let mut held = self.held_items.lock().unwrap();
            if keys.iter().any(|key| held.contains(key)) {
                return conflict(keys.iter().map(|key| held.contains(key)));
            }
            held.extend(keys.clone());
        }
        tokio::time::sleep(time).await;
        let answer = self.answer(operation, headers, None).await;
        self.held_items.lock().unwrap().retain(|key| !keys.contains(key));
        answer
    }

    async fn answer(&self, operation: &Operation, headers: HeaderMap, fault: Option<Fault>) -> (u16, Value) {
        let mut request = operation.request.clone();
        let mut unprocessed = Value::Null;
        match &fault {
            Some(Fault::Throttle) => return error(400, "ThrottlingException"),
            Some(Fault::ServerError) => return error(500, "InternalServerError"),
            Some(Fault::Refuse) => return error(400, "AccessDeniedException"),
            Some(Fault::Timeout) => tokio::time::sleep(Duration::from_secs(4)).await,
            Some(Fault::Hold(permits)) => drop(permits.acquire().await),
            Some(Fault::Conflict) => return conflict((0..operation.transacted_items().count()).map(|at| at == 0)),
            Some(Fault::EmptyPage) => {
                let key = request.get("ExclusiveStartKey").cloned().unwrap_or(json!({START_KEY: {"S": "-"}}));
                return (200, json!({"Items": [], "Count": 0, "LastEvaluatedKey": key}));
            }
            Some(Fault::Unprocessed) => {
                let (table, wanted) = request["RequestItems"].as_object_mut().unwrap().iter_mut().next().unwrap();
                let keys = wanted["Keys"].as_array_mut().unwrap();
                unprocessed = json!({table: {"Keys": keys.split_off(keys.len() / 2)}});
                if keys.is_empty() {
                    return (200, json!({"Responses": {}, "UnprocessedKeys": unprocessed}));
                }
            }
            _ => {}
        }
        if request["ExclusiveStartKey"].get(START_KEY).is_some() {
            request.as_object_mut().unwrap().remove("ExclusiveStartKey");
        }
        if operation.is_read() || operation.is_write() {
            request["ReturnConsumedCapacity"] = "TOTAL".into();
        }
        let Ok(forwarded) =
            crate::Api::try_send(self.http.post(&self.upstream).headers(headers).body(request.to_string())).await
        else {
            return error(500, "InternalServerError");
        };
        let mut answer = forwarded.json();
        match fault {
            Some(Fault::LoseReply) => return error(500, "InternalServerError"),
            Some(Fault::SucceedAndRefuse) => return error(400, "AccessDeniedException"),
            Some(Fault::Unprocessed) => answer["UnprocessedKeys"] = unprocessed,
            Some(Fault::LagIndex(millis)) => {
                let is_indexed = |item: &Value| {
                    let entry: Entry = serde_json::from_str(&entry_in(item).unwrap()).unwrap();
                    Timestamp::now().micros() - entry.recorded_at.micros() > millis * 1000
                };
                answer["Items"].as_array_mut().into_iter().for_each(|items| items.retain(is_indexed));
            }
            _ => {}
        }
        (forwarded.status, answer)
    }
}
