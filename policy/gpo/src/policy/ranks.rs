// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keeps "the later item wins" where two items are for different audiences.
//!
//! Within one audience the order of the steps decides. Between audiences the rank does, so a
//! change takes a higher rank than an earlier one that it may overrule, and otherwise stays at 0.

use std::collections::HashMap;
use std::rc::Rc;

use lcs_data::{name, Step};
use lcs_layers::users::Audience;

use crate::item::Change;

/// The highest rank among some changes.
#[derive(Default)]
enum Highest {
    #[default]
    None,
    /// All changes of that rank are for these audiences.
    Shared(u32, Rc<[Audience]>),
    Mixed(u32),
}

impl Highest {
    /// The lowest rank at which a change for `later` wins over them.
    fn to_overrule(&self, later: &[Audience]) -> u32 {
        match self {
            Self::None => 0,
            // Any audience wins over `all` of its rank.
            Self::Shared(rank, earlier)
                if **earlier == *later || **earlier == [Audience::default()] =>
            {
                *rank
            }
            Self::Shared(rank, _) | Self::Mixed(rank) => rank + 1,
        }
    }

    fn add(&mut self, rank: u32, audiences: &Rc<[Audience]>) {
        match self {
            Self::Shared(highest, earlier) if *highest == rank && earlier != audiences => {
                *self = Self::Mixed(rank)
            }
            Self::Shared(highest, _) | Self::Mixed(highest) if *highest >= rank => {}
            _ => *self = Self::Shared(rank, audiences.clone()),
        }
    }
}

/// The changes so far to one key.
#[derive(Default)]
struct Key {
    subkeys: HashMap<String, usize>,
    values: HashMap<String, Highest>,
    any_value: Highest,
    blankets: Highest,
    deletions: Highest,
    /// At it or below it.
    subtree: Highest,
}

/// The first key is the profile.
pub(super) struct Ranks(Vec<Key>);

impl Ranks {
    pub(super) fn new() -> Self {
        Self(vec![Key::default()])
    }

    /// Records a change at `path` below the profile, and gives its rank.
    pub(super) fn next(&mut self, path: &str, change: &Change, audiences: &Rc<[Audience]>) -> u32 {
        let (mut way, mut at) = (vec![0], 0);
        for name in name::components(path) {
            let fresh = self.0.len();
            at = *self.0[at].subkeys.entry(name::fold(name)).or_insert(fresh);
            if at == fresh {
                self.0.push(Key::default());
            }
            way.push(at);
        }
        let deletions = way
            .iter()
            .map(|it| self.0[*it].deletions.to_overrule(audiences));
        let mut rank = deletions.max().unwrap_or(0);
        let mut overrule = |earlier: &Highest| {
            rank = rank.max(earlier.to_overrule(audiences));
            rank
        };
        let key = &mut self.0[at];
        match change {
            Change::DeleteKey => key.deletions.add(overrule(&key.subtree), audiences),
            Change::Step(Step::DeleteValues) => {
                let rank = overrule(&key.any_value);
                key.blankets.add(rank, audiences);
                key.any_value.add(rank, audiences);
            }
            Change::Step(
                Step::Set { name, .. }
                | Step::SetIfMissing { name, .. }
                | Step::DeleteValue { name },
            ) => {
                overrule(&key.blankets);
                let value = key.values.entry(name::fold(name)).or_default();
                let rank = overrule(value);
                value.add(rank, audiences);
                key.any_value.add(rank, audiences);
            }
            _ => {}
        }
        way.into_iter()
            .for_each(|it| self.0[it].subtree.add(rank, audiences));
        rank
    }
}
