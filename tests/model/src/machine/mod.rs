// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The places where a registry under test can run: this process, or the kernel of a guest.

mod host;
mod kernel;
mod storage;
mod wire;

pub use host::Host;
pub use kernel::Kernel;
pub use storage::Store;
pub use wire::{Mishap, Struck};

use crate::answer::Disagreement;
use lcs_client::Registry;
use rustix::fs::{memfd_create, MemfdFlags};
use std::fs::File;

/// Where a registry runs, and what only its owner can do to it.
pub trait Machine {
    /// Makes the registry as it is on a new installation. Nothing is open.
    fn reset(&mut self);
    fn registry(&self) -> Registry;
    /// Makes later calls of this thread under `token`.
    fn attach(&mut self, token: &[u8], uid: u32) -> rustix::io::Result<()>;
    /// With every fd closed, looks for what should have gone with them.
    fn check_idle(&mut self) -> Result<(), Disagreement> {
        Ok(())
    }
    /// Whether it can do the next three. If not, no sequence asks for them.
    fn has_outages(&self) -> bool {
        false
    }
    /// Takes down the source of `Users` or of `Machine`.
    fn stop_source(&mut self, _users: bool) {}
    fn start_source(&mut self, _users: bool) {}
    fn reboot(&mut self) {}
}

/// An empty file in memory.
pub fn backup_file() -> File {
    memfd_create("backup", MemfdFlags::CLOEXEC)
        .expect("a file in memory can be made")
        .into()
}
