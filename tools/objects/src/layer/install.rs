// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Between the registry and objects: sealing, applying, and comparing the two.

use std::time::SystemTime;

use lcs_client::{Hive, HiveFlags, OrMissing, Registry};

use super::content::EMPTY;
use super::replace::replace;
use super::{
    check_name, differences, require_trust, trusted, Difference, Node, Record, Sealed, MACHINE,
};
use crate::codec::require;
use crate::{random, Error, Grant, Hash, Object, Principal, Result, Rights, Signer};

/// The `wanted` hives in which `layer` holds something, and what it holds.
fn holdings(
    registry: &Registry,
    layer: &str,
    wanted: impl Fn(&Hive) -> bool,
) -> Result<Vec<(String, Node)>> {
    let mut holdings = Vec::new();
    for hive in registry.hives()? {
        if wanted(&hive) && !hive.flags.contains(HiveFlags::PRIVATE) {
            let root = Node::read(registry, layer, &hive.name)?;
            holdings.extend((root != EMPTY).then_some((hive.name, root)));
        }
    }
    Ok(holdings)
}

impl Sealed {
    /// The next version of the layer `name`, with what it holds now.
    pub fn next(registry: &Registry, name: &str, author: Principal) -> Result<Sealed> {
        check_name(name)?;
        let layer = registry.layer(name)?;
        let mut holdings = holdings(registry, name, |_| true)?;
        if let [(first, _), (second, _), ..] = &holdings[..] {
            return Err(Error::invalid(format!(
                "a sealed layer covers one hive, and \"{name}\" has entries in {first} and {second}"
            )));
        }
        let (hive, root) = holdings.pop().unwrap_or((MACHINE.into(), Node::default()));
        if let Some(path) = root.find_volatile() {
            return Err(Error::invalid(format!(
                "{hive}\\{path} is volatile, and cannot be sealed"
            )));
        }
        let sealed = Sealed {
            author,
            parent: None,
            nonce: [0; 16],
            version: 0,
            time: 0,
            precedence: layer.precedence,
            name: layer.name,
            hive,
            root,
        };
        sealed.renewed(registry, author)
    }

    /// The same content as the next version of its layer.
    pub fn renewed(self, registry: &Registry, author: Principal) -> Result<Sealed> {
        self.check()?;
        let last = Record::read(registry, &self.name)?;
        let version = last.map_or(0, |last| last.version).checked_add(1);
        Ok(Sealed {
            author,
            parent: last.map(|last| last.hash),
            nonce: random()?,
            version: version.ok_or_else(|| Error::invalid("version numbers have run out"))?,
            time: SystemTime::UNIX_EPOCH
                .elapsed()
                .map_or(0, |time| time.as_secs()),
            ..self
        })
    }

    /// Makes it an object, which every machine's bootstrap principal and `acl` may use.
    pub fn sign(&self, acl: &[Grant], key: &Signer) -> Result<Object> {
        let machines = Grant {
            principal: Principal::BOOTSTRAP,
            rights: Rights::READ,
        };
        Object::sign(
            self.to_bytes(),
            self.parent,
            &[&[machines], acl].concat(),
            key,
        )
    }

    fn record(&self, hash: Hash, enabled: bool) -> Record {
        let version = self.version;
        Record {
            hash,
            version,
            enabled,
        }
    }
}

/// Makes `sealed`, which is what its layer holds, the newest version. `store` puts its object, once
/// it is known that the caller may do this.
pub fn seal(
    registry: &Registry,
    sealed: &Sealed,
    hash: Hash,
    mut store: impl FnMut() -> Result,
) -> Result {
    registry.transact(|registry| {
        let enabled = registry.layer(&sealed.name)?.enabled;
        sealed.record(hash, enabled).write(registry, &sealed.name)?;
        store()
    })
}

