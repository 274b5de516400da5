// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Any allocation may enter reclaim. One that did so under the state lock would stall every reader.

use lcs_client::Access;
use lcs_engine_tests::Rig;
use lcs_hosted::Hosted;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static ENGINE: Cell<Option<&'static Hosted>> = const { Cell::new(None) };
    static WITH_LOCK_FREE: Cell<u32> = const { Cell::new(0) };
    static WITH_LOCK_HELD: Cell<u32> = const { Cell::new(0) };
}

/// Calls the shrinker at each allocation, as reclaim may, and counts whether it got the lock.
struct Reclaiming;

// SAFETY: All memory comes from `System`, and goes back to it.
unsafe impl GlobalAlloc for Reclaiming {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(engine) = ENGINE.take() {
            let count = match engine.registry().shrink(0) {
                Some(_) => &WITH_LOCK_FREE,
                None => &WITH_LOCK_HELD,
            };
            count.set(count.get() + 1);
            ENGINE.set(Some(engine));
        }
        // SAFETY: The caller vouches for the layout.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: The caller vouches that `alloc` gave this block for this layout.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Reclaiming = Reclaiming;

#[test]
fn a_cache_miss_allocates_nothing_under_the_state_lock() {
    let rig: &Rig = Box::leak(Box::default());
    let (registry, engine) = (&rig.registry, rig.engine.registry());
    for n in 0..50 {
        let path = format!(r"Machine\App\Key{n}");
        let key = registry.create_all(&path, Access::ALL).unwrap();
        (0..20).for_each(|n| key.set(&format!("Value{n}"), 7u32).unwrap());
    }
    engine.shrink(usize::MAX).unwrap();
    assert_eq!(engine.cache_bytes(), 0);

    ENGINE.set(Some(&rig.engine));
    let app = registry.open(r"Machine\App", Access::READ).unwrap();
    for subkey in app.subkeys().unwrap() {
        let key = app.open(&subkey.name, Access::READ).unwrap();
        assert_eq!(key.get::<u32>("Value3").unwrap(), 7);
        assert!(key.get::<u32>("Absent").is_err());
        assert_eq!(key.values().unwrap().len(), 20);
    }
    ENGINE.set(None);

    assert_ne!(engine.cache_bytes(), 0);
    assert_ne!(WITH_LOCK_FREE.get(), 0);
    assert_eq!(WITH_LOCK_HELD.get(), 0);
}
