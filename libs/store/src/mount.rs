// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A Windows hive file as a read-only source. All of it is in the base layer.
//!
//! It indexes the parsed file. `rsi_sdk::Memory` would copy that, with a descriptor for each key.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{anyhow, ensure};
use kacs::{Descriptor, Emit, Root, SidRef};
use lcs_formats::name::fold;
use lcs_formats::{regf, Limits};
use rsi_sdk::wire::{self, Batch, Guid, Item, PathEntry, Place, Snapshot, ValueEntry};
use rsi_sdk::{scan, At, Changes, Errno, Hive, Names, Result, Source};
use rsi_sdk::{KeyVisitor, PathVisitor, ValueVisitor};
use sha2::{Digest, Sha256};
use uuid::Builder;

use crate::HiveName;

const LAYER: &str = "base";
const SEQUENCE: u64 = 1;
/// Offsets in a hive file have 31 bits.
const FILE_MAX: u64 = 1 << 31;

/// A folded name, and the index of what it names.
type Index = Vec<(String, usize)>;

/// What the source needs beside a key of the file.
#[derive(Clone, Default)]
struct Node {
    guid: Guid,
    parent: Guid,
    subkeys: Index,
    values: Index,
}

/// A Windows hive file, in memory, as a read-only source.
pub struct Mounted {
    hive: Hive,
    keys: Vec<regf::Key>,
    /// In step with `keys`.
    nodes: Vec<Node>,
    by_guid: BTreeMap<Guid, usize>,
}

/// A key's GUID depends on its path alone, so handles stay good across a restart. It is a
/// version 8 UUID, and so none that the kernel draws.
fn derive(parent: Guid, folded: &str) -> Guid {
    let hash = Sha256::new_with_prefix(parent.0)
        .chain_update(folded)
        .finalize();
    let uuid = Builder::from_custom_bytes(std::array::from_fn(|i| hash[i]));
    Guid(uuid.into_uuid().into_bytes())
}

fn index<'a>(names: impl Iterator<Item = (&'a String, usize)>) -> Index {
    let mut index: Index = names.map(|(name, i)| (fold(name), i)).collect();
    index.sort_unstable();
    index
}

/// The part of `index` that `names` covers, each with the place of its entry in `key`.
fn places<'a>(
    index: &'a Index,
    key: Guid,
    names: Names<'a>,
) -> impl Iterator<Item = (Place<'a>, usize)> {
    let start = index.partition_point(|(folded, _)| folded.as_str() < names.first());
    index[start..].iter().map_while(move |(folded, i)| {
        let place = Place {
            key,
            volatile: false,
            folded,
            layer: LAYER,
        };
        names.contains(folded).then_some((place, *i))
    })
}

impl Mounted {
    /// Reads the file, but no more of it than a hive can be, and next to nothing if it is no hive.
    pub fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
        let (file, mut bytes) = (File::open(path)?, Vec::new());
        (&file).take(4).read_to_end(&mut bytes)?;
        ensure!(
            bytes == b"regf",
            "it is not a Windows hive file, which starts with \"regf\""
        );
        file.take(FILE_MAX).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Indexes what [`Mounted::read`] gave. Capabilities can be dropped between the two.
    pub fn parse(name: &HiveName, bytes: &[u8]) -> anyhow::Result<Mounted> {
        let hive = regf::read(bytes, &Limits::default()).map_err(|problem| anyhow!("{problem}"))?;
        for warning in &hive.warnings {
            log::warn!("{warning}");
        }
        let mut keys = hive.keys;

        let private = Root::Profile(SidRef::SYSTEM.into());
        let mut fallback = vec![0; private.size()];
        private.emit(&mut fallback);
        let (fallback, mut replaced) = (Arc::<[u8]>::from(fallback), 0);
        for key in &mut keys {
            if Descriptor::new_checked(&key.descriptor[..]).is_err() {
                key.descriptor = fallback.clone();
                replaced += 1;
            }
        }
        if replaced > 0 {
            log::warn!(
                "{replaced} keys have a malformed descriptor, and are open to administrators only"
            );
        }

        let mut nodes = vec![Node::default(); keys.len()];
        nodes[0].guid = derive(Guid::NULL, &name.stem());
        for (i, key) in keys.iter().enumerate() {
            let parent = nodes[i].guid;
            let subkeys = index(key.subkeys.iter().map(|&i| (&keys[i].name, i)));
            for (folded, child) in &subkeys {
                (nodes[*child].parent, nodes[*child].guid) = (parent, derive(parent, folded));
            }
            nodes[i].subkeys = subkeys;
            nodes[i].values = index(key.values.iter().map(|(name, _)| name).zip(0..));
        }
        let hive = name.offer(Some(nodes[0].guid), true);
        keys[0].name.clone_from(&hive.name);
        let by_guid = nodes.iter().map(|node| node.guid).zip(0..).collect();
        Ok(Mounted {
            hive,
            keys,
            nodes,
            by_guid,
        })
    }

