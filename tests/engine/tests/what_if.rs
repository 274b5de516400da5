// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `Registry::what_if`, on an engine in this process.

use lcs_client::Access;
use lcs_engine_tests::Rig;
use lcs_platform::{fail_allocation_after, ENOENT, ENOMEM, EOPNOTSUPP};

#[test]
fn a_new_layer_wins_in_every_hive_and_only_inside() -> lcs_client::Result<()> {
    const PATHS: [&str; 2] = [r"CurrentUser\App", r"Machine\App"];
    let Rig { registry, .. } = &Rig::default();
    for path in PATHS {
        registry.create(path, Access::ALL)?.set("v", 1u32)?;
    }
    let commits = registry.counters()?.commits;

    let what_if = registry.what_if()?;
    let inside = registry.in_transaction(&what_if);
    inside.create_layer("policy", 10, true)?;
    for path in PATHS {
        let key = inside.in_layer("policy").create(path, Access::ALL)?;
        key.set("v", 2u32)?;
    }
    assert_eq!(what_if.commit().unwrap_err().errno(), EOPNOTSUPP.0);

    for path in PATHS {
        assert_eq!(inside.open(path, Access::READ)?.get::<u32>("v")?, 2);
        assert_eq!(registry.open(path, Access::READ)?.get::<u32>("v")?, 1);
    }
    assert_eq!(registry.layer("policy").unwrap_err().errno(), ENOENT.0);
    assert_eq!(registry.counters()?.commits, commits);
    Ok(())
}

#[test]
fn a_write_that_finds_no_memory_leaves_the_what_if_as_it_was() -> lcs_client::Result<()> {
    let Rig { registry, .. } = &Rig::default();
    registry.create(r"CurrentUser\App", Access::ALL)?;
    for successes in 0.. {
        let what_if = registry.what_if()?;
        let inside = registry.in_transaction(&what_if);
        inside.create_layer("policy", 10, true)?;
        let key = inside
            .in_layer("policy")
            .open(r"CurrentUser\App", Access::ALL)?;

        fail_allocation_after(Some(successes));
        let written = key.set("v", 2u32);
        let met_no_failure = fail_allocation_after(None).is_some();

        match written {
            Ok(()) => assert_eq!(key.get::<u32>("v")?, 2),
            Err(error) => {
                assert_eq!(error.errno(), ENOMEM.0);
                assert_eq!(key.values()?, []);
                key.set("v", 2u32)?;
            }
        }
        assert_eq!(inside.layer("policy")?.precedence, 10);
        if met_no_failure {
            assert!(successes > 0);
            break;
        }
    }
    Ok(())
}
