// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Short ways to write the records of a test.

use rsi_sdk::wire::{Blanket, Guid, Key, PathEntry, Place, ValueEntry, KEY_VOLATILE};

/// The root that the kit gives a new hive.
pub const ROOT: Guid = guid(0x80);

/// A self-relative descriptor with SYSTEM as owner and group.
pub const DESCRIPTOR: &[u8] = &[
    1, 0, 0, 0x80, 20, 0, 0, 0, 20, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 5, 18, 0,
    0, 0,
];

/// GUIDs that sort as `number` does, and the other way if their bytes are reversed.
pub const fn guid(number: u8) -> Guid {
    let mut bytes = [0; 16];
    (bytes[0], bytes[15]) = (number, !number);
    Guid(bytes)
}

/// A lasting key.
pub fn key(guid: Guid, parent: Guid, name: &str) -> Key<'_> {
    Key {
        guid,
        parent,
        flags: 0,
        last_write: 1_700_000_000_000_000_001,
        name,
        descriptor: DESCRIPTOR,
    }
}

/// A volatile key.
pub fn volatile_key(guid: Guid, parent: Guid, name: &str) -> Key<'_> {
    Key {
        flags: KEY_VOLATILE,
        ..key(guid, parent, name)
    }
}

/// The place of a lasting entry.
pub fn place<'a>(key: Guid, folded: &'a str, layer: &'a str) -> Place<'a> {
    Place {
        key,
        volatile: false,
        folded,
        layer,
    }
}

/// The same place, for a volatile entry.
pub fn volatile(place: Place) -> Place {
    Place {
        volatile: true,
        ..place
    }
}

/// A path entry that is spelled as it folds.
pub fn path(place: Place, child: Guid) -> PathEntry {
    PathEntry {
        place,
        sequence: 1,
        name: place.folded,
        child,
    }
}

/// A binary value that is spelled as it folds.
pub fn value<'a>(place: Place<'a>, data: &'a [u8]) -> ValueEntry<'a> {
    ValueEntry {
        place,
        sequence: 1,
        name: place.folded,
        kind: 3,
        data,
    }
}

/// A lasting blanket.
pub fn blanket(key: Guid, layer: &str) -> Blanket<'_> {
    Blanket {
        place: place(key, "", layer),
        sequence: 1,
    }
}
