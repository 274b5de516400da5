// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's cache, as the setting `CacheBytes` governs it.

use anyhow::Result;
use lcs_client::{Access, Key, Registry};

fn settings(registry: &Registry) -> Result<Key> {
    Ok(registry.open(r"Machine\System\Registry", Access::WRITE)?)
}

pub fn limit(registry: &Registry, bytes: u32) -> Result<()> {
    Ok(settings(registry)?.set("CacheBytes", bytes)?)
}

pub fn empty(registry: &Registry) -> Result<()> {
    let settings = settings(registry)?;
    settings.set("CacheBytes", 0u32)?;
    Ok(settings.unset("CacheBytes")?)
}
