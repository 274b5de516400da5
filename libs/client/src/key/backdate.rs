// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Putting an entry back where it once ranked.

use lcs_uapi as uapi;

use crate::{Access, Guid, Key, Operation, Result};

/// One of a layer's entries in a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backdated<'a> {
    /// Its value or tombstone of this name.
    Value(&'a str),
    /// Its blanket.
    Blanket,
    /// A path entry, which is written too. Some layer must have this key at this name.
    Key(&'a str, Guid),
    /// A HIDDEN entry, which is written too.
    Hidden(&'a str),
}

impl Key {
    /// Gives the layer's entry a sequence number that has been drawn already, or with 0 a new one.
    /// One that is yet to be drawn is `EINVAL`, and one that a rival has is `EEXIST`.
    pub fn backdate(&self, entry: Backdated<'_>, sequence: u64) -> Result<()> {
        let (value, path) = (Access::SET_VALUE, Access::CREATE_SUB_KEY);
        let (kind, name, guid, rights) = match entry {
            Backdated::Value(name) => (uapi::REG_ENTRY_VALUE, name, None, value),
            Backdated::Blanket => (uapi::REG_ENTRY_BLANKET, "", None, value),
            Backdated::Key(name, guid) => (uapi::REG_ENTRY_KEY, name, Some(guid), path),
            Backdated::Hidden(name) => (uapi::REG_ENTRY_HIDDEN, name, None, path),
        };
        let Guid(guid) = guid.unwrap_or_default();
        self.edit(Operation::Write, rights, |txn_fd, layer| {
            (self.handle).backdate(txn_fd, kind, sequence, guid, layer, name)
        })
    }
}
