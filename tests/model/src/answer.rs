// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a call returns and what a watch hears, in a form that the model and the registry share.

use rustix::io::Errno;
use std::collections::HashMap;

pub type Outcome = Result<Answer, Errno>;

/// How the model and the registry differed.
pub type Disagreement = String;

/// Sequences from here up belong to a transaction that has not committed.
pub const PROVISIONAL: u64 = 1 << 63;

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    Done,
    Opened {
        created: bool,
    },
    Value {
        value: Value,
        layer: String,
        sequence: u64,
    },
    Values(Vec<Value>),
    /// Names and `REG_KEY_*` flags.
    Subkeys(Vec<(String, u32)>),
    Subkey {
        name: String,
        subkeys: u32,
        values: u32,
    },
    Info(Info),
    Path {
        path: String,
        guid: u128,
        granted: u32,
        flags: u32,
    },
    /// What the DACL gives everyone.
    Grant(u32),
    Entries {
        entries: Vec<RawEntry>,
        withheld: bool,
    },
    Status(u32),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Value {
    pub name: String,
    pub kind: u32,
    pub data: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Info {
    pub guid: u128,
    pub name: String,
    pub written: u64,
    pub subkeys: u32,
    pub values: u32,
    pub max_subkey_name: u32,
    pub max_value_name: u32,
    pub max_data: u32,
    pub flags: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RawEntry {
    pub depth: u32,
    pub kind: u32,
    pub value: Value,
    pub layer: String,
    pub precedence: u32,
    pub flags: u32,
    pub sequence: u64,
    pub guid: u128,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Event {
    /// Below the watched key; each component ends in a backslash.
    pub path: String,
    pub kind: u32,
    pub name: String,
}

/// Numbers one side's GUIDs, sequences and times in the order in which they are first seen. The
/// numbered answers are equal just if the two sides agree on which of them are the same.
#[derive(Default)]
pub struct Numbering {
    guids: HashMap<u128, u128>,
    sequences: HashMap<u64, u64>,
    /// Per key, the time last seen and how often it has changed. Two keys may share a time.
    times: HashMap<u128, (u64, u64)>,
}

impl Numbering {
    fn guid(&mut self, guid: &mut u128) {
        if *guid != 0 {
            let next = self.guids.len() as u128 + 1;
            *guid = *self.guids.entry(*guid).or_insert(next);
        }
    }

    fn sequence(&mut self, sequence: &mut u64) {
        let next = self.sequences.len() as u64 + 1;
        *sequence = match *sequence {
            PROVISIONAL.. => PROVISIONAL,
            drawn => *self.sequences.entry(drawn).or_insert(next),
        };
    }

    pub fn apply(&mut self, outcome: &mut Outcome) {
        match outcome {
            Ok(Answer::Value { sequence, .. }) => self.sequence(sequence),
            Ok(Answer::Path { guid, .. }) => self.guid(guid),
            Ok(Answer::Info(info)) => {
                self.guid(&mut info.guid);
                let (last, changes) = self.times.entry(info.guid).or_insert((info.written, 0));
                *changes += u64::from(*last != info.written);
                *last = std::mem::replace(&mut info.written, *changes);
            }
            Ok(Answer::Entries { entries, .. }) => {
                for entry in entries {
                    self.guid(&mut entry.guid);
                    self.sequence(&mut entry.sequence);
                }
            }
            _ => {}
        }
    }
}