/// Replaces a layer with the version in `object`, if its owner is trusted and it is not older than
/// the one here. `finish` may write to `Machine`, in the last commit.
pub fn apply(
    registry: &Registry,
    object: &Object,
    finish: impl FnMut(&Registry) -> Result,
) -> Result<Sealed> {
    let sealed = Sealed::of(object)?;
    let listed = trusted(registry, &sealed.name)?;
    require_trust(
        &listed,
        &sealed.name,
        object.deed().owner(),
        sealed.precedence,
    )?;
    install(registry, &sealed, object.hash(), finish).map(|()| sealed)
}

/// As [`apply`], on the caller's own authority.
pub fn install(
    registry: &Registry,
    sealed: &Sealed,
    hash: Hash,
    mut finish: impl FnMut(&Registry) -> Result,
) -> Result {
    let (name, record) = (&*sealed.name, sealed.record(hash, true));
    let existed = registry.layer(name).or_missing()?.is_some();
    // A source that is down should not hold up a policy for another hive.
    let strays = holdings(registry, name, |hive| {
        let other = !sealed.covers(&hive.name) && !hive.name.eq_ignore_ascii_case(MACHINE);
        existed && other && hive.flags.contains(HiveFlags::UP)
    })?;

    // A transaction covers one hive, and the layer table is in Machine. So content for another
    // hive goes in first, into a layer that stays disabled until then if it is new.
    if !sealed.covers(MACHINE) {
        Record::read(registry, name)?.map_or(Ok(()), |last| last.admit(hash, sealed.version))?;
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
        record.write(registry, name)?;
        match registry.layer(name).or_missing()? {
            None => registry.create_layer(name, sealed.precedence, true)?,
            Some(layer) if layer.enabled && layer.precedence == sealed.precedence => {}
            Some(_) => {
                registry.set_layer_precedence(name, sealed.precedence)?;
                registry.set_layer_enabled(name, true)?;
            }
        }
        let content = if sealed.covers(MACHINE) {
            &sealed.root
        } else {
            &EMPTY
        };
        replace(registry, name, MACHINE, content)?;
        finish(registry)
    })?;
    for (hive, _) in &strays {
        registry.transact(|registry| replace(registry, name, hive, &EMPTY))?;
    }
    Ok(())
}

/// How a layer has moved away from its newest version.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Drift {
    /// What has become of the layer itself, in words.
    pub properties: Vec<String>,
    pub entries: Vec<Difference>,
}

impl Drift {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Compares a layer with `sealed`, the version that `record` names.
pub fn drift(registry: &Registry, record: &Record, sealed: &Sealed) -> Result<Drift> {
    let mut drift = Drift::default();
    let Some(layer) = registry.layer(&sealed.name).or_missing()? else {
        drift.properties.push("the layer was deleted".into());
        return Ok(drift);
    };
    if layer.precedence != sealed.precedence {
        let (now, then) = (layer.precedence, sealed.precedence);
        drift
            .properties
            .push(format!("the precedence is {now}, not {then}"));
    }
    if layer.enabled != record.enabled {
        let now = if layer.enabled { "enabled" } else { "disabled" };
        drift.properties.push(format!("the layer was {now}"));
    }
    let mut holdings = holdings(registry, &sealed.name, |_| true)?;
    if !holdings.iter().any(|(hive, _)| sealed.covers(hive)) {
        holdings.push((sealed.hive.clone(), Node::default()));
    }
    for (hive, now) in &holdings {
        let then = if sealed.covers(hive) {
            &sealed.root
        } else {
            &EMPTY
        };
        differences(hive, then, now, &mut drift.entries);
    }
    Ok(drift)
}

/// The version `newest` and its ancestors, as `get` finds them. An error is the last item.
pub fn history(
    newest: Hash,
    mut get: impl FnMut(Hash) -> Result<Object>,
) -> impl Iterator<Item = Result<(Object, Sealed)>> {
    let mut next = Some((newest, None));
    std::iter::from_fn(move || {
        let (hash, later) = next.take()?;
        Some(get(hash).and_then(|object| {
            let sealed = Sealed::of(&object)?;
            let earlier = later.is_none_or(|later| sealed.version < later);
            require(earlier, "a version's parent is no older than itself")?;
            next = sealed.parent.map(|parent| (parent, Some(sealed.version)));
            Ok((object, sealed))
        }))
    })
}
