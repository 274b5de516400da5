// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The rules. A check's name is the rule that it holds.

/// Defines each function, and a `CHECKS` that lists them.
macro_rules! checks {
    ($($needs:ident fn $name:ident($probe:ident) $body:block)*) => {
        $(fn $name($probe: &mut $crate::Probe) -> anyhow::Result<()> $body)*

        pub(super) const CHECKS: &[super::Check] = &[$(super::Check {
            name: stringify!($name),
            needs: super::Needs::$needs,
            run: $name,
        },)*];
    };
}

mod changes;
mod lifetime;
mod listings;
mod read_only;
mod transport;

use anyhow::{ensure, Result};
use rsi_sdk::wire::{Guid, Item};
use rsi_sdk::{Body, Errno};

use crate::records::guid;
use crate::{Probe, Subject};

// The keys that the checks make.
const A: Guid = guid(2);
const B: Guid = guid(4);
const C: Guid = guid(6);

/// What a source must be for a check to apply.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needs {
    Any,
    ReadOnly,
    Writable,
    /// Writable, and keeping its data when it ends.
    Lasting,
    /// Writable, in a second hive too.
    TwoHives,
}

impl Needs {
    pub(crate) fn unmet(self, subject: &Subject, probe: &Probe) -> Option<&'static str> {
        let writable = |hive: usize| probe.hives().get(hive).is_some_and(|hive| !hive.read_only);
        match self {
            Needs::Any => None,
            Needs::ReadOnly => writable(0).then_some("the hive is writable"),
            _ if !writable(0) => Some("the hive is read-only"),
            Needs::Lasting if !subject.lasting => Some("the source has no lasting storage"),
            Needs::TwoHives if !writable(1) => Some("the source has no second writable hive"),
            _ => None,
        }
    }
}

pub(crate) struct Check {
    pub(crate) name: &'static str,
    pub(crate) needs: Needs,
    pub(crate) run: fn(&mut Probe) -> Result<()>,
}

pub(crate) fn all() -> impl Iterator<Item = &'static Check> {
    [
        changes::CHECKS,
        listings::CHECKS,
        read_only::CHECKS,
        transport::CHECKS,
        lifetime::CHECKS,
    ]
    .into_iter()
    .flatten()
}

/// Fails unless these are the key's record, its entries and the records of the keys it names.
fn holds(probe: &mut Probe, key: Guid, expected: &[Item]) -> Result<()> {
    probe
        .held_by(key, 1 << 16)?
        .must_equal(&expected.iter().copied().collect())
}

/// Fails unless these are the keys that hold something in `layer`, or with `None` the orphans.
fn lists(probe: &mut Probe, layer: Option<&str>, expected: &[Guid]) -> Result<()> {
    for limit in [0, 50, 1 << 16] {
        let (what, found) = (layer.unwrap_or("orphans"), probe.keys(layer, limit)?);
        ensure!(
            found == expected,
            "{what}: expected {expected:?}, found {found:?}"
        );
    }
    Ok(())
}

/// Fails unless the source answers the request with `errno`.
fn refuses(probe: &mut Probe, request: &Body, errno: Errno) -> Result<()> {
    let reply = probe.kernel().call(&request.0)?;
    ensure!(
        reply == Err(errno.raw_os_error()),
        "expected {errno}, got {reply:?}"
    );
    Ok(())
}
