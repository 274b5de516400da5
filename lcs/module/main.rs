// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's edge of the LCS registry: the device, fds, credentials, netlink and audit.
//!
//! The registry itself is `lcs_engine`, which has no unsafe code. This crate gives it callers
//! (`fd`, `token`), sources (`family`, `netlink`) and timers (`host`, `work`).
#![deny(clippy::wildcard_imports)]

mod error;
mod family;
mod fd;
mod host;
mod key_type;
mod netlink;
mod shared;
mod shrinker;
mod stamped_call;
mod token;
mod work;

use fd::device;
use kernel::prelude::{module, ThisModule};
use lcs_platform::Result;

module! {
    type: Lcs,
    name: "lcs",
    description: "Layered, access-controlled registry",
    license: "Dual MIT/GPL",
    alias: ["net-pf-16-proto-16-family-lcs"],
}

/// All that is registered with the kernel, in the order in which it is taken down.
struct Lcs {
    _device: device::Registration,
    _family: family::Family,
    _key_type: key_type::KeyType,
    _shrinker: shrinker::Shrinker,
    _shared: shared::Owner,
}

impl Lcs {
    fn new(module: &'static ThisModule) -> Result<Lcs> {
        lcs_platform::await_randomness()?;
        // SAFETY: Everything that calls `shared::get` is made after this and dropped before it,
        // here on an error and otherwise by the order of the fields.
        let shared = unsafe { shared::Owner::new() }?;
        let shrinker = shrinker::Shrinker::register()?;
        let key_type = key_type::KeyType::register()?;
        let family = family::Family::register(module)?;
        Ok(Lcs {
            _device: device::Registration::new()?,
            _family: family,
            _key_type: key_type,
            _shrinker: shrinker,
            _shared: shared,
        })
    }
}

impl kernel::Module for Lcs {
    fn init(module: &'static ThisModule) -> kernel::error::Result<Self> {
        Lcs::new(module).map_err(|errno| kernel::error::Error::from_errno(-errno.0))
    }
}
