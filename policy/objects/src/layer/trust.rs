// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whose layers this machine accepts: `Trust\<layer>` has a dword for each principal, named by its
//! hex digits, with the highest precedence that it may give that layer.

use lcs_client::{Access, OrMissing, Registry, ValueType};

use super::{check_name, Record};
use crate::{Error, Keyring, Principal, Result};

pub const TRUST: &str = r"Machine\System\Registry\Trust";
/// In the place of a layer's name: every layer but those that the machine has made itself.
pub const ANY_LAYER: &str = "*";

fn path(layer: &str) -> Result<String> {
    check_name(layer).map(|()| format!("{TRUST}\\{layer}"))
}

/// The principals that are listed for `layer`, each with its highest precedence.
pub fn trusted(registry: &Registry, layer: &str) -> Result<Vec<(Principal, u32)>> {
    let Some(key) = registry
        .open(&path(layer)?, Access::QUERY_VALUE)
        .or_missing()?
    else {
        return Ok(Vec::new());
    };
    let dwords = key
        .values()?
        .into_iter()
        .filter(|(_, value)| value.kind == ValueType::DWORD);
    Ok(dwords
        .filter_map(|(name, value)| name.parse().ok().zip(value.to()))
        .collect())
}

/// Whose keys count for one layer.
pub struct Trust {
    layer: String,
    /// Those of the layer itself, and then those of [`ANY_LAYER`].
    listed: Vec<(Principal, u32)>,
    /// How many of them may replace the layer. One that is not sealed is the machine's own.
    able: usize,
    pub keyring: Keyring,
}

impl Trust {
    pub fn read(registry: &Registry, layer: &str) -> Result<Self> {
        let (own, general) = (trusted(registry, layer)?, trusted(registry, ANY_LAYER)?);
        let is_local = !general.is_empty()
            && Record::read(registry, layer)?.is_none()
            && registry.layer(layer).or_missing()?.is_some();
        Ok(Self {
            layer: layer.to_owned(),
            able: own.len() + if is_local { 0 } else { general.len() },
            listed: [own, general].concat(),
            keyring: Keyring::read(registry)?,
        })
    }

    /// The keys that may sign now.
    pub fn keys(&self) -> Vec<Principal> {
        let keys = self.listed.iter().flat_map(|it| self.keyring.keys_of(it.0));
        keys.filter(|it| self.keyring.retired(*it).is_none())
            .collect()
    }

    /// Refuses `key` unless it is the present one of a principal who is listed for `precedence`.
    pub fn require(&self, key: Principal, precedence: u32) -> Result {
        self.require_principal(key, precedence)?;
        self.keyring.require_current(key).map(drop)
    }

    /// The same for any key that they have had, where something else vouches for what it signed.
    pub fn require_principal(&self, key: Principal, precedence: u32) -> Result {
        let (who, layer) = (self.keyring.principal_of(key), &self.layer);
        let mut listed = self.listed.iter().enumerate();
        let shortfall = match listed.find(|(_, it)| self.keyring.principal_of(it.0) == who) {
            Some((at, _)) if at >= self.able => ", which this machine has made itself".to_owned(),
            Some((_, &(_, highest))) if precedence <= highest => return Ok(()),
            Some((_, (_, highest))) => {
                format!(" above precedence {highest}, and it has {precedence}")
            }
            None => String::new(),
        };
        Err(Error::denied(format!(
            "{who} is not trusted for the layer \"{layer}\"{shortfall}"
        )))
    }
}

pub fn trust(registry: &Registry, layer: &str, who: Principal, precedence: u32) -> Result {
    let path = path(layer)?;
    Ok(registry.transact(|registry| {
        let key = registry.create_all(&path, Access::SET_VALUE)?;
        key.set(&who.to_string(), precedence)
    })?)
}

/// `who` may be any of a principal's keys.
pub fn distrust(registry: &Registry, layer: &str, who: Principal) -> Result {
    let keys = Keyring::read(registry)?.keys_of(who);
    let listed = |layer| {
        let all = trusted(registry, layer)?.into_iter().map(|it| it.0);
        Ok::<Vec<_>, Error>(all.filter(|it| keys.contains(it)).collect())
    };
    let (path, names) = (path(layer)?, listed(layer)?);
    if layer != ANY_LAYER && !listed(ANY_LAYER)?.is_empty() {
        return Err(Error::invalid(format!(
            "{who} is trusted for every layer: distrust them for '{ANY_LAYER}' first"
        )));
    } else if names.is_empty() {
        return Err(Error::not_found(format!(
            "{who} is not listed for the layer \"{layer}\""
        )));
    }
    Ok(registry.transact(|it| {
        let key = it.open(&path, Access::SET_VALUE)?;
        names.iter().try_for_each(|it| key.unset(&it.to_string()))
    })?)
}
