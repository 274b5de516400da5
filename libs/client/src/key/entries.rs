// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Raw entries: what each layer holds, before resolution.

use lcs_uapi as uapi;

use crate::backend::Raw;
use crate::buffer::{text, Records};
use crate::{Access, ErrorKind, Guid, Key, KeyFlags, Operation, Result, Value, ValueType};

/// Which entries to list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EntriesOf<'a> {
    /// One value name, and the blankets.
    Value(&'a str),
    /// Every value name and blanket.
    Values,
    /// The path entries of one subkey's name.
    Subkey(&'a str),
    /// The path entries of every subkey's name.
    Subkeys,
    /// All that one layer holds from this key down, in preorder: a key's blanket, its values,
    /// then each path entry followed by what is below it.
    Layer(&'a str),
}

/// What an entry says about its name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EntryKind {
    /// The value has this type and data.
    Value(Value),
    /// The value is masked in lower layers.
    Tombstone,
    /// Every value of the key is masked in lower layers.
    Blanket,
    /// The name leads to a subkey.
    Key {
        /// Layers that name the same key have the same.
        guid: Guid,
        /// What kind of key it is.
        flags: KeyFlags,
    },
    /// The subkey is masked in lower layers.
    Hidden,
}

bitflags::bitflags! {
    /// How an entry stands in the resolution of its name.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct EntryFlags: u32 {
        /// It decides its name. A blanket has this only in [`EntriesOf::Value`].
        const WINS = uapi::REG_ENTRY_WINS;
        /// Its layer counts in this handle's view.
        const ACTIVE = uapi::REG_ENTRY_ACTIVE;
        /// Its layer does not exist.
        const NO_LAYER = uapi::REG_ENTRY_NO_LAYER;
        /// Its layer does not exist, and one of that name was deleted on this machine.
        const DELETED_LAYER = uapi::REG_ENTRY_DELETED_LAYER;
        /// It is a soft value, which counts only where the entries below it leave none.
        const SOFT = uapi::REG_ENTRY_SOFT;
        /// Its layer counts, but it ranks below a deletion.
        const MASKED = uapi::REG_ENTRY_MASKED;
        /// It is a deletion, which only [`Key::deletions`] and [`Key::whole_layer`] give. Its kind is
        /// [`EntryKind::Hidden`].
        const DELETION = 1 << u16::BITS;
    }
}

/// What one layer holds for one name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// What it says.
    pub kind: EntryKind,
    /// Of the value or subkey; empty for a blanket.
    pub name: String,
    /// The layer that holds it.
    pub layer: String,
    /// That layer's.
    pub precedence: u32,
    /// Orders writes: among equal precedences, the higher wins.
    pub sequence: u64,
    /// How far below the listed key the key that holds it is.
    pub depth: u32,
    /// Whether it counts, and whether it wins.
    pub flags: EntryFlags,
}

/// The answer of [`Key::entries`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entries {
    /// By folded name, the best-ranked first.
    pub entries: Vec<Entry>,
    /// A layer or a key that the caller may not read was left out.
    pub withheld: bool,
}

impl Entry {
    /// Whether it has [`EntryFlags::WINS`].
    pub fn wins(&self) -> bool {
        self.flags.contains(EntryFlags::WINS)
    }

    /// Whether it has [`EntryFlags::ACTIVE`].
    pub fn is_active(&self) -> bool {
        self.flags.contains(EntryFlags::ACTIVE)
    }

    /// Whether it has [`EntryFlags::SOFT`].
    pub fn is_soft(&self) -> bool {
        self.flags.contains(EntryFlags::SOFT)
    }

    /// Whether it has [`EntryFlags::MASKED`].
    pub fn is_masked(&self) -> bool {
        self.flags.contains(EntryFlags::MASKED)
    }

    /// Whether it has [`EntryFlags::DELETION`].
    pub fn is_deletion(&self) -> bool {
        self.flags.contains(EntryFlags::DELETION)
    }

    fn parse(records: &mut Records<'_>) -> Raw<Self> {
        let mut record = records.sized()?;
        let entry: uapi::reg_entry = record.plain()?;
        let lengths = [entry.name_len, entry.layer_len, entry.data_len];
        let [name, layer, data] = lengths.map(|length| record.take(length as usize));
        let kind = match u32::from(entry.kind) {
            uapi::REG_ENTRY_VALUE => EntryKind::Value(Value::new(ValueType(entry.type_), data?)),
            uapi::REG_ENTRY_TOMBSTONE => EntryKind::Tombstone,
            uapi::REG_ENTRY_BLANKET => EntryKind::Blanket,
            uapi::REG_ENTRY_KEY => EntryKind::Key {
                guid: Guid(entry.guid),
                flags: KeyFlags::from_bits_retain(entry.type_),
            },
            uapi::REG_ENTRY_HIDDEN | uapi::REG_ENTRY_DELETION => EntryKind::Hidden,
            _ => return Err(libc::EPROTO),
        };
        let mut flags = EntryFlags::from_bits_retain(entry.flags.into());
        flags.set(
            EntryFlags::DELETION,
            u32::from(entry.kind) == uapi::REG_ENTRY_DELETION,
        );
        Ok(Self {
            kind,
            name: text(name?)?,
            layer: text(layer?)?,
            precedence: entry.precedence,
            sequence: entry.sequence,
            depth: entry.depth,
            flags,
        })
    }
}

