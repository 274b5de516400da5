// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The storage of a hive file: a base block, then cells that refer to each other by offset.

use crate::{Position, Problem};

/// The base block's size, and what cell offsets count from.
const BASE: usize = 4096;
const CHECKSUM: usize = 508;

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
    pub(super) at: Position,
}

impl<'a> Cell<'a> {
    pub(super) fn position(self) -> Position {
        Position::Offset(self.offset)
    }

    pub(super) fn slice(self, at: usize, length: usize) -> Result<&'a [u8], Problem> {
        self.bytes.get(at..).and_then(|rest| rest.get(..length)).ok_or_else(|| {
            let size = self.bytes.len();
            let cause = format!("a cell of {size} bytes is too small for the {length} that should be at byte {at} of it");
            self.position().problem(cause)
        })
    }

    fn array<const N: usize>(self, at: usize) -> Result<[u8; N], Problem> {
        let bytes = self.slice(at, N)?;
        Ok(std::array::from_fn(|index| bytes[index]))
    }

    pub(super) fn u16(self, at: usize) -> Result<u16, Problem> {
        self.array(at).map(u16::from_le_bytes)
    }

    pub(super) fn u32(self, at: usize) -> Result<u32, Problem> {
        self.array(at).map(u32::from_le_bytes)
    }

    pub(super) fn u64(self, at: usize) -> Result<u64, Problem> {
        self.array(at).map(u64::from_le_bytes)
    }

    pub(super) fn pointer(self, at: usize) -> Result<Pointer, Problem> {
        Ok(Pointer {
            target: self.u32(at)?,
            at: Position::Offset(self.offset + at),
        })
    }

    pub(super) fn expect(self, signature: &str, what: &str) -> Result<Self, Problem> {
        if self.bytes.starts_with(signature.as_bytes()) {
            return Ok(self);
        }
        Err(self
            .position()
            .problem(format!("{what} should start here, with \"{signature}\"")))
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
    pub(super) fn new(bytes: &'a [u8]) -> Result<Self, Problem> {
        let truncated = |size: usize| {
            let cause = format!("the file is truncated: the hive should have {size} bytes");
            Position::Offset(bytes.len()).problem(cause)
        };
        let base = Cell {
            bytes: bytes.get(..BASE).ok_or_else(|| truncated(BASE))?,
            offset: 0,
        };
        base.expect("regf", "a hive")?;
        let sum = (0..CHECKSUM)
            .step_by(4)
            .try_fold(0, |sum, at| base.u32(at).map(|word| sum ^ word))?;
        // Windows never stores 0 or all ones.
        if sum.clamp(1, u32::MAX - 1) != base.u32(CHECKSUM)? {
            return Err(Position::Offset(CHECKSUM).problem("the hive's header fails its checksum"));
        }
        let (major, minor_version) = (base.u32(20)?, base.u32(24)?);
        if major != 1 || minor_version < 2 {
            let cause =
                format!("hive version {major}.{minor_version} is unknown; 1.2 and later are read");
            return Err(Position::Offset(20).problem(cause));
        }
        if base.u32(28)? != 0 {
            return Err(Position::Offset(28).problem("this is a hive's log file, not the hive"));
        }
        let size = BASE.saturating_add(base.u32(40)? as usize);
        Ok(Self {
            file: Cell {
                bytes: bytes.get(..size).ok_or_else(|| truncated(size))?,
                offset: 0,
            },
            unread: size,
            root: base.pointer(36)?,
            minor_version,
            dirty: base.u32(4)? != base.u32(8)?,
        })
    }

    pub(super) fn take(&mut self, pointer: Pointer) -> Result<Cell<'a>, Problem> {
        let start = BASE.saturating_add(pointer.target as usize);
        let outside = |_| {
            pointer
                .at
                .problem("this refers to a cell that is not within the hive")
        };
        // A cell in use has a negative size, which counts these four bytes too.
        let size = self.file.u32(start).map_err(outside)? as i32;
        if size > -8 {
            return Err(pointer
                .at
                .problem("this refers to a cell that is not in use"));
        }
        let size = size.unsigned_abs() as usize;
        let bytes = self.file.slice(start + 4, size - 4).map_err(outside)?;
        let overdrawn = || {
            pointer
                .at
                .problem("the hive is damaged: its cells overlap, or form a cycle")
        };
        self.unread = self.unread.checked_sub(size).ok_or_else(overdrawn)?;
        Ok(Cell {
            bytes,
            offset: start + 4,
        })
    }
}
