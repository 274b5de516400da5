// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's edge of the LCS registry: the device, fds, credentials, netlink and audit.
//!
//! The registry itself is `lcs_engine`, which has no unsafe code. This crate gives it callers
//! (`fd`, `caller`, `token`), sources (`netlink`) and timers (`host`, `work`).

mod caller;
mod fd;
mod host;
mod netlink;
mod shared;
mod shrinker;
mod stamped_call;
mod token;
mod work;

use fd::device;
use kernel::prelude::{module, ThisModule};
use lcs_platform::{Errno, Result};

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
    _family: netlink::Family,
    _key_type: token::KeyType,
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
        let key_type = token::KeyType::register()?;
        let family = netlink::Family::register(module)?;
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

/// The engine's form of an error of the `kernel` crate.
fn errno(error: kernel::error::Error) -> Errno {
    Errno(-error.to_errno())
}

/// The outcome of a C function that returns a negative errno.
fn status(returned: i32) -> Result {
    kernel::error::to_result(returned).map_err(errno)
}
