// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a source implements.

use rsi_wire::{Batch, Change, Guid, Item, PathEntry, Records, Snapshot, ValueEntry};

use crate::{Errno, Result};

/// A hive that a source offers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Hive {
    /// The first component of its paths.
    pub name: String,
    /// The stored key without a parent; `None` has the kernel make one.
    pub root: Option<Guid>,
    /// Makes the hive private to tokens that carry this scope.
    pub scope: Option<Guid>,
    /// The kernel refuses writes with `EROFS`, and sends no apply.
    pub read_only: bool,
}

impl Hive {
    /// The same, borrowed.
    pub fn as_wire(&self) -> rsi_wire::Hive<'_> {
        rsi_wire::Hive {
            name: &self.name,
            root: self.root,
            scope: self.scope,
            read_only: self.read_only,
        }
    }
}

/// The state that a read is about. An unknown hive or snapshot is `EINVAL`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct At {
    /// The hive's position in [`Source::hives`].
    pub hive: u32,
    /// An open snapshot, or 0 for the present.
    pub snapshot: u64,
}

/// The folded names that a scan covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Names<'a> {
    /// This one.
    Only(&'a str),
    /// This one and all after it, in byte order.
    From(&'a str),
}

impl<'a> Names<'a> {
    /// Where the scan starts.
    pub fn first(self) -> &'a str {
        let (Names::Only(name) | Names::From(name)) = self;
        name
    }

    /// Whether the scan covers `folded`.
    pub fn contains(self, folded: &str) -> bool {
        match self {
            Names::Only(name) => folded == name,
            Names::From(name) => folded >= name,
        }
    }
}

/// What the visitor of a scan returns: whether it wants more. An error ends the scan with it.
pub type Visit = Result<bool>;

/// The visitor of a scan of path entries.
pub type PathVisitor<'a> = &'a mut dyn FnMut(PathEntry) -> Visit;
/// The visitor of a scan of value entries.
pub type ValueVisitor<'a> = &'a mut dyn FnMut(ValueEntry) -> Visit;
/// The visitor of a scan of keys.
pub type KeyVisitor<'a> = &'a mut dyn FnMut(Guid) -> Visit;
/// The visitor of a scan of keys, with [`HOLDS_PATHS`](rsi_wire::HOLDS_PATHS) and
/// [`HOLDS_VALUES`](rsi_wire::HOLDS_VALUES) for what a layer has in each.
pub type HolderVisitor<'a> = &'a mut dyn FnMut(Guid, u32) -> Visit;

/// Shows a visitor the items, for as long as it wants more.
pub fn scan<T>(items: impl Iterator<Item = T>, mut visit: impl FnMut(T) -> Visit) -> Result<()> {
    for item in items {
        if !visit(item)? {
            break;
        }
    }
    Ok(())
}

/// The changes of one batch, decoded as they are needed. An error must undo the batch.
#[derive(Clone, Debug)]
pub struct Changes<'a>(pub Records<'a>);

impl<'a> Iterator for Changes<'a> {
    type Item = Result<Change<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let change = self.0.next()?.and_then(Change::parse);
        Some(change.map_or(Err(Errno::PROTO), |known| known.ok_or(Errno::OPNOTSUPP)))
    }
}

/// Storage for hives. It keeps the entries of all layers and gives them no meaning.
///
/// The visitor of [`Source::paths`] calls [`Source::key`], so reads must be able to nest.
pub trait Source {
    /// Its hives, in the order by which requests number them.
    fn hives(&self) -> Result<Vec<Hive>>;

    /// The highest [`Batch::sequence`] that it ever applied.
    fn sequence(&self) -> Result<u64>;

    /// Gives `emit` the key's [`Item::Key`] and then each of its [`Item::Blanket`]s, or nothing
    /// if there is no such key.
    fn key(&self, at: At, key: Guid, emit: &mut dyn FnMut(Item)) -> Result<()>;

    /// Scans the path entries that `key` holds, in ascending byte order of their folded names.
    fn paths(&self, at: At, key: Guid, names: Names, visit: PathVisitor) -> Result<()>;

    /// Scans the value entries that `key` holds, in the same order.
    fn values(&self, at: At, key: Guid, names: Names, visit: ValueVisitor) -> Result<()>;

    /// Scans the keys that hold an entry in `layer`: each once, ascending, starting at `from`.
    fn layer_keys(&self, at: At, layer: &str, from: Guid, visit: KeyVisitor) -> Result<()>;

    /// Its index by layer. Without one, a layer change costs as much as the keys that it concerns
    /// are wide.
    fn layer_index(&self) -> Option<&dyn LayerIndex> {
        None
    }

    /// Scans the keys that have a parent but that no path entry names, in the same order.
    fn orphans(&self, at: At, from: Guid, visit: KeyVisitor) -> Result<()>;

    /// Applies the changes in order, all or nothing.
    fn apply(&mut self, batch: Batch, changes: Changes) -> Result<()>;

    /// Keeps the present state of a hive readable under an id.
    fn open_snapshot(&mut self, snapshot: Snapshot) -> Result<()>;

    /// Lets go of a snapshot. One that is not open is no error.
    fn close_snapshot(&mut self, snapshot: Snapshot) -> Result<()>;

    /// Returns when all that was applied to the hive is on disk.
    fn flush(&mut self, hive: u32) -> Result<()>;
}

/// The names for which one layer has an entry in one key, from one of them on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HeldNames<'a> {
    /// The key.
    pub key: Guid,
    /// The layer's folded name.
    pub layer: &'a str,
    /// The folded name at which to start.
    pub from: &'a str,
}

/// Finds what a layer holds, in time that does not depend on what the others hold.
pub trait LayerIndex {
    /// Scans the keys of [`Source::layer_keys`], with the kinds of entry that `layer` has in each.
    fn holders(&self, at: At, layer: &str, from: Guid, visit: HolderVisitor) -> Result<()>;

    /// As [`Source::paths`]: it scans the entries of every layer for these names.
    fn held_paths(&self, at: At, names: HeldNames, visit: PathVisitor) -> Result<()>;

    /// The same for value entries.
    fn held_values(&self, at: At, names: HeldNames, visit: ValueVisitor) -> Result<()>;
}
