//! Fuzzes the target that `SQUASH_TARGET` names, after writing its seeds to `SQUASH_SEEDS`.
#![no_main]

use std::sync::LazyLock;

use squash::fuzz_targets::FuzzTarget;

static TARGET: LazyLock<FuzzTarget> = LazyLock::new(|| {
    let name = std::env::var("SQUASH_TARGET").unwrap_or_default();
    FuzzTarget::all().find(|target| target.name() == name).unwrap_or_else(|| {
        for target in FuzzTarget::all() {
            println!("{}", target.name());
        }
        std::process::exit(0)
    })
});

fn write_seeds() {
    for (at, seed) in TARGET.seeds().into_iter().enumerate() {
        std::fs::write(format!("{}/seed-{at}", std::env::var("SQUASH_SEEDS").unwrap()), seed).unwrap();
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| {
    TARGET.run(input);
});
