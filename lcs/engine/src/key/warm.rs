// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The two calls that programs make most, when the cache has all that they need.
//!
//! Each does its work under one hold of the state lock, and so needs no reader. Each gives `None`
//! for whatever is out of the ordinary, and the general path then takes the call from the start.

use super::walk::Position;
use super::{Found, Key, Permit};
use crate::cache::Body;
use crate::deletion::Deletions;
use crate::entry::{Naming, Value};
use crate::hive::Hive;
use crate::identity::Identity;
use crate::name::{component_len, NameRef};
use crate::registry::{Registry, State};
use crate::resolve::View;
use crate::settings::Setting;
use core::sync::atomic::Ordering::Relaxed;
use kacs::AccessMask;
use lcs_platform::{Arc, Result};
use lcs_uapi::KEY_QUERY_VALUE;

/// The hive is not being brought up, and holds no entry of a deleted layer.
#[inline(always)]
fn is_current(state: &State, hive: &Hive) -> bool {
    hive.reset.load(Relaxed) <= state.clock
        && hive.purged_to.load(Relaxed) >= state.layers.last_deletion
}

impl Permit<'_, KEY_QUERY_VALUE> {
    #[inline(always)]
    pub(crate) fn query_warm(&self, name: NameRef<'_>) -> Option<Result<Found>> {
        let (hive, state) = (&self.at.hive, self.registry.state.read());
        let node = state.cache.get(hive.key_id(self.at.key));
        let node = node.filter(|_| is_current(&state, hive))?;
        let record = node.record.as_ref()?.as_ref()?;
        let entries = Value::table(node).get(name)?;
        let mut view = View::new(&state.layers, &self.opener.private);
        if hive.deletions.any() {
            view.floor = self.floor.get(&state)?;
        }
        self.registry.counters.hits.add(1);
        Some(Found::of(&view, view.value(entries, &record.blankets)))
    }
}

/// Opens an absolute path with no link and no alias in it. A path that leads somewhere is well
/// formed, so only its limits need checking.
#[inline(never)]
pub(crate) fn open(
    registry: &Arc<Registry>,
    who: &Arc<Identity>,
    path: &[u8],
    desired: AccessMask,
) -> Option<Result<Key>> {
    let (settings, state) = (&registry.settings, registry.state.read());
    let longest = settings.get(Setting::MaxPathComponentLength);
    let mut rest = Some(path);
    let mut next = || {
        let (name, after) = rest?.split_at_checked(component_len(rest?))?;
        rest = after.get(1..);
        Some(NameRef::new(name).ok().filter(|_| name.len() <= longest))
    };
    let hive = state.hive(who, next()??);
    let hive = hive.filter(|hive| is_current(&state, hive))?;
    let table = hive.deletions.table();
    let mut view = View::new(&state.layers, &who.private);
    if let Some(table) = &table {
        view = view.at_root(Deletions::new(table.all(), &[], u64::MAX), hive.is_machine);
    }
    let (mut key, mut depth) = (hive.root, 0);
    while let Some(name) = next() {
        let naming = view.naming(Naming::table(state.cache.get(hive.key_id(key))?).get(name?)?)?;
        (key, depth) = (naming.child.filter(|_| !naming.link)?, depth + 1);
        view = view.enter(name?);
    }
    if depth > settings.get(Setting::MaxKeyDepth) {
        return None;
    }
    let record = state.cache.get(hive.key_id(key))?.record.clone()??;
    registry.counters.hits.add(depth as i64 + 1);
    // The handle takes hold under the lock, before any commit can make the key an orphan.
    hive.holds.try_hold(key)?;
    let at = Position::new(hive, key, depth);
    let mut key = Key::held(registry, at, AccessMask::empty(), who);
    key.floor.store(&state, view.floor);
    drop(state);
    Some(registry.admit(who, &record, desired).map(|granted| {
        key.granted = granted;
        key
    }))
}
