// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The two calls that programs make most, when the cache has all that they need.
//!
//! Each does its work under one hold of the state lock, and so needs no reader. Each gives `None`
//! for whatever is out of the ordinary, and the general path then takes the call from the start.

use super::walk::Position;
use super::{Found, Key, Permit};
use crate::cache::Body;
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
use rsi_wire::Guid;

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
        self.registry.counters.hits.add(1);
        let view = self.view(&state.layers);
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
    let view = View::new(&state.layers, &who.private);
    let (mut hive, mut key, mut depth) = (None::<&Arc<Hive>>, Guid::NULL, 0);
    let mut rest = Some(path);
    while let Some(path) = rest {
        let (name, after) = path.split_at_checked(component_len(path))?;
        let name = NameRef::new(name).ok().filter(|_| name.len() <= longest)?;
        rest = after.get(1..);
        let Some(hive) = hive else {
            hive = state
                .hive(who, name)
                .filter(|hive| is_current(&state, hive));
            key = hive?.root;
            continue;
        };
        let naming = view.naming(Naming::table(state.cache.get(hive.key_id(key))?).get(name)?)?;
        (key, depth) = (naming.child.filter(|_| !naming.link)?, depth + 1);
    }
    let hive = hive.filter(|_| depth <= settings.get(Setting::MaxKeyDepth))?;
    let record = state.cache.get(hive.key_id(key))?.record.clone()??;
    registry.counters.hits.add(depth as i64 + 1);
    // The handle takes hold under the lock, before any commit can make the key an orphan.
    hive.holds.try_hold(key)?;
    let at = Position::new(hive, key, depth);
    drop(state);
    let mut key = Key::held(registry, at, AccessMask::empty(), who);
    Some(registry.admit(who, &record, desired).map(|granted| {
        key.granted = granted;
        key
    }))
}
