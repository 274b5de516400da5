// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The values of `Machine\System\Registry\Fleet`, which stand in for options that are not given.
//! No sealed layer can reach that key, so no publisher can point a machine elsewhere.

use std::path::PathBuf;

use lcs_client::{Access, OrMissing, Registry};
use lcs_objects::store::EtcdAccess;
use lcs_objects::{Error, Result};

pub use lcs_objects::layer::FLEET;

use crate::Name;

/// The strings of a multi-sz, or the parts between the commas of an sz.
pub fn list(registry: &Registry, name: &str) -> Result<Vec<String>> {
    let key = registry.open(FLEET, Access::QUERY_VALUE).or_missing()?;
    let Some(key) = key else {
        return Ok(Vec::new());
    };
    let strings = key.get::<Vec<String>>(name).or_else(|_| {
        let text: String = key.get(name)?;
        Ok(text.split(',').map(|part| part.trim().to_owned()).collect())
    });
    Ok(strings.or_missing()?.unwrap_or_default())
}

pub fn text(registry: &Registry, name: &str) -> Result<Option<String>> {
    let key = registry.open(FLEET, Access::QUERY_VALUE);
    Ok(key.and_then(|key| key.get(name)).or_missing()?)
}

pub fn number(registry: &Registry, name: &str) -> Result<Option<u32>> {
    let key = registry.open(FLEET, Access::QUERY_VALUE);
    Ok(key.and_then(|key| key.get(name)).or_missing()?)
}

/// Where the counters of a group's heads are, as they stood when this machine was enrolled.
pub(crate) fn floors(group: &Name) -> String {
    format!("{FLEET}\\Floors\\{group}")
}

pub(crate) fn floor(registry: &Registry, group: &Name, layer: &str) -> Result<u64> {
    let key = registry.open(&floors(group), Access::QUERY_VALUE);
    Ok(key
        .and_then(|key| key.get(layer))
        .or_missing()?
        .unwrap_or(0))
}

/// Fills in what `access` lacks.
pub fn complete(registry: &Registry, mut access: EtcdAccess) -> Result<EtcdAccess> {
    if access.endpoints.is_empty() {
        access.endpoints = list(registry, "Etcd")?;
    }
    if access.endpoints.is_empty() {
        return Err(Error::invalid(format!(
            "give --etcd URLS, or set the value Etcd of {FLEET}"
        )));
    }
    for (file, name) in [
        (&mut access.ca, "EtcdCa"),
        (&mut access.certificate, "EtcdCert"),
        (&mut access.key, "EtcdKey"),
    ] {
        if file.is_none() {
            *file = text(registry, name)?.map(PathBuf::from);
        }
    }
    Ok(access)
}
