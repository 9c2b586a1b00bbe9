//! What a row takes, as text and compressed. With `ANNAL_SAMPLES`, also for other people's records.

use std::path::{Path, PathBuf};

use annal_shared::store::dynamodb::item::{Item, bytes_of, text_of};
use annal_tests::lifelike::Lifelike;
use annal_tests::rows::billed_bytes;
use annal_tests::{Api, TestApp, run_annal};

use crate::{table, units};

const ENTRIES: usize = 2000;

/// Means for each entry.
struct Weights {
    entries: usize,
    entry_bytes: usize,
    billed_bytes: usize,
    write_units: f64,
}

async fn weigh(is_compressed: bool, days: Option<u32>, fill: &impl AsyncFn(&Api)) -> Weights {
    let app = TestApp::build(true, |options| {
        options.runs_workers = false;
        options.variables.insert("ANNAL_COMPRESS_ENTRIES".into(), is_compressed.to_string());
    })
    .await;
    app.acme.keep_for(days).await;
    let own_rows = app.scan_as_stored(&app.tables.tables.entries, "").await;
    let ((), calls) = app.proxy().meter(fill(&app.acme)).await;
    let mut rows = app.scan_as_stored(&app.tables.tables.entries, "").await;
    rows.retain(|row| !own_rows.contains(row));
    let entry_bytes = |row: &Item| bytes_of(row, "entry").or(text_of(row, "entry").map(str::as_bytes)).unwrap().len();
    Weights {
        entries: rows.len(),
        entry_bytes: rows.iter().map(entry_bytes).sum::<usize>() / rows.len(),
        billed_bytes: rows.iter().map(billed_bytes).sum::<usize>() / rows.len(),
        write_units: units(&calls, true) / rows.len() as f64,
    }
}

async fn compare(name: &str, days: Option<u32>, fill: impl AsyncFn(&Api)) {
    let (text, compressed) = (weigh(false, days, &fill).await, weigh(true, days, &fill).await);
    println!(
        "| {name} | {} | {} → {} | {} → {} | {:.2} → {:.2} |",
        text.entries,
        text.entry_bytes,
        compressed.entry_bytes,
        text.billed_bytes,
        compressed.billed_bytes,
        text.write_units,
        compressed.write_units
    );
}

/// The JSON files below `path` whose own path has `word`.
fn files_below(path: PathBuf, word: &str) -> Vec<String> {
    let Ok(folder) = std::fs::read_dir(&path) else {
        let path = path.display().to_string();
        return Vec::from_iter((path.contains(word) && path.ends_with("json")).then_some(path));
    };
    folder.flat_map(|file| files_below(file.unwrap().path(), word)).collect()
}

pub async fn run() {
    table("Rows, as text and compressed", &["Entries", "Count", "Entry, bytes", "With indexes, bytes", "Write units"]);
    let lifelike = Lifelike::new(ENTRIES);
    let plain = async |api: &Api| drop(api.append_all((0..ENTRIES).map(|n| lifelike.entry(n))).await);
    let keyed = async |api: &Api| drop(api.append_all((0..ENTRIES).map(|n| lifelike.keyed_entry(n))).await);
    compare("Lifelike", None, plain).await;
    compare("With a UUID as `key`", None, keyed).await;
    compare("With that and retention", Some(365), keyed).await;

    let Ok(samples) = std::env::var("ANNAL_SAMPLES") else { return };
    let annal = std::env::current_exe().unwrap().with_file_name("annal").display().to_string();
    for (name, word) in [
        ("AWS's EventBridge events", "/eventbridge/"),
        ("CloudTrail records", "/cloudtrail"),
        ("Kubernetes audit records", "/kubernetes-audit/"),
    ] {
        let files = files_below(Path::new(&samples).into(), word);
        let args: Vec<_> = ["import"].into_iter().chain(files.iter().map(String::as_str)).collect();
        compare(name, None, async |api: &Api| _ = run_annal(&annal, api, &args, b"").await.says(" imported")).await;
    }
}
