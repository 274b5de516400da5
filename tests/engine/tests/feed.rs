// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Feeds and changes, when allocations fail and commits are answered late.

use lcs_client::feed::{Event, Feed, Options};
use lcs_client::{Access, Backdated, SecurityParts};
use lcs_engine_tests::{Manner, Rig};
use lcs_platform::{fail_allocation_after, ETIMEDOUT};

const OPTIONS: Options = Options {
    max_records: 16,
    max_bytes: 1 << 16,
    unfiltered: false,
};

/// Fails the Nth allocation of `work`, for every N, and has `check` look at each result.
fn sweep<T>(work: impl Fn() -> lcs_client::Result<T>, check: impl Fn(Option<T>)) {
    for successes in 0.. {
        fail_allocation_after(Some(successes));
        let result = work();
        let was_reached = fail_allocation_after(None).is_none();
        if let Err(error) = &result {
            assert!(
                was_reached && error.errno() == lcs_platform::ENOMEM.0,
                "{error}"
            );
        }
        check(result.ok());
        if !was_reached {
            return assert!(successes > 0);
        }
    }
}

fn events(feed: &Feed) -> Vec<Event> {
    std::iter::from_fn(|| Some(feed.read().unwrap()).filter(|it| !it.is_empty()))
        .flatten()
        .collect()
}

#[test]
fn a_commit_is_in_the_feed_or_a_gap_is_and_a_failed_write_is_not() {
    let rig = Rig::default();
    let key = rig.registry.create(r"Machine\App", Access::ALL).unwrap();
    let (feed, _change) = (
        rig.registry.feed(OPTIONS).unwrap(),
        rig.registry.begin_change("why").unwrap(),
    );
    let gaps = std::cell::Cell::new(0);
    let check = |written: Option<()>| match (written, &events(&feed)[..]) {
        (None, []) => {}
        (Some(()), [Event::Commit { caller, .. }]) => assert_eq!(caller.message, "why"),
        (Some(()), [Event::Gap]) => gaps.set(gaps.get() + 1),
        other => panic!("{other:?}"),
    };
    sweep(|| key.set("v", 1u32), check);
    sweep(|| key.backdate(Backdated::Value("v"), 0), check);
    sweep(|| key.backdate(Backdated::Hidden("Sub"), 0), check);
    assert!(gaps.get() > 0);
}

#[test]
fn a_feed_or_a_change_that_could_not_be_made_takes_no_place() {
    let registry = Rig::default().registry;
    let all_open = |_| {
        assert_eq!(
            Vec::from_iter((0..7).map(|_| registry.feed(OPTIONS).unwrap())).len(),
            7
        )
    };
    sweep(|| registry.feed(OPTIONS), all_open);
    sweep(
        || registry.begin_change("why"),
        |begun| assert_eq!(registry.begin_change("").is_ok(), begun.is_none()),
    );
}

#[test]
fn a_commit_whose_writer_gave_up_is_in_the_feed_once_the_source_has_answered() {
    let rig = Rig::default();
    let key = rig.registry.create(r"Machine\App", Access::ALL).unwrap();
    key.set("v", 0u32).unwrap();
    rig.configure("RequestTimeoutMs", 1000);
    let (feed, change) = (
        rig.registry.feed(OPTIONS).unwrap(),
        rig.registry.begin_change("why").unwrap(),
    );
    rig.behave(Manner::WithholdingApplies);
    assert_eq!(key.set("v", 1u32).unwrap_err().errno(), ETIMEDOUT.0);
    drop(change);
    assert_eq!(events(&feed), []);
    rig.behave(Manner::Prompt);
    rig.release();
    rig.engine.run_chores();
    assert!(
        matches!(&events(&feed)[..], [Event::Commit { caller, .. }] if caller.message == "why")
    );
}

#[test]
fn a_descriptor_takes_none_of_a_users_own_data_past_the_filter() {
    let rig = Rig::default();
    rig.registry.create(r"Users\App", Access::ALL).unwrap();
    let feed = rig.registry.feed(OPTIONS).unwrap();
    let write = |registry: &lcs_client::Registry| {
        let key = registry.open(r"Users\App", Access::ALL)?;
        key.set_security(SecurityParts::DACL, &key.security(SecurityParts::DACL)?)?;
        key.set("Large", vec![7u8; 1 << 17])
    };
    rig.registry.transact(write).unwrap();
    let small = |it: &Event| matches!(it, Event::Commit { changes, .. } if changes.len() < 1024);
    assert!(matches!(&events(&feed)[..], [only] if small(only)));
}
