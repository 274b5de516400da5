// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The registry's settings for one sequence.

use crate::names::*;
use crate::op::{Op, Open, Write, SPARE};
use lcs_uapi::{KEY_ALL_ACCESS, KEY_READ};

pub const DEFAULT_QUEUE: u32 = 16_384;

/// In milliseconds. No result may depend on how busy the machine is.
const HOUR: u32 = 3_600_000;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Cache {
    On,
    Off,
    /// Room for a few keys, so that most calls evict something.
    Tiny,
}

impl Cache {
    pub fn bytes(self) -> u32 {
        match self {
            Cache::On => 64 << 20,
            Cache::Off => 0,
            Cache::Tiny => 4096,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub cache: Cache,
    /// `NotificationQueueSize`, if not the default.
    pub queue: Option<u32>,
    /// Callers wait for a reply for as short a time as they can.
    pub impatient: bool,
}

impl Settings {
    /// One sequence in eight has queues short enough to overflow.
    pub fn of(seed: u64, cache: Cache) -> Settings {
        Settings {
            cache,
            queue: (seed % 8 == 7).then_some(4),
            impatient: false,
        }
    }

    /// Puts them in force, and gives the roots descriptors of the shape that the model knows.
    pub fn prologue(self) -> Vec<Op> {
        let registry = [MACHINE, SYSTEM, REGISTRY];
        let set = |name, number| (&registry[..], Write::Set(name, Data::Dword(number)));
        let writes = [
            (&[MACHINE][..], Write::Grant(KEY_READ)),
            (&[USERS], Write::Grant(KEY_ALL_ACCESS)),
            set(CACHE_BYTES, self.cache.bytes()),
            set(QUEUE_SIZE, self.queue.unwrap_or(DEFAULT_QUEUE)),
            set(REQUEST_TIMEOUT, if self.impatient { 100 } else { HOUR }),
            set(TRANSACTION_TIMEOUT, HOUR),
            set(SOURCE_GRACE, 0),
        ];
        let ops = writes.map(|(path, write)| {
            [
                Op::open(SPARE, Open::of(path)),
                Op::write(SPARE, write, None),
                Op::Close(SPARE),
            ]
        });
        ops.concat()
    }
}
