//! The cost table. DynamoDB's calls, units and bytes are metered, and `bill` puts prices on them.

mod bill;

use annal_shared::model::DAY;
use annal_shared::store::RawRow;
use annal_shared::store::entries_table::layout::slot;
use annal_tests::lifelike::Lifelike;
use annal_tests::proxy::Operation;
use annal_tests::rows::{billed_bytes, item_bytes};
use annal_tests::{TestApp, repository};
use serde_json::Value;

use crate::{table, units};
use bill::{Bill, LINES};

/// They make the facets, which later ones mostly find in place.
const FIRST_ENTRIES: usize = 20_000;
const METERED_ENTRIES: usize = 1000;
/// The notary's batching window.
const SIGNING_SECONDS: f64 = 30.0;
const POLLS_AN_HOUR: f64 = 720.0;

struct Pace {
    name: &'static str,
    per_request: usize,
    per_stream_batch: usize,
    /// Between two batches, which decides what the functions still have in their caches.
    seconds: i64,
}

const PACES: [Pace; 3] = [
    Pace { name: "In bulk", per_request: 100, per_stream_batch: 1000, seconds: 1 },
    Pace { name: "One a second", per_request: 1, per_stream_batch: 1, seconds: 1 },
    Pace { name: "One a minute", per_request: 1, per_stream_batch: 1, seconds: 60 },
];

struct Product {
    name: &'static str,
    entries_a_month: f64,
    tenants: f64,
    viewer_hours: f64,
}

const PRODUCTS: [Product; 3] = [
    Product { name: "Small", entries_a_month: 1e5, tenants: 20.0, viewer_hours: 100.0 },
    Product { name: "Middling", entries_a_month: 5e6, tenants: 200.0, viewer_hours: 2000.0 },
    Product { name: "Large", entries_a_month: 1e8, tenants: 1000.0, viewer_hours: 20_000.0 },
];

struct Log {
    app: TestApp,
    lifelike: Lifelike,
    size: usize,
}

impl Log {
    /// Appends the next entries in one request, and gives their rows as the stream would.
    async fn append(&mut self, count: usize) -> (Vec<RawRow>, Vec<Operation>) {
        let entries = (self.size..self.size + count).map(|n| self.lifelike.keyed_entry(n));
        let (ids, calls) = self.app.proxy().meter(self.app.acme.append_all(entries)).await;
        self.size += count;
        let mut rows = Vec::new();
        for id in ids {
            let text = self.app.row(&id).await["entry"].as_s().unwrap().clone();
            rows.push(RawRow { slot: slot(id.parse().unwrap()), text });
        }
        (rows, calls)
    }

    /// Of the entries and ledger tables themselves, and of the indexes.
    async fn stored_bytes(&self) -> (usize, usize) {
        let tables = &self.app.tables.tables;
        let (rows, ledger) =
            (self.app.scan_as_stored(&tables.entries, "").await, self.app.scan(&tables.ledger, "").await);
        let index_bytes = rows.iter().map(|row| billed_bytes(row) - item_bytes(row)).sum();
        (rows.iter().chain(&ledger).map(item_bytes).sum(), index_bytes)
    }

    /// All that one entry costs, but for signatures.
    async fn entry_at(&mut self, pace: &Pace) -> Bill {
        let (before, tenant) = (self.stored_bytes().await, annal_tests::tenant("acme"));
        let (mut appending, mut sealing) = (Vec::new(), Vec::new());
        for _ in 0..METERED_ENTRIES / pace.per_stream_batch {
            self.app.advance(pace.seconds);
            let mut rows = Vec::new();
            while rows.len() < pace.per_stream_batch {
                let (appended, calls) = self.append(pace.per_request).await;
                rows.extend(appended);
                appending.extend(calls);
            }
            // On Lambda the sealer has caches of its own, which the append has not just filled.
            self.app.advance(if pace.seconds > 5 { 6 } else { 0 });
            let (sealed, calls) =
                self.app.proxy().meter(annal_shared::service::seal::seal_rows(self.app.app(), &tenant, &rows)).await;
            assert_eq!(sealed.unwrap(), rows.len());
            sealing.extend(calls);
        }
        let after = self.stored_bytes().await;
        let (table_bytes, index_bytes) = (after.0 - before.0, after.1 - before.1);

        let each = |total: f64| total / METERED_ENTRIES as f64;
        let [append, seal] = [&appending, &sealing].map(|calls| each(units(calls, true)));
        let reads = each(units(&appending, false) + units(&sealing, false));
        println!(
            "| {} | {append:.2} | {seal:.2} | {reads:.2} | {:.0} |",
            pace.name,
            each((table_bytes + index_bytes) as f64)
        );

        let requests = METERED_ENTRIES / pace.per_request;
        let all = bill::http_request() * requests as f64
            + bill::function(requests, 512.0, &appending)
            + bill::function(METERED_ENTRIES / pace.per_stream_batch, 512.0, &sealing)
            + bill::year_in_dynamodb(table_bytes, index_bytes);
        all * each(1.0) + bill::indexing_an_entry()
    }

