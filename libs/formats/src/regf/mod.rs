// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Windows hive files, read into a tree that LCS can hold as it is.

mod cells;
mod layout;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::problem::{odd_size, quote, Problems};
use crate::step::Steps;
use crate::{name, wtf8, Limits, Options, Position, Problem, Security, Step, Type, Value};
use cells::{Cell, Cells, Pointer, WORD};
use layout::{base, list, nk, sk, vk};

type Result<T, E = Problem> = std::result::Result<T, E>;

/// Larger data is split into segments of this size, from version 1.4 on.
const SEGMENT: usize = 16_344;
/// 1970 in Windows' time, which counts 100 ns from 1601.
const UNIX_EPOCH: u64 = 116_444_736_000_000_000;

// The values of `nk::LAYERING`.
const DELETED: u8 = 1;
const REPLACES_VALUES: u8 = 2;
const REPLACES_TREE: u8 = 3;

/// All of a hive file.
#[derive(Debug)]
pub struct Hive {
    /// The root is first, and every key comes after its parent.
    pub keys: Vec<Key>,
    /// What was odd, but could be read.
    pub warnings: Vec<Problem>,
}

/// Names are valid in LCS and differ when folded. Text is UTF-8.
#[derive(Debug)]
pub struct Key {
    /// Empty for the root.
    pub name: String,
    /// Indices into [`Hive::keys`].
    pub subkeys: Vec<usize>,
    /// Each with its name.
    pub values: Vec<(String, Value)>,
    /// Self-relative, as Windows stored it, and not checked.
    pub descriptor: Arc<[u8]>,
    /// Unix nanoseconds.
    pub last_write_time: u64,
}

/// What a hive of version 1.6 deletes from the hives below it, in one key.
#[derive(Default)]
struct Deletions {
    subkeys: Vec<String>,
    values: Vec<String>,
    all_values: bool,
}

/// Reads and checks a whole hive. What it marks as deleted is left out.
pub fn read(bytes: &[u8], limits: &Limits) -> Result<Hive, Problem> {
    read_layered(bytes, limits).map(|it| it.0)
}

/// With the deletions by the index of their key.
fn read_layered(bytes: &[u8], limits: &Limits) -> Result<(Hive, HashMap<usize, Deletions>)> {
    let mut reader = Reader {
        cells: Cells::new(bytes)?,
        limits,
        keys: Vec::new(),
        by_name: HashMap::new(),
        value_names: HashSet::new(),
        seen: HashSet::new(),
        descriptors: HashMap::new(),
        deletions: HashMap::new(),
        warnings: Problems::default(),
    };
    if reader.cells.dirty {
        let cause =
            "the hive was not closed cleanly; changes that are only in its log files are missing";
        let at = Position::Offset(base::WRITES_BEGUN);
        reader.warnings.push(at.problem(cause));
    }
    let mut pending = vec![(reader.cells.root, None)];
    while let Some((pointer, parent)) = pending.pop() {
        if !reader.seen.insert(pointer.target) {
            let cause = "the hive is damaged: a key has two parents, or is its own ancestor";
            return Err(pointer.problem(cause));
        }
        let node = reader.cells.take(pointer)?.expect("nk", "a key")?;
        if let Some(place) = reader.key(node, parent)? {
            reader.values(node, place.index)?;
            let subkeys = reader.subkeys(node)?.into_iter().rev();
            pending.extend(subkeys.map(|pointer| (pointer, Some(place))));
        }
    }
    let hive = Hive {
        keys: reader.keys,
        warnings: reader.warnings.finish(),
    };
    Ok((hive, reader.deletions))
}

