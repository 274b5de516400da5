// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Deletions: entries that mask all that ranks below them at and under a path.
//!
//! A deletion belongs to its path and to no key, so it makes no parent exist, and it outlasts the
//! keys that come and go there. A source stores it as a HIDDEN entry of the hive's root, under a name
//! that no key can have: `\Software\App`. The kernel keeps all of a hive's in memory, in order.

use crate::entry::Entry;
use crate::layer::Layers;
use crate::name::{Name, NameRef};
use core::cmp::Ordering;
use lcs_platform::{require, sort, Result, Vec, EINVAL};

pub(crate) const SEPARATOR: u8 = b'\\';

/// The memory that one hive's deletions may take.
pub(crate) const TABLE_CEILING: usize = 64 << 20;

/// Its name is the path. In a draft, the body `false` takes the layer's deletion of that path away.
pub(crate) type Deletion = Entry<bool>;

pub(crate) fn is_path(name: &[u8]) -> bool {
    name.first() == Some(&SEPARATOR)
}

/// The names in a deletion's path.
pub(crate) fn components(path: &[u8]) -> impl Iterator<Item = Result<NameRef<'_>>> {
    let names = path.split(|byte| *byte == SEPARATOR).skip(1);
    names.map(NameRef::component)
}

/// Checks a deletion's path from outside.
pub(crate) fn checked_path(path: &[u8]) -> Result<NameRef<'_>> {
    require(is_path(path), EINVAL)?;
    components(path).try_for_each(|name| name.map(drop))?;
    NameRef::new(path)
}

/// The memory that it takes in a table.
pub(crate) fn footprint<B>(deletion: &Entry<B>) -> usize {
    size_of::<Deletion>() + deletion.name.footprint()
}

fn order(a: &Deletion, b: &Deletion) -> Ordering {
    (&a.name, &a.layer).cmp(&(&b.name, &b.layer))
}

/// Puts `deletion` among the sorted `drafted` ones, in the place of any of its path and layer.
pub(crate) fn draft(drafted: &mut Vec<Deletion>, deletion: Deletion) -> Result {
    match drafted.binary_search_by(|other| order(other, &deletion)) {
        Ok(at) => drafted[at] = deletion,
        Err(at) => {
            drafted.push(deletion)?;
            drafted[at..].rotate_right(1);
        }
    }
    Ok(())
}

/// A hive's committed deletions. A commit replaces it whole.
#[derive(Default)]
pub(crate) struct Table {
    sorted: Vec<Deletion>,
    pub bytes: usize,
}

impl Table {
    pub(crate) fn new(mut deletions: Vec<Deletion>) -> Table {
        sort(&mut deletions, order);
        Table {
            bytes: deletions.iter().map(footprint).sum(),
            sorted: deletions,
        }
    }

    pub(crate) fn all(&self) -> &[Deletion] {
        &self.sorted
    }
}

/// The deletions whose paths start with one key's.
#[derive(Clone, Copy, Default)]
pub(crate) struct Deletions<'a> {
    committed: &'a [Deletion],
    drafted: &'a [Deletion],
    /// The last layer deletion that is purged from their hive.
    purged_to: u64,
    /// The folded length of that key's path.
    shared: usize,
}

/// Where a path sorts among those that start with a subkey's.
#[derive(PartialEq, PartialOrd)]
enum Position {
    Before,
    At,
    Between,
    Below,
    After,
}

impl<'a> Deletions<'a> {
    /// All of a hive's.
    pub(crate) fn new(committed: &'a [Deletion], drafted: &'a [Deletion], purged_to: u64) -> Self {
        Deletions {
            committed,
            drafted,
            purged_to,
            shared: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.committed.is_empty() && self.drafted.is_empty()
    }

    /// Those of the subkey `name` itself, and those below it.
    pub(crate) fn split(&self, name: NameRef<'_>) -> (Self, Self) {
        let (start, len) = (self.shared + 1, name.folded().count());
        let position = |deletion: &Deletion| {
            let rest = deletion.name.folded().get(start..).unwrap_or_default();
            let next = rest.get(len).map(|byte| byte.cmp(&SEPARATOR));
            match (rest.iter().copied().take(len).cmp(name.folded()), next) {
                (Ordering::Less, _) => Position::Before,
                (Ordering::Equal, None) => Position::At,
                (Ordering::Equal, Some(Ordering::Less)) => Position::Between,
                (Ordering::Equal, Some(Ordering::Equal)) => Position::Below,
                _ => Position::After,
            }
        };
        let only = |wanted: Position| {
            let narrow = |all: &'a [Deletion]| {
                let rest = &all[all.partition_point(|it| position(it) < wanted)..];
                &rest[..rest.partition_point(|it| position(it) == wanted)]
            };
            Deletions {
                committed: narrow(self.committed),
                drafted: narrow(self.drafted),
                shared: start + len,
                ..*self
            }
        };
        (only(Position::At), only(Position::Below))
    }

    /// Those that stay and those that are added, but for what is left over from a deleted layer.
    fn parts<'l>(
        self,
        layers: &'l Layers,
    ) -> (
        impl Iterator<Item = &'a Deletion> + 'l,
        impl Iterator<Item = &'a Deletion> + 'l,
    )
    where
        'a: 'l,
    {
        let is_replaced = move |own| self.drafted.binary_search_by(|it| order(it, own)).is_ok();
        let counts = move |it: &&Deletion| !layers.is_deleted(&it.layer, self.purged_to);
        let kept = self.committed.iter().filter(move |it| !is_replaced(it));
        let added = self.drafted.iter().filter(|it| it.body);
        (kept.filter(counts), added.filter(counts))
    }

    /// Each of them, in no order.
    pub(crate) fn iter<'l>(self, layers: &'l Layers) -> impl Iterator<Item = &'a Deletion> + 'l
    where
        'a: 'l,
    {
        let (kept, added) = self.parts(layers);
        kept.chain(added)
    }

    /// Copies of them, in order.
    pub(crate) fn merged(self, layers: &Layers) -> Result<Vec<Deletion>> {
        let (kept, added) = self.parts(layers);
        let (mut all, mut added) = (Vec::new(), added.peekable());
        for old in kept {
            while let Some(new) = added.next_if(|new| order(new, old).is_lt()) {
                all.push(new.clone())?;
            }
            all.push(old.clone())?;
        }
        added.try_for_each(|new| all.push(new.clone()))?;
        Ok(all)
    }

    /// The path of one of them as it is spelled, from the key on.
    pub(crate) fn relative<'d>(&self, deletion: &'d Deletion) -> &'d [u8] {
        let is_separator = |byte: &&u8| **byte == SEPARATOR;
        let above = deletion.name.folded().iter().take(self.shared);
        let path = deletion.name.spelling();
        let mut starts = (0..path.len()).filter(|at| path[*at] == SEPARATOR);
        let start = starts.nth(above.filter(is_separator).count());
        &path[start.unwrap_or(path.len())..]
    }
}

/// The path of a deletion that is `rest` below the key at the end of `names`.
pub(crate) fn join<'n>(names: impl Iterator<Item = &'n Name>, rest: &[u8]) -> Result<Vec<u8>> {
    let mut path = Vec::new();
    for name in names {
        path.push(SEPARATOR)?;
        path.extend_from_slice(name.spelling())?;
    }
    path.extend_from_slice(rest)?;
    Ok(path)
}
