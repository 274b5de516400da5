// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The share of the comparison that runs with the other tests. `make model` runs the whole.

use lcs_model::machine::{Host, Store};
use lcs_model::settings::Cache;
use lcs_model::tally::Tally;
use lcs_model::{campaign, stacks, sweep};

fn agrees(store: Store, cache: Cache, seed: u64, operations: u64) -> Tally {
    campaign::run(&mut Host::new(store), cache, seed, operations).unwrap()
}

#[test]
fn the_engine_agrees_with_the_model_on_sequences_that_reach_every_hard_case() {
    let tally = agrees(Store::Memory, Cache::On, 0, 40_000);
    for (kind, endings) in &tally.outcomes {
        assert!(
            endings.contains_key("ok"),
            "{kind} never succeeds:\n{tally}"
        );
    }
    for (case, count) in &tally.cases {
        assert!(*count > 0, "no {case}:\n{tally}");
    }
    for errno in [
        "EACCES",
        "EAGAIN",
        "EEXIST",
        "EINVAL",
        "ELOOP",
        "ENOENT",
        "ENOTEMPTY",
        "EPERM",
        "EROFS",
        "ESTALE",
        "EXDEV",
    ] {
        let met = tally
            .outcomes
            .values()
            .any(|endings| endings.contains_key(errno));
        assert!(met, "no call fails with {errno}:\n{tally}");
    }
}

#[test]
fn the_engine_agrees_with_the_cache_off() {
    agrees(Store::Memory, Cache::Off, 1000, 15_000);
}

#[test]
fn the_engine_agrees_with_a_tiny_cache() {
    agrees(Store::Memory, Cache::Tiny, 2000, 15_000);
}

#[test]
fn the_engine_agrees_on_the_databases_of_regd() {
    agrees(Store::Regd, Cache::Tiny, 3000, 4000);
}

#[test]
fn a_failure_at_any_step_leaves_the_whole_change_or_none() {
    let report = sweep::run(0, 1, "").unwrap();
    for kind in [
        "Create",
        "Set",
        "SetBatch",
        "Delete",
        "Delete on a layer's key",
        "Hide",
        "Commit",
        "Restore",
        "Backup",
        "Restart",
    ] {
        let row = &report.0[kind];
        assert!(row.allocations > 0 && row.requests > 0, "{kind}:\n{report}");
    }
}

#[test]
fn every_stack_of_three_small_policies_equals_the_flat_registry() {
    let count = stacks::exhaust(&mut Host::new(Store::Memory)).unwrap();
    assert_eq!(count, 14 * 14 * 14 * 7 * 2);
}

#[test]
fn larger_stacks_do_too_whatever_is_cached_and_wherever_it_is_stored() {
    for (store, cache, seed, count) in [
        (Store::Memory, Cache::On, 0, 1000),
        (Store::Memory, Cache::Off, 1000, 50),
        (Store::Regd, Cache::Tiny, 2000, 20),
    ] {
        stacks::sample(&mut Host::new(store), cache, seed, count).unwrap();
    }
}
