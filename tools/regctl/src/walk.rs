// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads a visible subtree, parents first, following no link.

use lcs_client::{ErrorKind, Key, KeyFlags, OrMissing, Resolved, Subkey};
use lcs_layers::words::count;
use lcs_layers::BROWSE;

use crate::failure::{Failure, Result};
use crate::output::Output;

pub struct Visit<'a> {
    pub key: &'a Key,
    pub flags: KeyFlags,
    /// Empty where the walk goes no deeper.
    pub subkeys: &'a [Subkey],
    /// For each step down from the start, whether it took the last subkey.
    pub last: &'a [bool],
}

/// Visits `start` and the keys down to `depth` below it. Keys that the caller may not read are
/// reported and passed over, and make the walk fail once it has done the rest.
pub fn walk(
    out: &Output,
    start: &Key,
    depth: usize,
    visit: impl FnMut(&Visit<'_>) -> Result,
) -> Result {
    let mut walk = Walk {
        out,
        depth,
        visit,
        last: Vec::new(),
        denied: 0,
    };
    walk.descend(start, start.identity()?.flags)?;
    match walk.denied {
        0 => Ok(()),
        denied => Err(Failure::denied(format!(
            "{} could not be read",
            count(denied, "key")
        ))),
    }
}

struct Walk<'a, F> {
    out: &'a Output,
    depth: usize,
    visit: F,
    last: Vec<bool>,
    denied: usize,
}

impl<F: FnMut(&Visit<'_>) -> Result> Walk<'_, F> {
    fn descend(&mut self, key: &Key, flags: KeyFlags) -> Result {
        let subkeys = if self.last.len() < self.depth {
            key.subkeys()?
        } else {
            Vec::new()
        };
        (self.visit)(&Visit {
            key,
            flags,
            subkeys: &subkeys,
            last: &self.last,
        })?;
        for (index, subkey) in subkeys.iter().enumerate() {
            self.last.push(index + 1 == subkeys.len());
            match key.open_link(&subkey.name, BROWSE) {
                Ok(below) => self.descend(&below, subkey.flags)?,
                // Deleted since it was listed.
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) if error.kind() == ErrorKind::Denied => {
                    self.out.warn(error);
                    self.denied += 1;
                }
                Err(error) => return Err(error.into()),
            }
            self.last.pop();
        }
        Ok(())
    }
}

/// A key's values, each with its winning layer.
pub fn values(key: &Key) -> Result<Vec<(String, Resolved)>> {
    let mut found = Vec::new();
    for (name, _) in key.values()? {
        if let Some(resolved) = key.query(&name).or_missing()? {
            found.push((name, resolved));
        }
    }
    Ok(found)
}
