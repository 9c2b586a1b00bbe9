//! What writing and sealing consume, and whether sealing keeps up.

use std::time::Instant;

use annal_shared::tenant::Tenant;
use annal_tests::{TestApp, eventually};
use futures_util::future::join_all;

use crate::dataset::typical;
use crate::{table, units};

const ENTRIES: usize = 2000;
const RACED_ENTRIES: usize = 20_000;

pub async fn run() {
    let app = TestApp::proxied(false).await;
    table(
        "Capacity for each entry",
        &[
            "Entry",
            "Stored bytes",
            "Entries in a stream batch",
            "Append, write units",
            "Sealing, write units",
            "Together",
            "Sealing, read units",
        ],
    );
    for (name, per_batch, has_key, days) in [
        ("Typical", 1000, false, None),
        ("Typical", 10, false, None),
        ("Typical", 1, false, None),
        ("With a UUID as `key`", 1000, true, None),
        ("With that and retention", 1000, true, Some(365)),
    ] {
        let tenant = Tenant::new(&format!("t-{:08x}", rand::random::<u32>())).unwrap();
        let api = app.acme.in_tenant(tenant.as_str());
        api.keep_for(days).await;
        let entry = |n| {
            let mut entry = typical(n);
            entry["key"] = has_key.then(|| uuid::Uuid::new_v4().to_string()).into();
            entry
        };
        // The first entries make the facets, which later ones find in place.
        api.append_all((0..100).map(entry)).await;
        app.seal_and_sign(tenant.as_str()).await;
        let (_, appending) = app.proxy().meter(api.append_all((0..ENTRIES).map(entry))).await;
        let rows = app.rows(tenant.as_str()).await;
        let rows = &rows[rows.len() - ENTRIES..];
        let (_, sealing) = app
            .proxy()
            .meter(async {
                for batch in rows.chunks(per_batch) {
                    annal_sealer::seal(app.app(), &tenant, batch).await.unwrap();
                }
            })
            .await;
        let [append, seal, reads] = [units(&appending, true), units(&sealing, true), units(&sealing, false)]
            .map(|units| units / ENTRIES as f64);
        println!(
            "| {name} | {} | {per_batch} | {append:.2} | {seal:.2} | {:.2} | {reads:.2} |",
            rows[0].text.len(),
            append + seal
        );
    }

    let app = TestApp::start().await;
    let started = Instant::now();
    join_all((0..4).map(|_| app.acme.append_all((0..RACED_ENTRIES / 4).map(typical)))).await;
    let appended = started.elapsed().as_secs_f64();
    let last = format!("/v1/ledger/leaves?from={}", RACED_ENTRIES - 1);
    eventually("sealing", async || app.acme.get(&last).await.json()["items"].get(0).map(drop)).await;
    let sealed = started.elapsed().as_secs_f64();
    app.acme.signed(RACED_ENTRIES).await;
    table(
        "Sealing beside four writers of batches",
        &["Entries", "All appended, s", "All sealed, s", "All signed, s", "Sealed over appended"],
    );
    println!(
        "| {RACED_ENTRIES} | {appended:.2} | {sealed:.2} | {:.2} | {:.2} |",
        started.elapsed().as_secs_f64(),
        sealed / appended
    );
}
