// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Applying: putting a version in force, with its record, its precedence and its content.

use lcs_client::{HiveFlags, OrMissing, Registry};
use lcs_layers::table::dormant;
use lcs_layers::{replace, users};

use super::{holdings, Order, Record, Sealed, Trust, EMPTY, MACHINE};
use crate::{Hash, Object, Result};

/// Replaces a layer with the version in `object`, if its owner is trusted and it is not older than
/// the one here. `finish` may write to `Machine`, in the last commit.
pub fn apply(
    registry: &Registry,
    object: &Object,
    finish: impl FnMut(&Registry) -> Result,
) -> Result<Sealed> {
    let sealed = Sealed::of(object)?;
    let (trust, owner) = (Trust::read(registry, &sealed.name)?, object.deed().owner());
    match Record::read(registry, &sealed.name)? {
        Some(it) if it.hash == object.hash() => trust.require_principal(owner, sealed.precedence),
        _ => trust.require(owner, sealed.precedence),
    }?;
    install(registry, &sealed, object.hash(), finish).map(|()| sealed)
}

/// As [`apply`], on the caller's own authority.
pub fn install(
    registry: &Registry,
    sealed: &Sealed,
    hash: Hash,
    finish: impl FnMut(&Registry) -> Result,
) -> Result {
    install_in(Order::Forward, registry, sealed, hash, finish)
}

/// The same, with a say on older versions.
pub fn install_in(
    order: Order,
    registry: &Registry,
    sealed: &Sealed,
    hash: Hash,
    mut finish: impl FnMut(&Registry) -> Result,
) -> Result {
    let (name, record) = (&*sealed.name, sealed.record(hash, true));
    let existed = registry.layer(name).or_missing()?.is_some();
    Record::read(registry, name)?.map_or(Ok(()), |last| last.admit(order, hash, sealed.version))?;
    dormant::discard(registry, name)?;
    // A source that is down should not hold up a policy for another hive.
    let elsewhere = holdings(registry, name, |hive| {
        let other = !sealed.covers(&hive.name) && !lcs_fold::same(&hive.name, MACHINE);
        existed && other && hive.flags.contains(HiveFlags::UP)
    })?;

    // A transaction covers one hive, and the layer table is in Machine. So content for another
    // hive goes in first, into a layer that stays disabled until then if it is new.
    if !sealed.covers(MACHINE) {
        if !existed {
            registry.create_layer(name, sealed.precedence, false)?;
        }
        let filled = registry.transact(|it| replace(it, name, &sealed.hive, &sealed.root));
        if filled.is_err() && !existed {
            registry.delete_layer(name)?;
        }
        filled?;
    }
    registry.transact(|registry| {
        record.write(order, registry, name)?;
        match registry.layer(name).or_missing()? {
            None => registry.create_layer(name, sealed.precedence, true)?,
            Some(layer) if layer.enabled && layer.precedence == sealed.precedence => {}
            Some(_) => {
                registry.set_layer_precedence(name, sealed.precedence)?;
                registry.set_layer_enabled(name, true)?;
            }
        }
        replace(registry, name, MACHINE, sealed.content_in(MACHINE))?;
        finish(registry)
    })?;
    if users::has_policy(registry, name).unwrap_or(true) {
        users::announce(registry);
    }
    for (hive, _) in &elsewhere {
        registry.transact(|registry| replace(registry, name, hive, &EMPTY))?;
    }
    Ok(())
}