pub(crate) fn read_steps(bytes: &[u8], options: &Options, steps: &mut Steps) -> Result<()> {
    let (Hive { mut keys, warnings }, mut deletions) = read_layered(bytes, &options.limits)?;
    warnings
        .into_iter()
        .for_each(|warning| steps.warnings.push(warning));
    let mut push = |step| {
        steps
            .push(step)
            .map_err(|cause| Position::Offset(0).problem(cause))
    };
    let (mut pending, mut names) = (vec![(0, 0_usize)], Vec::new());
    while let Some((index, level)) = pending.pop() {
        let key = &mut keys[index];
        let depth = level.saturating_sub(1);
        names.truncate(depth);
        names.push(std::mem::take(&mut key.name));
        let path = names[depth].clone();
        push(Step::Open { depth, path })?;
        if let Some(deleted) = deletions.remove(&index) {
            if deleted.all_values {
                push(Step::DeleteValues)?;
            }
            (deleted.values.into_iter()).try_for_each(|name| push(Step::DeleteValue { name }))?;
            let own = names.join("\\");
            for subkey in &deleted.subkeys {
                push(Step::DeleteKey {
                    path: name::join(&own, subkey),
                })?;
            }
            // Deleting a key has left the root open.
            push(Step::Open {
                depth: 0,
                path: own,
            })?;
        }
        if options.security {
            push(Step::Secure(Security::Descriptor(key.descriptor.clone())))?;
        }
        for (name, value) in std::mem::take(&mut key.values) {
            push(Step::Set { name, value })?;
        }
        pending.extend(key.subkeys.iter().rev().map(|subkey| (*subkey, level + 1)));
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Place {
    index: usize,
    depth: usize,
    path_length: usize,
}

struct Reader<'a> {
    cells: Cells<'a>,
    limits: &'a Limits,
    keys: Vec<Key>,
    // Both by the index of the key that holds the name, and the folded name.
    by_name: HashMap<(usize, String), usize>,
    value_names: HashSet<(usize, String)>,
    seen: HashSet<u32>,
    /// Keys share these cells, and only these.
    descriptors: HashMap<u32, Arc<[u8]>>,
    deletions: HashMap<usize, Deletions>,
    warnings: Problems,
}

impl<'a> Reader<'a> {
    /// Adds a key, unless LCS has no way to name it.
    fn key(&mut self, node: Cell, parent: Option<Place>) -> Result<Option<Place>> {
        let mut place = Place {
            index: self.keys.len(),
            depth: 0,
            path_length: 0,
        };
        let mut name = String::new();
        let layering = match self.cells.minor_version {
            ..6 => 0,
            _ => node.slice(nk::LAYERING, 1)?[0] & 3,
        };
        if let Some(parent) = parent {
            let bytes = node.slice(nk::NAME, node.u16(nk::NAME_SIZE)?.into())?;
            let latin1 = node.u16(nk::FLAGS)? & nk::FLAG_LATIN1 != 0;
            let Some(found) = self.name(node, "key", bytes, latin1) else {
                return Ok(None);
            };
            name = name::from_windows(&found);
            if name.is_empty() || name.contains('\\') {
                let cause = format!("skipped the key {}: no path can name it", quote(&name));
                self.warnings.push(node.problem(cause));
                return Ok(None);
            }
            place.depth = parent.depth + 1;
            place.path_length = parent.path_length + 1 + name.len();
            let checked = self.limits.check_extent(place.depth, place.path_length);
            checked
                .and(self.limits.check_key_name(&name))
                .map_err(|cause| node.problem(cause))?;

            if matches!(layering, DELETED | REPLACES_TREE) {
                self.deletions
                    .entry(parent.index)
                    .or_default()
                    .subkeys
                    .push(name.clone());
            }
            if layering == DELETED {
                return Ok(None);
            }

            // Windows compares UTF-16 units, so it tells apart some names that Unicode folds alike.
            let index = *self
                .by_name
                .entry((parent.index, name::fold(&name)))
                .or_insert(place.index);
            if index != place.index {
                let (this, other) = (quote(&name), quote(&self.keys[index].name));
                let cause = format!("merged the key {this} into {other}: they differ only in case");
                self.warnings.push(node.problem(cause));
                return Ok(Some(Place { index, ..place }));
            }
            self.keys[parent.index].subkeys.push(index);
        }
        if self.keys.len() >= self.limits.keys {
            return Err(node.problem(format!("the hive has more than {} keys", self.limits.keys)));
        }
        if layering == REPLACES_VALUES || layering == REPLACES_TREE && parent.is_none() {
            self.deletions.entry(place.index).or_default().all_values = true;
        }
        let descriptor = self.descriptor(node.pointer(nk::DESCRIPTOR)?)?;
        let written = node.u64(nk::LAST_WRITE_TIME)?;
        self.keys.push(Key {
            name,
            subkeys: Vec::new(),
            values: Vec::new(),
            descriptor,
            last_write_time: written.saturating_sub(UNIX_EPOCH).saturating_mul(100),
        });
        Ok(Some(place))
    }

    fn name(&mut self, cell: Cell, kind: &str, bytes: &[u8], latin1: bool) -> Option<String> {
        let bytes = match latin1 {
            true => wtf8::from_units(bytes.iter().map(|byte| u16::from(*byte))),
            false => wtf8::from_units(wtf8::units_le(bytes)),
        };
        let (name, fault) = match String::from_utf8(bytes) {
            Ok(name) if !name.contains('\0') => return Some(name),
            Ok(name) => (name, "has a NUL in it"),
            Err(error) => (
                String::from_utf8_lossy(error.as_bytes()).into_owned(),
                "is not valid UTF-16",
            ),
        };
        let cause = format!("skipped the {kind} {}: its name {fault}", quote(&name));
        self.warnings.push(cell.problem(cause));
        None
    }

    fn descriptor(&mut self, pointer: Pointer) -> Result<Arc<[u8]>> {
        if let Some(known) = self.descriptors.get(&pointer.target) {
            return Ok(known.clone());
        }
        let cell = self.cells.take(pointer)?.expect("sk", "a descriptor")?;
        let descriptor: Arc<[u8]> = cell
            .slice(sk::DESCRIPTOR, cell.u32(sk::SIZE)? as usize)?
            .into();
        self.descriptors.insert(pointer.target, descriptor.clone());
        Ok(descriptor)
    }

    fn subkeys(&mut self, node: Cell) -> Result<Vec<Pointer>> {
        let (count, mut subkeys) = (node.u32(nk::SUBKEY_COUNT)? as usize, Vec::new());
        if count == 0 {
            return Ok(subkeys);
        }
        let index = self.cells.take(node.pointer(nk::SUBKEYS)?)?;
        if index.signature()? == b"ri" {
            for leaf in index.pointers(list::POINTERS, WORD, index.u16(list::COUNT)?.into())? {
                subkeys.extend(index_leaf(self.cells.take(leaf)?)?);
            }
        } else {
            subkeys = index_leaf(index)?;
        }
        let listed = subkeys.len();
        if listed != count {
            let cause = format!("a key should have {count} subkeys, but its index lists {listed}");
            return Err(node.problem(cause));
        }
        Ok(subkeys)
    }

    fn values(&mut self, node: Cell, key: usize) -> Result<()> {
        let count = node.u32(nk::VALUE_COUNT)? as usize;
        if count == 0 || node.u16(nk::FLAGS)? & nk::FLAG_HANDLE != 0 {
            return Ok(());
        }
        let values = self.cells.take(node.pointer(nk::VALUES)?)?;
        for pointer in values.pointers(0, WORD, count)? {
            let cell = self.cells.take(pointer)?.expect("vk", "a value")?;
            let bytes = cell.slice(vk::NAME, cell.u16(vk::NAME_SIZE)?.into())?;
            let latin1 = cell.u16(vk::FLAGS)? & vk::FLAG_LATIN1 != 0;
            let Some(name) = self.name(cell, "value", bytes, latin1) else {
                continue;
            };
            let skipped =
                |cause: &str| cell.problem(format!("skipped the value {}: {cause}", quote(&name)));
            match Type::storable(cell.u32(vk::TYPE)?) {
                Err(error) => self.warnings.push(skipped(&error.to_string())),
                Ok(_) if !self.value_names.insert((key, name::fold(&name))) => {
                    self.warnings
                        .push(skipped("another differs from it only in case"));
                }
                Ok(_)
                    if self.cells.minor_version >= 6
                        && cell.u16(vk::FLAGS)? & vk::FLAG_TOMBSTONE != 0 =>
                {
                    self.deletions.entry(key).or_default().values.push(name);
                }
                Ok(ty) => {
                    let value = Value::from_windows(ty, &self.data(cell)?);
                    if let Some(cause) = odd_size(ty, &value.data) {
                        self.warnings
                            .push(cell.problem(format!("value {} {cause}", quote(&name))));
                    }
                    self.limits
                        .check_value(&name, &value)
                        .map_err(|cause| cell.problem(cause))?;
                    self.keys[key].values.push((name, value));
                }
            }
        }
        Ok(())
    }

    fn data(&mut self, value: Cell) -> Result<Vec<u8>> {
        let field = value.u32(vk::DATA_SIZE)?;
        let (inline, size) = (field & vk::INLINE != 0, (field & !vk::INLINE) as usize);
        if inline && size > WORD {
            let cause = format!("a value claims to hold {size} bytes in a field of 4");
            return Err(value.problem(cause));
        }
        if inline || size == 0 {
            return Ok(value.slice(vk::DATA, size)?.to_vec());
        }
        let cell = self.cells.take(value.pointer(vk::DATA)?)?;
        // Some writers other than Windows put data of any size in one cell.
        let whole = cell.slice(0, size);
        if whole.is_ok() || size <= SEGMENT || self.cells.minor_version < 4 {
            return Ok(whole?.to_vec());
        }
        let large = cell.expect("db", "a large value")?;
        let segments = self.cells.take(large.pointer(list::POINTERS)?)?;
        let mut data = Vec::new();
        for segment in segments.pointers(0, WORD, size.div_ceil(SEGMENT))? {
            let length = SEGMENT.min(size - data.len());
            data.extend_from_slice(self.cells.take(segment)?.slice(0, length)?);
        }
        Ok(data)
    }
}

fn index_leaf(leaf: Cell) -> Result<Vec<Pointer>> {
    // Two of the kinds keep a hint or a hash beside each pointer.
    let stride = match leaf.signature()? {
        b"li" => WORD,
        b"lf" | b"lh" => 2 * WORD,
        _ => return Err(leaf.problem("an index of subkeys should start here")),
    };
    leaf.pointers(list::POINTERS, stride, leaf.u16(list::COUNT)?.into())
}
