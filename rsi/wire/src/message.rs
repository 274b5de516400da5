// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the records of RSI mean. Fields are encoded in the order in which they are declared.

use crate::record::{self, Field, Fields, Malformed, Sink};
use crate::Guid;

/// In [`Key::flags`]: the key is gone after a reboot.
pub const KEY_VOLATILE: u32 = 1;
/// In [`Key::flags`]: the key is a symbolic link.
pub const KEY_LINK: u32 = 2;

/// In the flags after an [`Item::Guid`]: the layer has path entries in the key.
pub const HOLDS_PATHS: u32 = 1;
/// In the flags after an [`Item::Guid`]: the layer has value entries in the key.
pub const HOLDS_VALUES: u32 = 2;

/// A hive as a source registers it. This travels in netlink attributes, not in a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hive<'a> {
    /// The first component of its paths.
    pub name: &'a str,
    /// The key without a parent; `None` has the kernel make one.
    pub root: Option<Guid>,
    /// Makes the hive private to tokens that carry this scope.
    pub scope: Option<Guid>,
    /// The kernel refuses writes with `EROFS`, and sends no apply.
    pub read_only: bool,
}

macro_rules! structs {
    ($($(#[$doc:meta])* $name:ident $(<$life:lifetime>)? {
        $($(#[$field_doc:meta])* $field:ident: $type:ty,)*
    })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct $name $(<$life>)? {
            $($(#[$field_doc])* pub $field: $type,)*
        }

        impl<'a> Field<'a> for $name $(<$life>)? {
            #[inline]
            fn parse(fields: &mut Fields<'a>) -> Result<Self, Malformed> {
                Ok($name { $($field: fields.take()?,)* })
            }

            #[inline]
            fn size(&self) -> usize {
                0 $(+ self.$field.size())*
            }

            #[inline]
            fn emit<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
                $(self.$field.emit(sink)?;)*
                Ok(())
            }
        }
    )*};
}

structs! {
    /// The arguments of every read. A field that a request does not use is zero or empty.
    Query<'a> {
        /// The hive's position in the registration.
        hive: u32,
        /// An open snapshot, or 0 for the present.
        snapshot: u64,
        /// The key to read, or the first GUID of a listing of keys.
        key: Guid,
        /// A folded name: the one wanted, the first of a listing, or a layer's.
        name: &'a str,
        /// The size in bytes at which a listing stops, once it holds a whole name.
        limit: u32,
    }

    /// What precedes the changes of an apply.
    Batch {
        /// The hive's position in the registration.
        hive: u32,
        /// Be on disk before replying. Otherwise within a second.
        durable: bool,
        /// The highest sequence drawn so far, to give back at the next registration.
        sequence: u64,
    }

    /// A point in time of one hive.
    Snapshot {
        /// The hive's position in the registration.
        hive: u32,
        /// Chosen by the kernel, and never 0.
        id: u64,
    }

    /// A key record.
    Key<'a> {
        /// Its identity.
        guid: Guid,
        /// Null for the root of a hive.
        parent: Guid,
        /// [`KEY_VOLATILE`] and [`KEY_LINK`].
        flags: u32,
        /// Unix nanoseconds.
        last_write: i64,
        /// As it was spelled at creation.
        name: &'a str,
        /// A self-relative security descriptor.
        descriptor: &'a [u8],
    }

    /// The mutable part of a key record.
    KeyUpdate<'a> {
        /// The key.
        guid: Guid,
        /// Whether the key is volatile.
        volatile: bool,
        /// Unix nanoseconds.
        last_write: i64,
        /// Empty to keep the present one.
        descriptor: &'a [u8],
    }

    /// The primary key of an entry. A volatile and a lasting entry are two entries, even where
    /// all else is equal.
    Place<'a> {
        /// The key that holds the entry; for a path entry, the parent.
        key: Guid,
        /// The entry is gone after a reboot.
        volatile: bool,
        /// The folded name. Empty for a blanket.
        folded: &'a str,
        /// The layer's folded name.
        layer: &'a str,
    }

    /// One layer's name for a subkey.
    PathEntry<'a> {
        /// Where it is.
        place: Place<'a>,
        /// When it was written.
        sequence: u64,
        /// The name as it was spelled.
        name: &'a str,
        /// Null for a HIDDEN entry.
        child: Guid,
    }

    /// One layer's data for a value, or its tombstone.
    ValueEntry<'a> {
        /// Where it is.
        place: Place<'a>,
        /// When it was written.
        sequence: u64,
        /// The name as it was spelled.
        name: &'a str,
        /// The value's type.
        kind: u32,
        /// The value's data.
        data: &'a [u8],
    }

    /// One layer's blanket tombstone on a key.
    Blanket<'a> {
        /// Where it is.
        place: Place<'a>,
        /// When it was written.
        sequence: u64,
    }
}

