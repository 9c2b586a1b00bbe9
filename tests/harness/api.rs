//! The HTTP API as a caller sees it, without the project's own client in between.

use reqwest::header::HeaderMap;
use serde_json::{Value, json};

use crate::eventually;

#[derive(Clone)]
pub struct Api {
    pub url: String,
    pub key: String,
    pub tenant: Option<String>,
    pub http: reqwest::Client,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Answer {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|error| panic!("{error} in {self:?}"))
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", annal_shared::model::text::first_chars(&self.text, 500));
        self.json()
    }

    /// Checks that this is a problem with `status` and `code`, and returns its `field`.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> String {
        let problem = self.expect(status);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert_eq!((&problem["status"], &problem["code"]), (&json!(status), &json!(code)), "{problem}");
        assert_ne!(problem["detail"].as_str().unwrap(), "");
        problem["field"].as_str().unwrap_or_default().into()
    }
}

pub fn ids(entries: &[Value]) -> Vec<String> {
    entries.iter().map(|entry| entry["id"].as_str().unwrap().into()).collect()
}

impl Api {
    pub fn new(url: &str, key: &str) -> Self {
        let http = reqwest::Client::builder()
            .tls_built_in_root_certs(false)
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none());
        Self { url: url.into(), key: key.into(), tenant: None, http: http.build().unwrap() }
    }

    pub fn with_key(&self, key: &str) -> Self {
        Self { key: key.into(), tenant: None, ..self.clone() }
    }

    pub fn in_tenant(&self, tenant: &str) -> Self {
        Self { tenant: Some(tenant.into()), ..self.clone() }
    }

    pub fn request(&self, method: &str, path: &str) -> reqwest::RequestBuilder {
        let url = if path.starts_with("http") { path.into() } else { format!("{}{path}", self.url) };
        let request = self.http.request(method.parse().unwrap(), url).bearer_auth(&self.key);
        self.tenant.iter().fold(request, |request, tenant| request.header("annal-tenant", tenant.as_bytes()))
    }

    pub async fn try_send(request: reqwest::RequestBuilder) -> reqwest::Result<Answer> {
        let response = request.send().await?;
        Ok(Answer {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            text: response.text().await?,
        })
    }

    pub async fn send(request: reqwest::RequestBuilder) -> Answer {
        Self::try_send(request).await.unwrap()
    }

    pub async fn get(&self, path: &str) -> Answer {
        Self::send(self.request("GET", path)).await
    }

    pub async fn post(&self, path: &str, body: impl ToString) -> Answer {
        Self::send(self.request("POST", path).body(body.to_string())).await
    }

    pub async fn append(&self, entry: Value) -> Value {
        self.post("/v1/entries", entry).await.expect(201)
    }

    /// Appends new entries in batches, and returns their ids.
    pub async fn append_all(&self, entries: impl IntoIterator<Item = Value>) -> Vec<String> {
        let entries: Vec<_> = entries.into_iter().collect();
        let per_batch = entries.iter().map(|entry| (3 << 20) / entry.to_string().len()).fold(200, usize::min);
        let mut appended = Vec::new();
        for batch in entries.chunks(per_batch) {
            let results =
                self.post("/v1/entries/batch", json!(batch)).await.expect(200)["results"].as_array().unwrap().clone();
            assert!(results.iter().all(|result| result["status"] == 201), "{results:?}");
            appended.extend(ids(&results));
        }
        appended
    }

    pub async fn append_numbered(&self, count: usize) -> Vec<String> {
        self.append_all((0..count).map(|n| json!({"action": "a", "summary": n.to_string()}))).await
    }

    /// The items of every page of a list.
    pub async fn pages(&self, path: &str) -> Vec<Vec<Value>> {
        let (mut pages, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = self.get(&format!("{path}&cursor={cursor}")).await.expect(200);
            pages.push(page["items"].as_array().unwrap().clone());
            match page["next_cursor"].as_str() {
                Some(next) => cursor = next.into(),
                None => return pages,
            }
        }
    }

    pub async fn history(&self, query: &str) -> Vec<Value> {
        self.pages(&format!("/v1/entries?{query}")).await.concat()
    }

    /// What the feed has after `cursor`, which is moved on. An empty cursor is the start.
    pub async fn poll(&self, query: &str, cursor: &mut String) -> Vec<Value> {
        let mut items = Vec::new();
        loop {
            let page = self.get(&format!("/v1/feed?start=earliest&{query}&cursor={cursor}")).await.expect(200);
            items.extend(page["items"].as_array().unwrap().clone());
            *cursor = page["cursor"].as_str().unwrap().into();
            if page["has_more"] == false {
                return items;
            }
        }
    }

    pub async fn feed(&self, query: &str) -> Vec<Value> {
        self.poll(query, &mut String::new()).await
    }

    /// Waits for a checkpoint of at least `size` entries, and returns it.
    pub async fn signed(&self, size: usize) -> String {
        eventually("a checkpoint", async || {
            let answer = self.get("/v1/checkpoint").await;
            (answer.status == 200 && answer.text.lines().nth(1)?.parse::<usize>().ok()? >= size).then_some(answer.text)
        })
        .await
    }

    pub async fn token(&self, role: &str, projects: &[&str]) -> Self {
        let request = json!({"role": role, "subject": format!("{role}-1"), "projects": projects});
        self.with_key(self.post("/v1/tokens", request).await.expect(201)["token"].as_str().unwrap())
    }

    pub async fn keep_for(&self, days: Option<u32>) {
        let settings = json!({"retention_days": days});
        assert_eq!(Self::send(self.request("PUT", "/v1/settings").json(&settings)).await.expect(200), settings);
    }

    /// Starts an export, and returns the path of its status.
    pub async fn start_export(&self, format: &str, filter: Value) -> String {
        let started = self.post("/v1/exports", json!({"format": format, "filter": filter})).await.expect(202);
        format!("/v1/exports/{}", started["id"].as_str().unwrap())
    }

    pub async fn ended_export(&self, path: &str) -> Value {
        let has_ended = |export: &Value| export["status"] == "done" || export["status"] == "failed";
        eventually("the export's end", async || Some(self.get(path).await.json()).filter(has_ended)).await
    }

    /// Fetches a finished export's link, with no credential, and checks its hash.
    pub async fn download(&self, export: &Value) -> Vec<u8> {
        use sha2::Digest;
        assert_eq!(export["status"], "done", "{export}");
        let response = self.http.get(export["url"].as_str().unwrap()).send().await.unwrap().error_for_status().unwrap();
        let bytes = response.bytes().await.unwrap();
        assert_eq!(export["sha256"], hex::encode(sha2::Sha256::digest(&bytes)));
        bytes.into()
    }

    pub async fn export(&self, format: &str, filter: Value) -> Vec<u8> {
        self.download(&self.ended_export(&self.start_export(format, filter).await).await).await
    }

    /// The entries of an `ndjson` export.
    pub async fn exported(&self, filter: Value) -> Vec<Value> {
        serde_json::Deserializer::from_slice(&self.export("ndjson", filter).await)
            .into_iter()
            .map(Result::unwrap)
            .collect()
    }
}
