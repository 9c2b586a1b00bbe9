//! What sealing costs when several sealers hold one tenant, as they do once its stream has several shards.

use std::time::{Duration, Instant};

use annal_shared::model::Tenant;
use annal_tests::TestApp;
use annal_tests::proxy::Fault;
use futures_util::future::join_all;

use crate::dataset::typical;
use crate::{table, units};

/// The emulator has no conflicts, so the proxy holds each transaction's items for this long.
const TRANSACTION_TIME: Duration = Duration::from_millis(50);

pub async fn run() {
    let app = TestApp::proxied(false).await;
    table(
        "Racing sealers",
        &[
            "Sealers",
            "Entries in a stream batch",
            "Entries",
            "Cancelled transactions",
            "Write units an entry",
            "Seconds",
        ],
    );
    for (sealers, per_batch, entries) in [(1, 1000, 8000), (4, 1000, 8000), (4, 100, 4000), (4, 5, 400)] {
        let tenant = Tenant::parse(&format!("t-{:08x}", rand::random::<u32>())).unwrap();
        let api = app.acme.in_tenant(tenant.as_str());
        // The first entries make the facets, which later ones find in place.
        api.append_all((0..100).map(typical)).await;
        app.seal_and_sign(tenant.as_str()).await;
        api.append_all((0..entries).map(typical)).await;
        let rows = app.rows(tenant.as_str()).await;

        app.proxy().inject(|call| (call.name == "TransactWriteItems").then_some(Fault::Slow(TRANSACTION_TIME)));
        let seal_shard = async |shard: &[annal_shared::store::RawRow]| {
            for batch in shard.chunks(per_batch) {
                // A sealer that gives up defers its rows, and seals them a moment later.
                while annal_shared::service::seal::seal_rows(app.app(), &tenant, batch).await.is_err() {}
            }
        };
        let started = Instant::now();
        let (_, calls) = app.proxy().meter(join_all(rows[100..].chunks(entries / sealers).map(&seal_shard))).await;
        let seconds = started.elapsed().as_secs_f64();
        app.proxy().heal();
        let cancelled = calls.iter().filter(|call| call.is_cancelled).count();
        let write_units = units(&calls, true) / entries as f64;
        println!("| {sealers} | {per_batch} | {entries} | {cancelled} | {write_units:.2} | {seconds:.1} |");
    }
}
