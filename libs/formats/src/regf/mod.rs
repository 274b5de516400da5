// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Windows hive files, read into a tree that LCS can hold as it is.

mod cells;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::problem::{quote, Problems};
use crate::step::Steps;
use crate::{name, wtf8, Limits, Options, Position, Problem, Security, Step, Type, Value};
use cells::{Cell, Cells, Pointer};

/// Larger data is split into segments of this size, from version 1.4 on.
const SEGMENT: usize = 16_344;
/// 1970 in Windows' time, which counts 100 ns from 1601.
const UNIX_EPOCH: u64 = 116_444_736_000_000_000;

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

/// Reads and checks a whole hive.
pub fn read(bytes: &[u8], limits: &Limits) -> Result<Hive, Problem> {
    let mut reader = Reader {
        cells: Cells::new(bytes)?,
        limits,
        keys: Vec::new(),
        by_name: HashMap::new(),
        value_names: HashSet::new(),
        seen: HashSet::new(),
        descriptors: HashMap::new(),
        warnings: Problems::default(),
    };
    if reader.cells.dirty {
        let cause =
            "the hive was not closed cleanly; changes that are only in its log files are missing";
        reader.warnings.push(Position::Offset(4).problem(cause));
    }
    let mut pending = vec![(reader.cells.root, None)];
    while let Some((pointer, parent)) = pending.pop() {
        if !reader.seen.insert(pointer.target) {
            return Err(pointer
                .at
                .problem("the hive is damaged: a key has two parents, or is its own ancestor"));
        }
        let node = reader.cells.take(pointer)?.expect("nk", "a key")?;
        if let Some(place) = reader.key(node, parent)? {
            reader.values(node, place.index)?;
            let subkeys = reader.subkeys(node)?.into_iter().rev();
            pending.extend(subkeys.map(|pointer| (pointer, Some(place))));
        }
    }
    Ok(Hive {
        keys: reader.keys,
        warnings: reader.warnings.finish(),
    })
}

