// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The storage of a hive file: a base block, then cells that refer to each other by offset.

use super::layout::base;
use super::Result;
use crate::{Position, Problem};

/// The size of a pointer, and of the field that starts a cell.
pub(super) const WORD: usize = size_of::<u32>();

/// Some bytes of the file. Reading past their end is an error that says where.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    bytes: &'a [u8],
    offset: usize,
}

/// A field that refers to a cell.
#[derive(Clone, Copy)]
pub(super) struct Pointer {
    pub(super) target: u32,
    at: Position,
}

impl Pointer {
    pub(super) fn problem(self, cause: &str) -> Problem {
        self.at.problem(cause)
    }
}

impl<'a> Cell<'a> {
    pub(super) fn problem(self, cause: impl ToString) -> Problem {
        Position::Offset(self.offset).problem(cause)
    }

    pub(super) fn slice(self, at: usize, length: usize) -> Result<&'a [u8]> {
        self.bytes.get(at..).and_then(|rest| rest.get(..length)).ok_or_else(|| {
            let size = self.bytes.len();
            let cause = format!("a cell of {size} bytes is too small for the {length} that should be at byte {at} of it");
            self.problem(cause)
        })
    }

    /// The two letters that say what kind of record this is.
    pub(super) fn signature(self) -> Result<&'a [u8]> {
        self.slice(0, 2)
    }

    fn array<const N: usize>(self, at: usize) -> Result<[u8; N]> {
        let bytes = self.slice(at, N)?;
        Ok(std::array::from_fn(|index| bytes[index]))
    }

    pub(super) fn u16(self, at: usize) -> Result<u16> {
        self.array(at).map(u16::from_le_bytes)
    }

    pub(super) fn u32(self, at: usize) -> Result<u32> {
        self.array(at).map(u32::from_le_bytes)
    }

    pub(super) fn u64(self, at: usize) -> Result<u64> {
        self.array(at).map(u64::from_le_bytes)
    }

    pub(super) fn pointer(self, at: usize) -> Result<Pointer> {
        Ok(Pointer {
            target: self.u32(at)?,
            at: Position::Offset(self.offset + at),
        })
    }

    /// `count` pointers, from `first` on and `stride` bytes apart.
    pub(super) fn pointers(
        self,
        first: usize,
        stride: usize,
        count: usize,
    ) -> Result<Vec<Pointer>> {
        let pointer = |index| self.pointer(first + index * stride);
        (0..count).map(pointer).collect()
    }

    pub(super) fn expect(self, signature: &str, what: &str) -> Result<Self> {
        if self.bytes.starts_with(signature.as_bytes()) {
            return Ok(self);
        }
        Err(self.problem(format!("{what} should start here, with \"{signature}\"")))
    }
}

pub(super) struct Cells<'a> {
    file: Cell<'a>,
    /// In a sound hive every cell has one owner and none overlap, so reading them all takes no
    /// more than the file has. Counting down from that ends cycles and bounds what sharing costs.
    unread: usize,
    pub(super) root: Pointer,
    pub(super) minor_version: u32,
    /// Windows was in the middle of a write, and the rest is in the log files.
    pub(super) dirty: bool,
}

impl<'a> Cells<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Result<Self> {
        let first = |size: usize| {
            let cause = format!("the file is truncated: the hive should have {size} bytes");
            let truncated = Position::Offset(bytes.len()).problem(cause);
            let first = bytes.get(..size).ok_or(truncated);
            first.map(|bytes| Cell { bytes, offset: 0 })
        };
        let block = first(base::END)?;
        let refuse = |field, cause: &str| Err(Position::Offset(field).problem(cause));
        block.expect("regf", "a hive")?;
        let sum = (0..base::CHECKSUM)
            .step_by(WORD)
            .try_fold(0, |sum, at| block.u32(at).map(|word| sum ^ word))?;
        // Windows never stores 0 or all ones.
        if sum.clamp(1, u32::MAX - 1) != block.u32(base::CHECKSUM)? {
            return refuse(base::CHECKSUM, "the hive's header fails its checksum");
        }
        let major = block.u32(base::MAJOR_VERSION)?;
        let minor_version = block.u32(base::MINOR_VERSION)?;
        if major != 1 || minor_version < 2 {
            let cause =
                format!("hive version {major}.{minor_version} is unknown; 1.2 and later are read");
            return refuse(base::MAJOR_VERSION, &cause);
        }
        if block.u32(base::FILE_TYPE)? != 0 {
            return refuse(base::FILE_TYPE, "this is a hive's log file, not the hive");
        }
        let size = base::END.saturating_add(block.u32(base::CELLS_SIZE)? as usize);
        Ok(Self {
            file: first(size)?,
            unread: size,
            root: block.pointer(base::ROOT)?,
            minor_version,
            dirty: block.u32(base::WRITES_BEGUN)? != block.u32(base::WRITES_ENDED)?,
        })
    }

    pub(super) fn take(&mut self, pointer: Pointer) -> Result<Cell<'a>> {
        let start = base::END.saturating_add(pointer.target as usize);
        let outside = |_| pointer.problem("this refers to a cell that is not within the hive");
        // A cell in use has a negative size, which counts these four bytes too.
        let size = self.file.u32(start).map_err(outside)? as i32;
        if size > -8 {
            return Err(pointer.problem("this refers to a cell that is not in use"));
        }
        let size = size.unsigned_abs() as usize;
        let offset = start + WORD;
        let bytes = self.file.slice(offset, size - WORD).map_err(outside)?;
        let overlap = || pointer.problem("the hive is damaged: its cells overlap, or form a cycle");
        self.unread = self.unread.checked_sub(size).ok_or_else(overlap)?;
        Ok(Cell { bytes, offset })
    }
}
