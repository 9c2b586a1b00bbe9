//! Seeded mutation fuzzing of the parsers. `ANNAL_FUZZ_CASES` and `ANNAL_FUZZ_SEED` make a longer or another run.

use annal_shared::model::entry::Draft;
use annal_shared::model::json::Json;
use annal_shared::model::redact::Redactor;
use annal_tests::fuzz::{FULL_ENTRIES, PIECES, TARGETS, stored};
use rand::prelude::*;
use serde_json::json;

use annal_tests::setting;

fn mutated(seed: &str, random: &mut StdRng) -> Vec<u8> {
    let mut input = seed.as_bytes().to_vec();
    for _ in 0..random.random_range(1..5) {
        let start = random.random_range(0..=input.len());
        let end = (start + random.random_range(0..2) * random.random_range(0..12)).min(input.len());
        let replacement = match random.random_range(0..10) {
            0 => vec![random.random()],
            1 => input[start..end].repeat(random.random_range(0..80)),
            _ => PIECES.choose(random).unwrap().as_bytes().into(),
        };
        input.splice(start..end, replacement);
    }
    input
}

#[test]
fn every_target_holds_for_its_seeds_and_their_mutations() {
    for target in TARGETS {
        let (seeds, mut random) = ((target.seeds)(), StdRng::seed_from_u64(setting("ANNAL_FUZZ_SEED", 1)));
        let check = |input: &[u8]| {
            std::panic::catch_unwind(|| (target.check)(input))
                .unwrap_or_else(|_| panic!("in {}, for {:?}", target.name, String::from_utf8_lossy(input)))
        };
        seeds.iter().for_each(|seed| _ = check(seed.as_bytes()));
        let cases = setting("ANNAL_FUZZ_CASES", 2000) / if target.name == FULL_ENTRIES { 100 } else { 1 };
        let accepted = (0..cases).filter(|_| check(&mutated(seeds.choose(&mut random).unwrap(), &mut random)));
        assert!(accepted.count() > 0, "no mutation got past the first checks of {}", target.name);
    }
}

fn random_tree(random: &mut StdRng, bytes: usize, depth: usize) -> serde_json::Value {
    let width = *[1, 2, 5, 40, 900].choose(random).unwrap();
    let text =
        |random: &mut StdRng, bytes: usize| ["x", "🙂", "\0", "\"", "."].choose(random).unwrap().repeat(bytes / 6);
    match random.random_range(0..3) {
        kind if kind == 0 || depth == 0 || bytes < width * 8 => text(random, bytes).into(),
        1 => (0..width).map(|_| random_tree(random, bytes / width, depth - 1)).collect(),
        _ => (0..width)
            .map(|n| {
                (format!("{n}{}", text(random, bytes / width / 20)), random_tree(random, bytes / width, depth - 1))
            })
            .collect(),
    }
}

#[test]
fn oversized_entries_of_any_shape() {
    let mut random = StdRng::seed_from_u64(setting("ANNAL_FUZZ_SEED", 1));
    for _ in 0..setting("ANNAL_FUZZ_CASES", 2000) / 100 {
        let mut tree = || json!({"a": random_tree(&mut random, 250_000, 6)});
        let entry = json!({"action": "\0".repeat(256), "actor": {"id": "\0".repeat(1024), "label": "\0".repeat(9000)}, "metadata": tree(), "before": tree(), "after": tree()});
        assert!(stored(Draft::from_json(Json::from_value(&entry).unwrap(), &Redactor::default()).unwrap()).is_some());
    }
}
