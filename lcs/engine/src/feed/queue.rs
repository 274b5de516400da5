// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One feed's records that have not been read yet, in a ring that never grows.

use crate::name::Name;
use lcs_platform::{Bytes, Result, Vec};
use lcs_uapi::reg_feed_record;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub records: usize,
    pub bytes: usize,
    /// It gets every commit to the hives other than `Machine`, too.
    pub is_unfiltered: bool,
}

pub(crate) enum Item {
    /// A whole record, which all feeds share, and the number that it has in this one.
    Record(u64, Bytes),
    /// A hive, and whether its source now serves.
    Source(Name, bool),
    /// Records were lost here. The last commit among them had this number.
    Gap(u64),
}

impl Item {
    /// Of the record that it becomes.
    pub(crate) fn len(&self) -> usize {
        match self {
            Item::Record(_, record) => record.len(),
            Item::Source(hive, _) => size_of::<reg_feed_record>() + hive.spelling().len(),
            Item::Gap(_) => size_of::<reg_feed_record>(),
        }
    }
}

pub(crate) struct Queue {
    pub limits: Limits,
    cells: Vec<Option<Item>>,
    first: usize,
    len: usize,
    bytes: usize,
    /// The commits so far, the lost ones included.
    commits: u64,
    /// Something was lost after the last record, and so is all else until the reader has been told.
    has_gap: bool,
}

impl Queue {
    pub(super) fn new(limits: Limits) -> Result<Queue> {
        Ok(Queue {
            limits,
            cells: Vec::collect((0..limits.records).map(|_| None))?,
            first: 0,
            len: 0,
            bytes: 0,
            commits: 0,
            has_gap: false,
        })
    }

    /// For an index that is less than one turn past the end.
    fn wrapped(&self, index: usize) -> usize {
        index.checked_sub(self.cells.len()).unwrap_or(index)
    }

    pub(super) fn is_readable(&self) -> bool {
        self.len > 0 || self.has_gap
    }

    pub(super) fn push_commit(&mut self, record: Option<Bytes>) {
        self.commits += 1;
        self.push(record.map(|record| Item::Record(self.commits, record)));
    }

    /// `None` is a record that could not be made. An empty queue takes one of any size.
    pub(super) fn push(&mut self, item: Option<Item>) {
        let (len, bytes) = (self.len, self.bytes + item.as_ref().map_or(0, Item::len));
        let fits = len == 0 || len < self.cells.len() && bytes <= self.limits.bytes;
        self.has_gap |= item.is_none() || !fits;
        if !self.has_gap {
            let last = self.wrapped(self.first + len);
            self.cells[last] = item;
            (self.len, self.bytes) = (len + 1, bytes);
        }
    }

    /// Takes the next record, if there is one. If that is longer than `room`, the error is its length.
    pub(crate) fn pop(&mut self, room: usize) -> core::result::Result<Option<Item>, usize> {
        let gap = self.has_gap.then_some(Item::Gap(self.commits));
        let cell = &mut self.cells[self.first];
        let len = cell.as_ref().or(gap.as_ref()).map_or(0, Item::len);
        if len > room {
            return Err(len);
        }
        let Some(item) = cell.take() else {
            self.has_gap = false;
            return Ok(gap);
        };
        self.first = self.wrapped(self.first + 1);
        (self.len, self.bytes) = (self.len - 1, self.bytes - len);
        Ok(Some(item))
    }

    /// For a reader who has taken a record and could not be given it.
    pub(crate) fn note_loss(&mut self) {
        self.has_gap = true;
    }
}
