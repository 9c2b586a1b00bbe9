//! The yardstick of the benchmarks: a Lambda function that makes the same DynamoDB call as Annal
//! does for a route, on the same SDK and runtime, and nothing else but compress or decompress the entry.

use annal_tests::rows::{compress, decompress};
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::AttributeValue;
use lambda_http::{Error, Request, service_fn};

fn text(value: impl Into<String>) -> AttributeValue {
    AttributeValue::S(value.into())
}

fn entry_text(value: &AttributeValue) -> Option<String> {
    decompress(value.as_b().ok()?.as_ref())
}

async fn handle(client: &Client, stack: &str, request: Request) -> Result<String, Error> {
    let table = format!("{stack}-entries");
    let header = |name: &str| request.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let by_tenant = || {
        let query =
            client.query().table_name(&table).index_name("by_tenant").key_condition_expression("by_tenant = :p");
        query.expression_attribute_values(":p", text(header("x-partition")))
    };
    Ok(match (request.method().as_str(), request.uri().path()) {
        ("POST", _) => {
            let (id, body) = (uuid::Uuid::now_v7().to_string(), str::from_utf8(request.body())?);
            let entry = AttributeValue::B(compress(body.as_bytes()).into());
            let put = client.put_item().table_name(table).item("pk", text("bare")).item("entry", entry);
            let put = ["by_tenant", "by_actor", "by_target", "by_project"]
                .iter()
                .fold(put, |put, index| put.item(*index, text("bare")));
            put.item("sk", text(&id))
                .item("sort", text(id))
                .condition_expression("attribute_not_exists(pk)")
                .send()
                .await?;
            body.into()
        }
        (_, "/v1/entries") => {
            let page = by_tenant().scan_index_forward(false).limit(50).send().await?;
            format!(
                "[{}]",
                page.items().iter().filter_map(|item| entry_text(&item["entry"])).collect::<Vec<_>>().join(",")
            )
        }
        (_, "/v1/feed") => {
            let query = client.query().table_name(format!("{stack}-ledger")).consistent_read(true);
            let query = query
                .key_condition_expression("pk = :p AND sk <= :s")
                .scan_index_forward(false)
                .limit(1)
                .expression_attribute_values(":p", text("block#acme"));
            query.expression_attribute_values(":s", text("9")).send().await?.count.to_string()
        }
        // Without a limit the emulator loads the whole rest of the partition for every page.
        (_, "/all") => {
            let (mut pages, mut rows) = (by_tenant().limit(1000).into_paginator().send(), 0);
            while let Some(page) = pages.try_next().await? {
                rows += page.count;
            }
            rows.to_string()
        }
        _ => {
            let get = client.get_item().table_name(table).key("pk", text("acme")).key("sk", text(header("x-slot")));
            get.consistent_read(true)
                .send()
                .await?
                .item
                .and_then(|item| entry_text(&item["entry"]))
                .ok_or("no such row")?
        }
    })
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let (client, stack) =
        (Client::new(&annal_shared::store::aws::from_environment().await), std::env::var("ANNAL_STACK")?);
    lambda_http::run(service_fn(|request| handle(&client, &stack, request))).await
}
