// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What every reader gives: changes to keys, each with the users whom it is for.

use std::rc::Rc;

use lcs_data::{Step, Value};

use crate::users::Users;

#[derive(Clone, Debug)]
pub(crate) enum Change {
    CreateKey,
    DeleteKey,
    /// Any step but those that name a key.
    Step(Step),
}

impl Change {
    pub(crate) fn set(name: &str, value: Value) -> Self {
        let name = name.to_owned();
        Self::Step(Step::Set { name, value })
    }
}

pub(crate) struct Item {
    /// It starts with a hive, or with `CurrentUser`.
    pub(crate) key: String,
    /// Whose `CurrentUser` it is, if the file says.
    pub(crate) users: Option<Rc<Users>>,
    pub(crate) change: Change,
}

/// What a file says.
#[derive(Default)]
pub(crate) struct Items {
    /// In the order in which they apply.
    pub(crate) list: Vec<Item>,
    /// Each says what, and why.
    pub(crate) left_out: Vec<String>,
    pub(crate) warnings: Vec<String>,
    /// Each item with a filter on the computer, and the outcome.
    pub(crate) evaluated: Vec<(String, String)>,
}

impl Items {
    /// Adds a change that has no filter.
    pub(crate) fn push(&mut self, key: &str, change: Change) {
        let (key, users) = (key.to_owned(), None);
        self.list.push(Item { key, users, change });
    }
}
