// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What keeps one unprivileged user from taking the machine from the others: a share of kernel
//! memory, of each source's attention, and of the disk.

mod memory;
mod storage;
mod turn;

pub(crate) use memory::{Charge, Ledger};
pub(crate) use storage::Usage;
pub(crate) use turn::{Lane, Lanes, Turn};
