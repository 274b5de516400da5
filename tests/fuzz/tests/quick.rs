// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Each target on its seeds, and on seeded mutations of them.

use lcs_fuzz_targets::mutate::mutated;
use std::panic::catch_unwind;

/// Both outcomes must be common, or the mutations test only the first check, or none.
fn survives(name: &str, mutations: usize) {
    let target = lcs_fuzz_targets::named(name).unwrap();
    let run = |input: &[u8]| {
        catch_unwind(|| (target.run)(input))
            .unwrap_or_else(|_| panic!("on b\"{}\"", input.escape_ascii()))
    };
    let (seeds, mut rng) = ((target.seeds)(), fastrand::Rng::with_seed(1));
    for (number, seed) in seeds.iter().enumerate() {
        // That target's seeds are damage already.
        assert!(run(seed) || name == "rsi_reply", "seed {number} is refused");
    }
    let accepted = (0..mutations)
        .filter(|_| run(&mutated(&mut rng, &seeds)))
        .count();
    let rare = mutations / 100;
    assert!(
        (rare..mutations - rare).contains(&accepted),
        "{accepted} of {mutations} accepted"
    );
}

macro_rules! tests {
    ($($name:ident: $mutations:literal,)*) => {
        mod mutated_input_finds_no_fault_in {
            $(#[test] fn $name() { super::survives(stringify!($name), $mutations) })*
        }

        #[test]
        fn every_target_is_tested() {
            assert_eq!(lcs_fuzz_targets::TARGETS.map(|target| target.name), [$(stringify!($name)),*]);
        }
    };
}

tests! {
    descriptor: 20_000,
    token: 10_000,
    sddl: 20_000,
    pol: 5000,
    reg: 5000,
    json: 5000,
    toml: 10_000,
    regf: 2000,
    registry_xml: 5000,
    inf: 5000,
    lgpo: 5000,
    samba_xml: 5000,
    gpo_backup: 5000,
    gpo_zip: 3000,
    admx: 3000,
    rsi_reply: 1500,
    rsi_request: 10_000,
    backup: 1500,
    path: 1500,
    ioctl: 3000,
}
