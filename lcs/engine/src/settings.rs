// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The limits and timeouts under `Machine\System\Registry`.

use crate::entry::{Entry, Value};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;
use core::time::Duration;
use lcs_platform::{log, Instant, Result, EDQUOT, EINVAL, ELOOP, ENAMETOOLONG, ENOSPC};

const MIB: u32 = 1 << 20;

/// The most that settings can allow, and so the most that a source or a stream may hold.
pub(crate) const DEPTH_CEILING: usize = 4096;
pub(crate) const COMPONENT_CEILING: usize = 32_767;
pub(crate) const PATH_CEILING: usize = 1 << 20;
pub(crate) const VALUE_NAME_CEILING: usize = 65_535;
pub(crate) const VALUE_CEILING: usize = 64 << 20;
/// All layers' data for one value come in one reply, so together they have a limit too.
pub(crate) const SLOT_CEILING: usize = 256 << 20;

macro_rules! settings {
    ($($name:ident = $default:expr, $range:expr;)*) => {
        #[derive(Clone, Copy)]
        pub(crate) enum Setting { $($name,)* }

        const TABLE: &[(&str, u32, core::ops::RangeInclusive<u32>)] =
            &[$((stringify!($name), $default, $range),)*];
    };
}

// The least values still let an administrator reach this key and undo the change.
settings! {
    MaxKeyDepth = 512, 4..=DEPTH_CEILING as u32;
    MaxPathComponentLength = 1024, 16..=COMPONENT_CEILING as u32;
    MaxValueNameLength = 49_149, 32..=VALUE_NAME_CEILING as u32;
    MaxTotalPathLength = 65_535, 64..=PATH_CEILING as u32;
    SymlinkDepthLimit = 16, 1..=64;
    MaxValueSize = 16 * MIB, 4..=VALUE_CEILING as u32;
    MaxLayersPerValue = 128, 1..=1024;
    MaxTotalLayers = 1024, 1..=65_536;
    MaxRegisteredSources = 32, 1..=256;
    MaxHivesPerSource = 64, 1..=1024;
    MaxScopeGUIDsPerToken = 8, 1..=256;
    MaxPrivateLayersPerToken = 16, 1..=256;
    MaxConcurrentRSIRequests = 256, 1..=4096;
    NotificationQueueSize = 16_384, 1..=16 * MIB;
    MaxUserMemory = 64 * MIB, 4096..=u32::MAX;
    MaxUserStorage = 256 * MIB, 4096..=u32::MAX;
    CacheBytes = 64 * MIB, 0..=u32::MAX;
    RequestTimeoutMs = 30_000, 100..=3_600_000;
    TransactionTimeoutMs = 30_000, 10..=3_600_000;
    SourceGraceMs = 5000, 0..=3_600_000;
}

/// One value for each setting.
#[derive(Clone, Copy)]
pub(crate) struct Values([u32; TABLE.len()]);

impl Values {
    pub(crate) fn defaults() -> Values {
        Values(core::array::from_fn(|index| TABLE[index].1))
    }

    /// Takes in one value of the settings' key, if it is a setting.
    pub(crate) fn set(&mut self, entry: &Entry<Value>) {
        let mut all = TABLE.iter().zip(&mut self.0);
        if let Some(((name, default, range), value)) = all.find(|(row, _)| entry.name.is(row.0)) {
            let (least, most) = (range.start(), range.end());
            match entry.body.dword().filter(|dword| range.contains(dword)) {
                Some(dword) => *value = dword,
                None => log(format_args!(
                    "ignoring {name}: not a dword from {least} to {most}; using {default}"
                )),
            }
        }
    }
}

/// The values in force.
pub(crate) struct Settings([AtomicU32; TABLE.len()]);

impl Settings {
    pub(crate) fn new() -> Settings {
        Settings(Values::defaults().0.map(AtomicU32::new))
    }

    pub(crate) fn store(&self, values: &Values) {
        for (cell, value) in self.0.iter().zip(values.0) {
            cell.store(value, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn get(&self, setting: Setting) -> usize {
        self.0[setting as usize].load(Relaxed) as usize
    }

    /// Fails with the errno of a limit if `amount` is past it.
    #[inline]
    pub(crate) fn check(&self, limit: Setting, amount: usize) -> Result {
        match limit {
            _ if amount <= self.get(limit) => Ok(()),
            Setting::MaxPathComponentLength
            | Setting::MaxValueNameLength
            | Setting::MaxTotalPathLength => Err(ENAMETOOLONG),
            Setting::MaxKeyDepth
            | Setting::MaxScopeGUIDsPerToken
            | Setting::MaxPrivateLayersPerToken => Err(EINVAL),
            Setting::SymlinkDepthLimit => Err(ELOOP),
            Setting::MaxUserMemory => Err(EDQUOT),
            _ => Err(ENOSPC),
        }
    }

    pub(crate) fn span(&self, timeout: Setting) -> Duration {
        Duration::from_millis(self.get(timeout) as u64)
    }

    pub(crate) fn deadline(&self, timeout: Setting) -> Instant {
        Instant::after(self.span(timeout))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&'static str, u32)> + '_ {
        let values = self.0.iter().map(|cell| cell.load(Relaxed));
        TABLE.iter().map(|(name, ..)| *name).zip(values)
    }
}
