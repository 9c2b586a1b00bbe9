//! How reads, proofs and searches behave as a log grows.

use std::time::Instant;

use annal_tests::Api;
use serde_json::Value;

use crate::dataset::Dataset;
use crate::runtime::{Function, http_event};
use crate::{median, table, units};

const RUNS: usize = 501;

pub async fn run([small, middle, large]: [&Dataset; 3]) {
    pages([small, large]).await;
    proofs([small, middle, large]).await;
    searches(large).await;
}

async fn pages(datasets: [&Dataset; 2]) {
    let sizes = datasets.map(|dataset| dataset.size);
    table(
        &format!("Reads at {} and {} entries", sizes[0], sizes[1]),
        &["Request", "Read units, small", "Read units, large", "Small, ms", "Large, ms", "Ratio"],
    );
    for (name, target) in [
        ("Page by time", "/v1/entries"),
        ("Page by actor", "/v1/entries?actor=u_007"),
        ("Page by target", "/v1/entries?target_id=t_007"),
        ("Page by project", "/v1/entries?project=project-7"),
        ("Page of a member of three projects", "/v1/entries"),
        ("Poll that brings 50", "/v1/feed?cursor=@50"),
        ("Idle poll", "/v1/feed?cursor=@0"),
    ] {
        let mut sides = Vec::new();
        for Dataset { app, .. } in datasets {
            let api = if name.contains("member") {
                app.acme.token("member", &["project-1", "project-2", "project-3"]).await
            } else {
                app.acme.clone()
            };
            let target = with_cursor(&api, target).await;
            api.get(&target).await.expect(200);
            let (_, calls) = app.proxy().meter(api.get(&target)).await;
            sides.push((
                Function::start("annal-list-feed", app).await,
                http_event(&api, &target, None),
                Vec::new(),
                units(&calls, false),
            ));
        }
        // A member's reads fill its rate window, and the usual one holds 60.
        for _ in 0..if name.contains("member") { 55 } else { RUNS } {
            for (function, event, times, _) in &mut sides {
                times.push(function.request(event).await.1);
            }
        }
        let [small, large] = [0, 1].map(|side| median(sides[side].2.clone()));
        println!("| {name} | {} | {} | {small:.2} | {large:.2} | {:.2} |", sides[0].3, sides[1].3, large / small);
    }
}

/// Replaces `@n` with a feed cursor that is n entries before the end.
async fn with_cursor(api: &Api, target: &str) -> String {
    let Some((start, behind)) = target.split_once('@') else { return target.into() };
    let rewind = behind.parse::<usize>().unwrap() + 1;
    format!("{start}{}", api.get(&format!("/v1/feed?limit=1&rewind={rewind}")).await.json()["cursor"].as_str().unwrap())
}

async fn proofs(datasets: [&Dataset; 3]) {
    table(
        "Proofs, over 200 positions",
        &["Entries", "log2 of entries", "Blocks read, mean", "Blocks read, most", "Read units, mean"],
    );
    for Dataset { app, size, .. } in datasets {
        let (mut reads, mut read_units) = (Vec::new(), 0.0);
        for position in (1..*size).step_by(size / 200) {
            // The blocks on the path from a size to the head are those on the path from a leaf to it.
            let path = format!("/v1/consistency?from={position}&to={size}");
            let (proof, mut calls) = app.proxy().meter(app.acme.get(&path)).await;
            proof.expect(200);
            calls.retain(|call| call.mentions("block#"));
            reads.push(calls.len());
            read_units += units(&calls, false);
        }
        let mean = |sum: f64| sum / reads.len() as f64;
        println!(
            "| {size} | {:.1} | {:.1} | {} | {:.1} |",
            (*size as f64).log2(),
            mean(reads.iter().sum::<usize>() as f64),
            reads.iter().max().unwrap(),
            mean(read_units)
        );
    }
}

async fn searches(Dataset { app, size, .. }: &Dataset) {
    table(
        &format!("Without the index, a search whose only match is the oldest of {size} entries"),
        &["Filter", "Requests", "Seconds", "Read units"],
    );
    for filter in ["action=rare", "target_type=rare", "q=needle"] {
        let mut function = Function::start("annal-list-feed", app).await;
        let (started, mut cursor, mut found) = (Instant::now(), Some(String::new()), 0);
        while let Some(from) = cursor {
            let page: Value = function
                .request(&http_event(&app.acme, &format!("/v1/entries?{filter}&cursor={from}"), None))
                .await
                .0
                .parse()
                .unwrap();
            found += page["items"].as_array().unwrap().len();
            cursor = page["next_cursor"].as_str().map(String::from);
        }
        let seconds = started.elapsed().as_secs_f64();
        assert_eq!(found, 1);
        let (pages, calls) = app.proxy().meter(app.acme.pages(&format!("/v1/entries?{filter}"))).await;
        println!("| `{filter}` | {} | {seconds:.1} | {:.0} |", pages.len(), units(&calls, false));
    }
}