pub(crate) fn read_steps(
    bytes: &[u8],
    options: &Options,
    steps: &mut Steps,
) -> Result<(), Problem> {
    let Hive { mut keys, warnings } = read(bytes, &options.limits)?;
    warnings
        .into_iter()
        .for_each(|warning| steps.warnings.push(warning));
    let mut push = |step| {
        steps
            .push(step)
            .map_err(|cause| Position::Offset(0).problem(cause))
    };
    let mut pending = vec![(0, 0_usize)];
    while let Some((index, level)) = pending.pop() {
        let key = &mut keys[index];
        push(Step::Open {
            depth: level.saturating_sub(1),
            path: std::mem::take(&mut key.name),
        })?;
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
    warnings: Problems,
}

impl<'a> Reader<'a> {
    /// Adds a key, unless LCS has no way to name it.
    fn key(&mut self, node: Cell, parent: Option<Place>) -> Result<Option<Place>, Problem> {
        let at = node.position();
        let mut place = Place {
            index: self.keys.len(),
            depth: 0,
            path_length: 0,
        };
        let mut name = String::new();
        if let Some(parent) = parent {
            let bytes = node.slice(76, node.u16(72)?.into())?;
            let Some(found) = self.name(at, "key", bytes, node.u16(2)? & 0x20 != 0) else {
                return Ok(None);
            };
            name = name::from_windows(&found);
            if name.is_empty() || name.contains('\\') {
                self.warnings.push(at.problem(format!(
                    "skipped the key {}: no path can name it",
                    quote(&name)
                )));
                return Ok(None);
            }
            place.depth = parent.depth + 1;
            place.path_length = parent.path_length + 1 + name.len();
            let checked = self.limits.check_extent(place.depth, place.path_length);
            checked
                .and(self.limits.check_key_name(&name))
                .map_err(|cause| at.problem(cause))?;

            // Windows compares UTF-16 units, so it tells apart some names that Unicode folds alike.
            let index = *self
                .by_name
                .entry((parent.index, name::fold(&name)))
                .or_insert(place.index);
            if index != place.index {
                let (this, other) = (quote(&name), quote(&self.keys[index].name));
                self.warnings.push(at.problem(format!(
                    "merged the key {this} into {other}: they differ only in case"
                )));
                return Ok(Some(Place { index, ..place }));
            }
            self.keys[parent.index].subkeys.push(index);
        }
        if self.keys.len() >= self.limits.keys {
            return Err(at.problem(format!("the hive has more than {} keys", self.limits.keys)));
        }
        let descriptor = self.descriptor(node.pointer(44)?)?;
        let last_write_time = node.u64(4)?.saturating_sub(UNIX_EPOCH).saturating_mul(100);
        self.keys.push(Key {
            name,
            subkeys: Vec::new(),
            values: Vec::new(),
            descriptor,
            last_write_time,
        });
        Ok(Some(place))
    }

    fn name(&mut self, at: Position, kind: &str, bytes: &[u8], latin1: bool) -> Option<String> {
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
        self.warnings.push(at.problem(format!(
            "skipped the {kind} {}: its name {fault}",
            quote(&name)
        )));
        None
    }

    fn descriptor(&mut self, pointer: Pointer) -> Result<Arc<[u8]>, Problem> {
        if let Some(known) = self.descriptors.get(&pointer.target) {
            return Ok(known.clone());
        }
        let cell = self.cells.take(pointer)?.expect("sk", "a descriptor")?;
        let descriptor: Arc<[u8]> = cell.slice(20, cell.u32(16)? as usize)?.into();
        self.descriptors.insert(pointer.target, descriptor.clone());
        Ok(descriptor)
    }

    fn subkeys(&mut self, node: Cell) -> Result<Vec<Pointer>, Problem> {
        let (count, mut subkeys) = (node.u32(20)? as usize, Vec::new());
        if count == 0 {
            return Ok(subkeys);
        }
        let index = self.cells.take(node.pointer(28)?)?;
        if index.slice(0, 2)? == b"ri" {
            for leaf in pointers(index, 4, 4, index.u16(2)?.into())? {
                subkeys.extend(index_leaf(self.cells.take(leaf)?)?);
            }
        } else {
            subkeys = index_leaf(index)?;
        }
        if subkeys.len() != count {
            let cause = format!(
                "a key should have {count} subkeys, but its index lists {}",
                subkeys.len()
            );
            return Err(node.position().problem(cause));
        }
        Ok(subkeys)
    }

    fn values(&mut self, node: Cell, key: usize) -> Result<(), Problem> {
        let count = node.u32(36)? as usize;
        if count == 0 {
            return Ok(());
        }
        for pointer in pointers(self.cells.take(node.pointer(40)?)?, 0, 4, count)? {
            let cell = self.cells.take(pointer)?.expect("vk", "a value")?;
            let (at, bytes) = (cell.position(), cell.slice(20, cell.u16(2)?.into())?);
            let Some(name) = self.name(at, "value", bytes, cell.u16(16)? & 1 != 0) else {
                continue;
            };
            let skipped =
                |cause: &str| at.problem(format!("skipped the value {}: {cause}", quote(&name)));
            match Type::storable(cell.u32(12)?) {
                Err(error) => self.warnings.push(skipped(&error.to_string())),
                Ok(_) if !self.value_names.insert((key, name::fold(&name))) => {
                    self.warnings
                        .push(skipped("another differs from it only in case"));
                }
                Ok(ty) => {
                    let value = Value::from_windows(ty, &self.data(cell)?);
                    self.limits
                        .check_value(&name, &value)
                        .map_err(|cause| at.problem(cause))?;
                    self.keys[key].values.push((name, value));
                }
            }
        }
        Ok(())
    }

    fn data(&mut self, value: Cell) -> Result<Vec<u8>, Problem> {
        let field = value.u32(4)?;
        let (inline, size) = (field >> 31 == 1, (field & 0x7FFF_FFFF) as usize);
        if inline && size > 4 {
            return Err(value.position().problem(format!(
                "a value claims to hold {size} bytes in a field of 4"
            )));
        }
        if inline || size == 0 {
            return Ok(value.slice(8, size)?.to_vec());
        }
        let cell = self.cells.take(value.pointer(8)?)?;
        // Some writers other than Windows put data of any size in one cell.
        let whole = cell.slice(0, size);
        if whole.is_ok() || size <= SEGMENT || self.cells.minor_version < 4 {
            return Ok(whole?.to_vec());
        }
        let list = self
            .cells
            .take(cell.expect("db", "a large value")?.pointer(4)?)?;
        let mut data = Vec::new();
        for segment in pointers(list, 0, 4, size.div_ceil(SEGMENT))? {
            let length = SEGMENT.min(size - data.len());
            data.extend_from_slice(self.cells.take(segment)?.slice(0, length)?);
        }
        Ok(data)
    }
}

fn pointers(
    cell: Cell,
    first: usize,
    stride: usize,
    count: usize,
) -> Result<Vec<Pointer>, Problem> {
    (0..count)
        .map(|index| cell.pointer(first + index * stride))
        .collect()
}

fn index_leaf(leaf: Cell) -> Result<Vec<Pointer>, Problem> {
    // Two of the kinds keep a hint or a hash beside each pointer.
    let stride = match leaf.slice(0, 2)? {
        b"li" => 4,
        b"lf" | b"lh" => 8,
        _ => {
            return Err(leaf
                .position()
                .problem("an index of subkeys should start here"))
        }
    };
    pointers(leaf, 4, stride, leaf.u16(2)?.into())
}
