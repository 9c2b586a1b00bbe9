//! libFuzzer on the target that `ANNAL_FUZZ_TARGET` names. `tests/fuzz/run.sh` builds and runs it.

#![no_main]

use std::sync::LazyLock;

use annal_tests::fuzz::{PIECES, TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("ANNAL_FUZZ_TARGET").unwrap_or_default();
    let known = || TARGETS.map(|target| target.name).join(", ");
    TARGETS.iter().find(|target| target.name == name).unwrap_or_else(|| panic!("the targets are {}", known()))
});

/// Into the working directory, before libFuzzer reads them.
fn write_seeds_and_dictionary() -> std::io::Result<()> {
    std::fs::create_dir_all("corpus")?;
    for (number, seed) in (TARGET.seeds)().into_iter().enumerate() {
        std::fs::write(format!("corpus/seed-{number}"), seed)?;
    }
    let escaped = |piece: &str| piece.bytes().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
    std::fs::write("dictionary", PIECES.iter().map(|piece| format!("\"{}\"\n", escaped(piece))).collect::<String>())
}

libfuzzer_sys::fuzz_target!(init: write_seeds_and_dictionary().unwrap(), |input: &[u8]| {
    (TARGET.check)(input);
});