    /// Of one new entry, with an invocation of its own.
    async fn signature(&mut self) -> Bill {
        let tenant = annal_tests::tenant("acme");
        annal_shared::service::signing::sign_new_entries(self.app.app(), &tenant).await.unwrap();
        let (rows, _) = self.append(1).await;
        annal_shared::service::seal::seal_rows(self.app.app(), &tenant, &rows).await.unwrap();
        let (signed, calls) =
            self.app.proxy().meter(annal_shared::service::signing::sign_new_entries(self.app.app(), &tenant)).await;
        signed.unwrap();
        bill::function(1, 512.0, &calls) + bill::signature(self.app.acme.signed(self.size).await.len())
    }

    /// An admin's open viewer, with nothing new to show.
    async fn viewer_hour(&self) -> Bill {
        const POLLS: usize = 60;
        let admin = self.app.acme.token("admin", &[]).await;
        let poll = format!("/v1/feed?cursor={}", admin.get("/v1/feed").await.json()["cursor"].as_str().unwrap());
        let polling = async {
            for _ in 0..POLLS {
                self.app.advance(5);
                admin.get(&poll).await.expect(200);
            }
        };
        let ((), calls) = self.app.proxy().meter(polling).await;
        (bill::function(POLLS, 1769.0, &calls) * (1.0 / POLLS as f64) + bill::http_request()) * POLLS_AN_HOUR
    }
}

/// From the template's resources that a stack has by default.
fn idle_month() -> Bill {
    let template = std::fs::read_to_string(repository("infra/template.yaml")).unwrap();
    let template = serde_json::to_value(serde_norway::from_str::<serde_norway::Value>(&template).unwrap()).unwrap();
    let is_default = |resource: &&Value| resource["Condition"].is_null() || resource["Condition"] == "SharesQueues";
    let resources = || template["Resources"].as_object().unwrap().values().filter(is_default);
    let count = |kind: &str| resources().filter(|resource| resource["Type"] == kind).count();
    let polls_a_queue = |resource: &&Value| resource["Properties"]["ScalingConfig"].is_object();
    bill::idle_month(count("AWS::KMS::Key"), count("AWS::CloudWatch::Alarm"), resources().filter(polls_a_queue).count())
}

/// A signature covers the entry that opens the notary's window, and those of its tenant that come within it.
fn signatures_per_entry(entries_a_second: f64) -> f64 {
    1.0 / (1.0 + SIGNING_SECONDS * entries_a_second)
}

pub async fn run() {
    let lifelike = Lifelike::new(FIRST_ENTRIES + 4 * METERED_ENTRIES);
    let mut log = Log { app: TestApp::proxied(false).await, lifelike, size: FIRST_ENTRIES };
    log.app.acme.keep_for(Some(365)).await;
    log.app.acme.append_all((0..FIRST_ENTRIES).map(|n| log.lifelike.keyed_entry(n))).await;
    log.app.seal_and_sign("acme").await;

    table(
        "For each entry",
        &["Pace", "Append, write units", "Sealing, write units", "Read units", "Bytes in DynamoDB"],
    );
    let mut entry = Vec::new();
    for pace in &PACES {
        entry.push(log.entry_at(pace).await);
    }
    let (signature, viewer_hour, idle) = (log.signature().await, log.viewer_hour().await, idle_month());

    let mut columns = Vec::new();
    for (pace, entry) in PACES.iter().zip(&entry) {
        let batches_a_signature = (SIGNING_SECONDS / pace.seconds as f64).max(1.0);
        let signatures = 1.0 / (batches_a_signature * pace.per_stream_batch as f64);
        columns.push((pace.name, (*entry + signature * signatures) * 1e6));
    }
    columns.push(("Idle", idle));
    // Each tenant of these products is nearest to the slowest pace.
    let alone = entry[PACES.len() - 1];
    for Product { name, entries_a_month, tenants, viewer_hours } in PRODUCTS {
        let signatures = signatures_per_entry(entries_a_month / tenants / (30 * DAY) as f64);
        columns.push((name, idle + (alone + signature * signatures) * entries_a_month + viewer_hour * viewer_hours));
    }
    print_dollars(&columns);
    let total = |bill: Bill| bill.0.iter().sum::<f64>();
    println!("\nA viewer's hour: {:.4}. A million signatures: {:.2}.", total(viewer_hour), total(signature) * 1e6);
}

fn print_dollars(columns: &[(&str, Bill)]) {
    let names: Vec<_> = ["Dollars"].into_iter().chain(columns.iter().map(|(name, _)| *name)).collect();
    table("A million entries for a year, and a month of a stack", &names);
    let print_line = |name: &str, dollars: &dyn Fn(&Bill) -> f64| {
        let cells: Vec<_> = columns.iter().map(|(_, bill)| format!("{:.2}", dollars(bill))).collect();
        println!("| {name} | {} |", cells.join(" | "));
    };
    for (line, name) in LINES.iter().enumerate() {
        print_line(name, &|bill| bill.0[line]);
    }
    print_line("Total", &|bill| bill.0.iter().sum());
}
