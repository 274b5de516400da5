// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the module says about itself and about the caller.

use lcs_uapi as uapi;

use crate::buffer::Records;
use crate::{Error, Operation, Registry, Result};

/// Counts since the module was loaded; `cache_bytes` and the `live_` fields are current.
pub type Counters = uapi::reg_counters;

bitflags::bitflags! {
    /// The state and the kind of a hive.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct HiveFlags: u32 {
        /// Its source is serving.
        const UP = uapi::REG_HIVE_UP;
        /// Only tokens with its scope see it.
        const PRIVATE = uapi::REG_HIVE_PRIVATE;
        /// Its source takes no writes.
        const READ_ONLY = uapi::REG_HIVE_READ_ONLY;
    }
}

/// A tree of keys that one source stores.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hive {
    /// The first component of its paths.
    pub name: String,
    /// Its state and kind.
    pub flags: HiveFlags,
    /// Hives of one source have the same number.
    pub source: u32,
}

/// A limit as it is in force.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting {
    /// Such as `MaxValueSize`.
    pub name: String,
    /// In the unit of that limit.
    pub value: u32,
}

fn failed(errno: i32) -> Error {
    Error::new(errno, Operation::Status, "")
}

impl Registry {
    /// The version of `lcs.h` that the module implements.
    pub fn abi_version(&self) -> Result<u32> {
        self.device.abi_version().map_err(failed)
    }

    /// The module's counts of round trips, cache use, commits and open objects.
    pub fn counters(&self) -> Result<Counters> {
        self.device.query_counters().map_err(failed)
    }

    /// The hives that the caller can reach.
    pub fn hives(&self) -> Result<Vec<Hive>> {
        let (_, bytes) = self.device.query_hives().map_err(failed)?;
        Records::all(&bytes, |record| {
            Ok(Hive {
                name: record.name()?,
                flags: HiveFlags::from_bits_retain(record.u32()?),
                source: record.u32()?,
            })
        })
        .map_err(failed)
    }

    /// Unloads a hive whose source is down, so that a source may bring other data under its name.
    /// Handles in it fail from now on. It needs `SeTcbPrivilege`.
    pub fn forget_hive(&self, name: &str) -> Result<()> {
        self.device.forget_hive(name).map(drop).map_err(|errno| {
            let error = Error::new(errno, Operation::Status, name);
            let (kind, cause) = match errno {
                libc::ENOENT => (error.kind(), "the kernel knows no such hive"),
                libc::EBUSY => (error.kind(), "its source is running; stop that first"),
                libc::EPERM => (error.kind(), "needs SeTcbPrivilege (CAP_SYS_ADMIN)"),
                _ => return error,
            };
            error.because(kind, cause)
        })
    }

    /// Every limit, with the value that is in force.
    pub fn settings(&self) -> Result<Vec<Setting>> {
        let (_, bytes) = self.device.query_settings().map_err(failed)?;
        Records::all(&bytes, |record| {
            Ok(Setting {
                name: record.name()?,
                value: record.u32()?,
            })
        })
        .map_err(failed)
    }

    /// The calling thread's token, in the form that `lcs.h` describes.
    pub fn token(&self) -> Result<Vec<u8>> {
        Ok(self.device.query_token().map_err(failed)?.1)
    }
}
