// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The few names and data that sequences are made of, so that operations keep meeting.

use lcs_uapi::{REG_BINARY, REG_DWORD, REG_LINK, REG_TOMBSTONE};
use std::fmt;

/// A name with its folding. The foldings are listed, not computed, to share nothing with the engine.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub folded: &'static str,
    pub spelled: &'static str,
}

const fn name(spelled: &'static str, folded: &'static str) -> Name {
    Name { folded, spelled }
}

pub const MACHINE: Name = name("Machine", "machine");
pub const USERS: Name = name("Users", "users");
pub const SYSTEM: Name = name("System", "system");
pub const REGISTRY: Name = name("Registry", "registry");
pub const LAYERS: Name = name("Layers", "layers");
pub const BASE: Name = name("base", "base");
pub const DEFAULT: Name = name("", "");
pub const PRECEDENCE: Name = name("Precedence", "precedence");
pub const ENABLED: Name = name("Enabled", "enabled");
pub const CACHE_BYTES: Name = name("CacheBytes", "cachebytes");
pub const QUEUE_SIZE: Name = name("NotificationQueueSize", "notificationqueuesize");
pub const REQUEST_TIMEOUT: Name = name("RequestTimeoutMs", "requesttimeoutms");
pub const TRANSACTION_TIMEOUT: Name = name("TransactionTimeoutMs", "transactiontimeoutms");
pub const SOURCE_GRACE: Name = name("SourceGraceMs", "sourcegracems");

/// The Kelvin sign takes three bytes and folds to one.
pub const KEY_NAMES: [Name; 6] = [
    name("a", "a"),
    name("a", "a"),
    name("A", "a"),
    name("B", "b"),
    name("k", "k"),
    name("\u{212a}", "k"),
];

/// Final sigma folds to sigma, which lower-casing would not do.
pub const VALUE_NAMES: [Name; 7] = [
    DEFAULT,
    name("v", "v"),
    name("v", "v"),
    name("V", "v"),
    name("w/x", "w/x"),
    name("\u{3a3}", "\u{3c3}"),
    name("\u{3c2}", "\u{3c3}"),
];

pub const LAYER_NAMES: [Name; 5] = [
    name("red", "red"),
    name("RED", "red"),
    name("Green", "green"),
    name("blue", "blue"),
    name("grey", "grey"),
];

pub const LINK_TARGETS: [&str; 8] = [
    "Machine\\a",
    "Machine\\B",
    "machine/k",
    "Machine\\A\\B",
    "Users\\a",
    "Users\\k\\a",
    "Users",
    "Machine\\\\a",
];

impl Name {
    /// The name that a link target spells as `text`.
    pub fn in_target(text: &str) -> Name {
        let mut known =
            KEY_NAMES
                .into_iter()
                .chain([MACHINE, name("machine", "machine"), USERS, DEFAULT]);
        known
            .find(|name| name.spelled == text)
            .expect("link targets are made of known names")
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spelled.fmt(f)
    }
}

/// Components joined with backslashes.
pub fn join(path: &[Name]) -> String {
    let spelled: Vec<_> = path.iter().map(|name| name.spelled).collect();
    spelled.join("\\")
}

/// The type and the data of a value entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Data {
    Dword(u32),
    /// The bytes of a dword under another type.
    Binary(u32),
    /// This many bytes.
    Long(usize),
    Link(&'static str),
    Tombstone,
}

impl Data {
    pub fn kind(self) -> u32 {
        match self {
            Data::Dword(_) => REG_DWORD,
            Data::Binary(_) | Data::Long(_) => REG_BINARY,
            Data::Link(_) => REG_LINK,
            Data::Tombstone => REG_TOMBSTONE,
        }
    }

    pub fn bytes(self) -> Vec<u8> {
        match self {
            Data::Dword(number) | Data::Binary(number) => number.to_le_bytes().to_vec(),
            Data::Long(len) => (0..len).map(|at| (at % 251 + 7) as u8).collect(),
            Data::Link(target) => target.into(),
            Data::Tombstone => Vec::new(),
        }
    }
}
