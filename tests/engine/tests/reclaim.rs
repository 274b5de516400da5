// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Giving the cache back when memory is short.

use lcs_client::Access;
use lcs_engine_tests::Rig;
use std::sync::Barrier;
use std::thread;

/// Reclaim that frees nothing ends in the OOM killer, so kswapd must not lock an allocator out.
#[test]
fn a_reclaimer_is_not_turned_away_by_another() {
    let rig = Rig::default();
    for n in 0..100 {
        let path = format!(r"Machine\Key{n}");
        let key = rig.registry.create(&path, Access::ALL).unwrap();
        key.set("v", 1u32).unwrap();
    }
    let (engine, start) = (rig.engine.registry(), Barrier::new(4));
    let cached = engine.cache_bytes();
    assert_ne!(cached, 0);

    let reclaim = || {
        start.wait();
        (0..200_000)
            .map(|_| engine.shrink(1))
            .sum::<Option<usize>>()
    };
    let freed = thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(reclaim));
        let freed = threads.map(|thread| thread.join().unwrap());
        freed.into_iter().sum::<Option<usize>>()
    });
    assert_eq!((freed, engine.cache_bytes()), (Some(cached), 0));
}
