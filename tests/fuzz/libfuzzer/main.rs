// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One program for all targets: `LCS_FUZZ` names one, and its seeds are put in `LCS_FUZZ_CORPUS`.
#![no_main]

use lcs_fuzz_targets::Target;
use std::path::Path;
use std::sync::LazyLock;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("LCS_FUZZ").expect("LCS_FUZZ is set");
    lcs_fuzz_targets::named(&name).expect("LCS_FUZZ names a target")
});

fn plant_seeds() {
    let Some(corpus) = std::env::var_os("LCS_FUZZ_CORPUS") else {
        return;
    };
    for (number, seed) in (TARGET.seeds)().iter().enumerate() {
        let path = Path::new(&corpus).join(format!("seed-{number}"));
        std::fs::write(path, seed).expect("the corpus can be written");
    }
}

libfuzzer_sys::fuzz_target!(init: plant_seeds(), |input: &[u8]| {
    (TARGET.run)(input);
});
