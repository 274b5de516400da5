// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whose layers this machine accepts: `Trust\<layer>` has a dword for each principal, named by its
//! hex digits, with the highest precedence that it may give that layer.

use lcs_client::{Access, OrMissing, Registry, ValueType};

use super::check_name;
use crate::{Error, Principal, Result};

pub const TRUST: &str = r"Machine\System\Registry\Trust";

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

/// Refuses `who` unless `listed`, the list of `layer`, has them for `precedence`.
pub fn require_trust(
    listed: &[(Principal, u32)],
    layer: &str,
    who: Principal,
    precedence: u32,
) -> Result {
    let shortfall = match listed.iter().find(|(principal, _)| *principal == who) {
        Some(&(_, highest)) if precedence <= highest => return Ok(()),
        Some((_, highest)) => format!(" above precedence {highest}, and it has {precedence}"),
        None => String::new(),
    };
    Err(Error::denied(format!(
        "{who} is not trusted for the layer \"{layer}\"{shortfall}"
    )))
}

pub fn trust(registry: &Registry, layer: &str, who: Principal, precedence: u32) -> Result {
    let path = path(layer)?;
    Ok(registry.transact(|registry| {
        let key = registry.create_all(&path, Access::SET_VALUE)?;
        key.set(&who.to_string(), precedence)
    })?)
}

pub fn distrust(registry: &Registry, layer: &str, who: Principal) -> Result {
    if !trusted(registry, layer)?
        .iter()
        .any(|(listed, _)| *listed == who)
    {
        return Err(Error::not_found(format!(
            "{who} is not listed for the layer \"{layer}\""
        )));
    }
    let path = path(layer)?;
    Ok(registry.transact(|it| it.open(&path, Access::SET_VALUE)?.unset(&who.to_string()))?)
}