impl Key {
    /// What each layer holds, the entries that lose included. What is more than the caller's share
    /// of kernel memory is read in parts, at different moments.
    pub fn entries(&self, of: EntriesOf<'_>) -> Result<Entries> {
        let (values, subkeys) = (Access::QUERY_VALUE, Access::ENUMERATE_SUB_KEYS);
        let (scope, name, rights) = match of {
            EntriesOf::Value(name) => (uapi::REG_ENTRIES_OF_VALUE, name, values),
            EntriesOf::Values => (uapi::REG_ENTRIES_OF_VALUES, "", values),
            EntriesOf::Subkey(name) => (uapi::REG_ENTRIES_OF_SUBKEY, name, subkeys),
            EntriesOf::Subkeys => (uapi::REG_ENTRIES_OF_SUBKEYS, "", subkeys),
            EntriesOf::Layer(name) => (uapi::REG_ENTRIES_OF_LAYER, name, values | subkeys),
        };
        let layer = matches!(of, EntriesOf::Layer(_)).then_some(name);
        let part = |part: u32| {
            self.query_entries(scope | part << uapi::REG_ENTRIES_PART_SHIFT, name, rights)
        };
        match (part(0), of) {
            (Err(error), EntriesOf::Values | EntriesOf::Subkeys)
                if error.errno() == libc::EDQUOT =>
            {
                // An older module knows no parts.
                let listed = self.undisturbed(|| in_parts(part));
                listed.map_err(|it| {
                    if it.errno() == libc::EINVAL {
                        error
                    } else {
                        it
                    }
                })
            }
            (Err(error), EntriesOf::Layer(layer)) if error.errno() == libc::EDQUOT => {
                let mut all = Entries::default();
                self.add_layer(layer, 0, &mut all).map(|()| all)
            }
            (listed, _) => listed,
        }
        .map_err(|error| self.registry.with_cause(error.in_layer(layer), 0))
    }

    pub(super) fn query_entries(&self, scope: u32, name: &str, rights: Access) -> Result<Entries> {
        self.call(Operation::List, rights, |txn_fd| {
            let (args, bytes) = self.handle.query_entries(txn_fd, scope, name)?;
            Ok(Entries {
                entries: Records::all(&bytes, Entry::parse)?,
                withheld: args.withheld != 0,
            })
        })
    }

    /// Lists what `layer` holds key by key. The registry's depth bounds the recursion.
    fn add_layer(&self, layer: &str, depth: u32, all: &mut Entries) -> Result<()> {
        let rights = Access::QUERY_VALUE | Access::ENUMERATE_SUB_KEYS;
        let mut entries = self.entries(EntriesOf::Values)?.entries;
        entries.append(&mut self.entries(EntriesOf::Subkeys)?.entries);
        entries.retain(|entry| lcs_fold::same(&entry.layer, layer));
        for entry in entries {
            let below = matches!(entry.kind, EntryKind::Key { .. }).then(|| {
                let open = |layer| self.in_layer(layer).open_link(&entry.name, rights);
                let is_it = |key: &Key| {
                    let guid = key.identity().map(|it| it.guid).unwrap_or_default();
                    matches!(entry.kind, EntryKind::Key { guid: named, .. } if named == guid)
                };
                open(Some(layer)).or_else(|error| open(None).ok().filter(is_it).ok_or(error))
            });
            all.entries.push(Entry { depth, ..entry });
            match below {
                Some(Err(error)) if error.kind() == ErrorKind::Denied => all.withheld = true,
                Some(below) => below?.add_layer(layer, depth + 1, all)?,
                None => {}
            }
        }
        Ok(())
    }
}

/// Halves the names until each `part` fits.
fn in_parts(part: impl Fn(u32) -> Result<Entries>) -> Result<Entries> {
    const SMALLEST: u32 = 1 << (u32::BITS - uapi::REG_ENTRIES_PART_SHIFT - 1);
    let (mut entries, mut withheld, mut left) = (Vec::new(), false, vec![2, 3]);
    while let Some(number) = left.pop() {
        match part(number) {
            Err(error) if error.errno() == libc::EDQUOT && number < SMALLEST => {
                left.extend([2 * number, 2 * number + 1]);
            }
            listed => {
                let mut listed = listed?;
                entries.append(&mut listed.entries);
                withheld |= listed.withheld;
            }
        }
    }
    entries.sort_by_cached_key(|it| {
        (
            it.kind != EntryKind::Blanket,
            lcs_data::name::fold(&it.name),
        )
    });
    Ok(Entries { entries, withheld })
}