macro_rules! records {
    ($($(#[$doc:meta])* $name:ident {
        $($(#[$variant_doc:meta])* $kind:literal $variant:ident($type:ty),)*
    })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name<'a> {
            $($(#[$variant_doc])* $variant($type),)*
        }

        impl<'a> $name<'a> {
            /// Parses one record; `None` if its type is unknown.
            pub fn parse((kind, mut fields): (u16, Fields<'a>)) -> Result<Option<Self>, Malformed> {
                Ok(match kind {
                    $($kind => Some($name::$variant(fields.take()?)),)*
                    _ => None,
                })
            }

            /// Writes it as one record.
            pub fn emit<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
                match self {
                    $($name::$variant(fields) => record::emit(sink, $kind, fields),)*
                }
            }

            /// Writes it as one record that ends in an optional field.
            pub fn emit_with<S: Sink>(
                &self,
                last: Option<impl Field<'a> + Copy>,
                sink: &mut S,
            ) -> Result<(), S::Error> {
                match *self {
                    $($name::$variant(fields) => record::emit(sink, $kind, &(fields, last)),)*
                }
            }
        }
    )*};
}

records! {
    /// The first record of a request. A source answers an unknown one with `EOPNOTSUPP`.
    ///
    /// Entries are listed in ascending byte order of their folded names, GUIDs in ascending byte
    /// order. Every key record in a reply is followed by that key's blankets. A key that does not
    /// exist has no record and no entries, which is no error.
    Request {
        /// The path entries for one name, and the record of each key that they name. If all the
        /// key's children fit in `limit` the source may send them instead, with [`Item::Whole`].
        0x01 Lookup(Query<'a>),
        /// The same for the names from `name` on. A layer's folded name may follow, and then the
        /// names for which that layer has no entry may be left out.
        0x02 ListChildren(Query<'a>),
        /// A key's record.
        0x03 ReadKey(Query<'a>),
        /// The value entries for one name, or, as for a lookup, all of them.
        0x04 ReadValue(Query<'a>),
        /// The same for the names from `name` on. A layer may follow, as in a listing of children.
        0x05 ListValues(Query<'a>),
        /// The keys, from `key` on, that hold an entry of any kind in the layer `name`.
        0x06 ListLayer(Query<'a>),
        /// The keys, from `key` on, that have a parent but that no path entry names.
        0x07 ListOrphans(Query<'a>),
        /// Applies the [`Change`]s that follow, in order, all or nothing.
        0x08 Apply(Batch),
        /// Keeps the present state readable.
        0x09 OpenSnapshot(Snapshot),
        /// Lets go of it.
        0x0a CloseSnapshot(Snapshot),
        /// Replies when all that was applied to this hive is on disk.
        0x0b Flush(u32),
    }

    /// A record of a reply. The kernel skips unknown ones.
    Item {
        /// A key record.
        0x20 Key(Key<'a>),
        /// A path entry.
        0x21 Path(PathEntry<'a>),
        /// A value entry.
        0x22 Value(ValueEntry<'a>),
        /// A blanket of the key record before it.
        0x23 Blanket(Blanket<'a>),
        /// A key in a listing of keys. In that of a layer, a source that can list the layer's names
        /// adds a u32 of [`HOLDS_PATHS`] and [`HOLDS_VALUES`].
        0x24 Guid(Guid),
        /// The listing of entries stopped before this folded name.
        0x25 NextName(&'a str),
        /// The listing of keys stopped before this one.
        0x26 NextGuid(Guid),
        /// The reply to a lookup or a value read has every name of the key.
        0x27 Whole([u8; 0]),
    }

    /// A step of an apply. An unknown one fails the batch with `EOPNOTSUPP`. Removing what is
    /// not there is no error.
    Change {
        /// Stores a new key record. The one without a parent is the hive's root.
        0x20 CreateKey(Key<'a>),
        /// Stores or replaces a path entry.
        0x21 SetPath(PathEntry<'a>),
        /// Stores or replaces a value entry.
        0x22 SetValue(ValueEntry<'a>),
        /// Stores or replaces a blanket.
        0x23 SetBlanket(Blanket<'a>),
        /// Changes a key's time, and perhaps its descriptor.
        0x30 UpdateKey(KeyUpdate<'a>),
        /// Removes a path entry.
        0x31 RemovePath(Place<'a>),
        /// Removes a value entry.
        0x32 RemoveValue(Place<'a>),
        /// Removes a blanket.
        0x33 RemoveBlanket(Place<'a>),
        /// Removes a key record and every entry that the key holds.
        0x34 DropKey(Guid),
        /// Removes every entry of the layer with this folded name.
        0x35 PurgeLayer(&'a str),
    }
}
