// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The two calls that programs make most, when the cache has all that they need.
//!
//! Each does its work under one hold of the state lock, and so needs no reader. Each gives `None`
//! for whatever is out of the ordinary, and the general path then takes the call from the start.

use super::found::Found;
use super::walk::Position;
use super::{Key, Permit};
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
    #[inline(never)]
    pub(crate) fn query_warm(&self, name: NameRef<'_>, found: &mut Found) -> Option<Result> {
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
        Some(found.fill(&view, view.value(entries, &record.blankets)))
    }
}

/// Opens an absolute path with no link and no alias in it, and has `reserve` make the fd. A path
/// that leads somewhere is well formed, so only its limits need checking.
#[inline(never)]
pub(crate) fn open<F>(
    registry: &Arc<Registry>,
    who: &Arc<Identity>,
    path: &[u8],
    desired: AccessMask,
    reserve: impl FnOnce(Key) -> Result<F>,
) -> Option<Result<F>> {
    let (settings, state) = (&registry.settings, registry.state.read());
    let longest = settings.get(Setting::MaxPathComponentLength);
    let (name, mut rest) = first_name(path, longest)?;
    let hive = state.hive(who, name);
    let hive = hive.filter(|hive| is_current(&state, hive))?;
    let table = hive.deletions.table();
    let mut view = View::new(&state.layers, &who.private);
    if let Some(table) = &table {
        view = view.at_root(Deletions::new(table.all(), &[], u64::MAX), hive.is_machine);
    }
    let (mut id, mut depth) = (hive.key_id(hive.root), 0);
    while let [_separator, path @ ..] = rest {
        let children = Naming::table(state.cache.get(id)?);
        let (name, after) = first_name(path, longest)?;
        let entries = children.get(name)?;
        id.1 = view.naming(entries).filter(|it| !it.link)?.child?;
        if table.is_some() {
            view = view.enter(entries.first()?.name.borrow());
        }
        (rest, depth) = (after, depth + 1);
    }
    if depth > settings.get(Setting::MaxKeyDepth) {
        return None;
    }
    let record = state.cache.get(id)?.record.as_ref()?.as_ref()?;
    // An access check can take long, and can audit, so it waits until the lock is released.
    let unchecked = (!who.was_admitted(record, desired)).then(|| record.clone());
    registry.counters.hits.add(depth as i64 + 1);
    // The handle takes hold under the lock, before any commit can make the key an orphan.
    hive.holds.try_hold(id.1)?;
    let at = Position::new(hive, id.1, depth);
    let mut key = Key::held(registry, at, desired.mapped(), who);
    key.floor.store(&state, view.floor);
    drop(state);
    if let Some(record) = unchecked {
        match registry.admit(who, &record, desired) {
            Ok(granted) => key.granted = granted,
            Err(errno) => return Some(Err(errno)),
        }
    }
    Some(reserve(key))
}

/// The name that `path` starts with, and the rest from the separator on.
#[inline(always)]
fn first_name(path: &[u8], longest: usize) -> Option<(NameRef<'_>, &[u8])> {
    let (name, rest) = path.split_at_checked(component_len(path))?;
    let name = NameRef::new(name).ok().filter(|_| name.len() <= longest)?;
    Some((name, rest))
}
