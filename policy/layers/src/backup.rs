// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads a backup stream, to tell what restoring it does to each layer. `docs/backup.md` has the format.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;

use lcs_client::{is_base, Value, ValueType, LAYERS};
use lcs_data::{diff, name, Change, Compare, Entry, KeyDiff, KeyId, Tree};
use rsi_wire::record::{Fields, HEADER_LEN};
use rsi_wire::{Guid, Malformed};
use sha2::{Digest, Sha256};

use crate::table::layer_at;
use crate::{Error, Result};

const HEADER: u16 = 0x01;
const PATH: u16 = 0x04;
const VALUE: u16 = 0x05;
const BLANKET: u16 = 0x06;
const TRAILER: u16 = 0xff;
/// The kernel takes none longer.
const LONGEST_RECORD: usize = 65 << 20;
const TOMBSTONE: u32 = lcs_uapi::REG_TOMBSTONE;

/// What each layer holds at and below the key that was saved.
#[derive(Default)]
pub struct Backup {
    /// By folded name.
    layers: BTreeMap<String, Held>,
    top: Guid,
}

#[derive(Default)]
struct Held {
    name: String,
    tree: Tree,
    keys: HashMap<Guid, KeyId>,
}

impl Backup {
    /// Reads up to the trailer and no further, and passes each record on to `copy`.
    pub fn read(mut stream: impl Read, mut copy: impl FnMut(&[u8]) -> Result) -> Result<Self> {
        let damaged = || Error::invalid("not a whole and intact backup");
        let mut read = |buffer: &mut [u8]| {
            stream
                .read_exact(buffer)
                .map_err(|error| match error.kind() {
                    std::io::ErrorKind::UnexpectedEof => damaged(),
                    _ => Error::invalid(error),
                })
        };
        let (mut backup, mut hash, mut record) = (Self::default(), Sha256::new(), Vec::new());
        loop {
            let is_first = record.is_empty();
            record.resize(HEADER_LEN, 0);
            read(&mut record)?;
            let (kind, length): (u16, u32) = Fields(&record).take().map_err(|_| damaged())?;
            let length = length as usize;
            if is_first != (kind == HEADER) || !(HEADER_LEN..=LONGEST_RECORD).contains(&length) {
                return Err(damaged());
            }
            record.resize(length, 0);
            read(&mut record[HEADER_LEN..])?;
            copy(&record)?;
            if kind == TRAILER {
                let (hashed, digest) = record.split_last_chunk::<32>().ok_or_else(damaged)?;
                let is_sound = hash.chain_update(hashed).finalize()[..] == *digest;
                return is_sound.then_some(backup).ok_or_else(damaged);
            }
            hash.update(&record);
            backup
                .add(kind, Fields(&record[HEADER_LEN..]))
                .map_err(|_| damaged())?;
        }
    }

    fn add(&mut self, kind: u16, mut fields: Fields<'_>) -> std::result::Result<(), Malformed> {
        match kind {
            HEADER => (.., self.top) = fields.take::<([u8; 8], u32, u32, i64, Guid)>()?,
            PATH => {
                let (parent, name, child, layer): (Guid, &str, Guid, &str) = fields.take()?;
                if let Some((held, at)) = self.key(layer, parent) {
                    let id = held.tree.create(at, name);
                    match child == Guid::default() {
                        true => held.tree[id].delete(),
                        false => drop(held.keys.insert(child, id)),
                    }
                }
            }
            VALUE => {
                let (key, name, kind, data, layer): (Guid, &str, u32, &[u8], &str) =
                    fields.take()?;
                let entry = match kind {
                    TOMBSTONE => Entry::Deleted,
                    _ => Entry::Set(Value::new(ValueType(kind), data)),
                };
                if let Some((held, at)) = self.key(layer, key) {
                    held.tree[at].set(name.to_owned(), entry);
                }
            }
            BLANKET => {
                let (key, layer): (Guid, &str) = fields.take()?;
                if let Some((held, at)) = self.key(layer, key) {
                    held.tree[at].blanket = true;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// A layer, and its place for a key that it names.
    fn key(&mut self, layer: &str, key: Guid) -> Option<(&mut Held, KeyId)> {
        let held = self
            .layers
            .entry(name::fold(layer))
            .or_insert_with(|| Held {
                name: layer.to_owned(),
                ..Held::default()
            });
        let at = (key == self.top).then_some(Tree::TOP);
        let at = at.or_else(|| held.keys.get(&key).copied())?;
        Some((held, at))
    }

    /// The layers that have entries in it.
    pub fn layers(&self) -> impl Iterator<Item = &str> {
        self.layers.values().map(|held| &held.name[..])
    }

    /// The layers whose keys it makes, if it is restored at the real path `root`.
    pub fn defines(&self, root: &str) -> Vec<String> {
        let table = name::below(LAYERS, root).zip(self.layers.get(lcs_client::BASE));
        let below = table.and_then(|(path, base)| {
            let keys = base.tree[base.tree.find(Tree::TOP, &path)?].subkeys();
            Some(keys.map(|id| base.tree[id].name.clone()).collect())
        });
        below.unwrap_or_else(|| Vec::from_iter(layer_at(root).map(|(layer, _)| layer)))
    }

    /// How each layer's entries change if `new` is restored over this backup of the real path `root`.
    pub fn changes<'a>(&'a self, new: &'a Self, root: &str) -> Vec<(&'a str, Vec<KeyDiff<'a>>)> {
        static NOTHING: std::sync::LazyLock<Tree> = std::sync::LazyLock::new(Tree::default);
        let names: BTreeMap<_, _> = new.layers.iter().chain(&self.layers).collect();
        let of_layer = |(folded, held): (&String, &'a Held)| {
            let tree = |it: &'a Self| it.layers.get(folded).map_or(&*NOTHING, |it| &it.tree);
            let sides = [self, new].map(|it| (tree(it), Tree::TOP));
            let mut changes = diff(root, sides, Compare::Entries);
            if is_base(folded) {
                // A restore deletes no layer.
                let kept =
                    |layer: String| !new.defines(root).iter().any(|it| name::same(it, &layer));
                changes.retain(|it| {
                    it.change != Some(Change::Removed)
                        || !layer_at(&it.path).is_some_and(|it| kept(it.0))
                });
            }
            (!changes.is_empty()).then_some((&held.name[..], changes))
        };
        names.into_iter().filter_map(of_layer).collect()
    }
}
