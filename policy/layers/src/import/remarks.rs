// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What an import has to say about its result. It is held back until the commit has succeeded.

use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    /// A higher layer overrules the file.
    Masked,
    /// A HIDDEN entry masks only a name, so it does not hold against a higher layer's.
    ShowsThrough,
    NotALink,
    Volatile,
    Descriptor,
}

/// The first few remarks on each topic, and how many there were.
#[derive(Default)]
pub struct Remarks(BTreeMap<Topic, (Vec<String>, usize)>);

impl Remarks {
    const SHOWN: usize = 5;

    pub fn add(&mut self, topic: Topic, remark: std::fmt::Arguments) {
        let (shown, total) = self.0.entry(topic).or_default();
        if shown.len() < Self::SHOWN {
            shown.push(remark.to_string());
        }
        *total += 1;
    }

    pub fn finish(self) -> Vec<String> {
        let topics = self.0.into_values().flat_map(|(shown, total)| {
            let more = total - shown.len();
            let more = (more > 0).then(|| format!("and {more} more of this kind"));
            shown.into_iter().chain(more)
        });
        topics.collect()
    }
}