    /// Nothing changes, so every snapshot is the present.
    fn find(&self, at: At, guid: Guid) -> Result<Option<(&Node, &regf::Key)>> {
        self.known(at.hive)?;
        let found = self.by_guid.get(&guid);
        Ok(found.map(|&i| (&self.nodes[i], &self.keys[i])))
    }

    fn known(&self, hive: u32) -> Result<()> {
        (hive == 0).then_some(()).ok_or(Errno::INVAL)
    }
}

impl Source for Mounted {
    fn hives(&self) -> Result<Vec<Hive>> {
        Ok(vec![self.hive.clone()])
    }

    fn sequence(&self) -> Result<u64> {
        Ok(SEQUENCE)
    }

    fn key(&self, at: At, guid: Guid, emit: &mut dyn FnMut(Item)) -> Result<()> {
        if let Some((node, key)) = self.find(at, guid)? {
            emit(Item::Key(wire::Key {
                guid,
                parent: node.parent,
                flags: 0,
                last_write: key.last_write_time.try_into().unwrap_or(i64::MAX),
                name: &key.name,
                descriptor: &key.descriptor,
            }));
        }
        Ok(())
    }

    fn paths(&self, at: At, guid: Guid, names: Names, visit: PathVisitor) -> Result<()> {
        let Some((node, _)) = self.find(at, guid)? else {
            return Ok(());
        };
        let entries = places(&node.subkeys, guid, names).map(|(place, i)| PathEntry {
            place,
            sequence: SEQUENCE,
            name: &self.keys[i].name,
            child: self.nodes[i].guid,
        });
        scan(entries, visit)
    }

    fn values(&self, at: At, guid: Guid, names: Names, visit: ValueVisitor) -> Result<()> {
        let Some((node, key)) = self.find(at, guid)? else {
            return Ok(());
        };
        let entries = places(&node.values, guid, names).map(|(place, i)| {
            let (name, value) = &key.values[i];
            ValueEntry {
                place,
                sequence: SEQUENCE,
                name,
                kind: value.kind.0,
                data: &value.data,
            }
        });
        scan(entries, visit)
    }

    fn layer_keys(&self, at: At, layer: &str, from: Guid, visit: KeyVisitor) -> Result<()> {
        self.known(at.hive)?;
        let keys = self.by_guid.range(from..).take_while(|_| layer == LAYER);
        let nodes = keys.map(|(_, &i)| &self.nodes[i]);
        let holders = nodes.filter(|node| node.subkeys.len() + node.values.len() > 0);
        scan(holders.map(|node| node.guid), visit)
    }

    fn orphans(&self, at: At, _: Guid, _: KeyVisitor) -> Result<()> {
        self.known(at.hive)
    }

    fn apply(&mut self, _: Batch, _: Changes) -> Result<()> {
        Err(Errno::ROFS)
    }

    fn open_snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        self.known(snapshot.hive)
    }

    fn close_snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        self.known(snapshot.hive)
    }

    fn flush(&mut self, hive: u32) -> Result<()> {
        self.known(hive)
    }
}
