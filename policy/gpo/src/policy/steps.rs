// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The steps of all the files of an import, with paths that start at a hive, within the limits.

use lcs_data::{name, Step};
use lcs_formats::Limits;

use crate::item::Change;

pub(super) struct Steps {
    pub(super) list: Vec<Step>,
    pub(super) limits: Limits,
    /// The key that the steps so far have left open.
    open: Option<String>,
    /// An upper bound on the keys that they name.
    keys: usize,
    /// Of paths, names and data. Each audience has its own copy, so a small file can ask for much.
    bytes: usize,
}

impl Steps {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            list: Vec::new(),
            limits,
            open: None,
            keys: 0,
            bytes: 0,
        }
    }

    pub(super) fn push(&mut self, key: &str, change: Change) -> Result<(), String> {
        self.bytes += size_of::<Step>();
        if matches!(change, Change::DeleteKey) || self.open.as_deref() != Some(key) {
            self.limits.check_path(key)?;
            let last = self.open.take().unwrap_or_default();
            let pairs = name::components(key).zip(name::components(&last));
            self.keys += name::components(key).count() - pairs.take_while(|(a, b)| a == b).count();
            self.bytes += key.len();
            let path = key.to_owned();
            self.list.push(match change {
                Change::DeleteKey => Step::DeleteKey { path },
                _ => {
                    self.open = Some(path.clone());
                    Step::Open { depth: 0, path }
                }
            });
        }
        if let Change::Step(step) = change {
            match &step {
                Step::Set { name, value } | Step::SetIfMissing { name, value } => {
                    self.limits.check_value(name, value)?;
                    self.bytes += name.len() + value.data.len();
                }
                Step::DeleteValue { name } => {
                    self.limits.check_value_name(name)?;
                    self.bytes += name.len();
                }
                _ => {}
            }
            self.list.push(step);
        }
        let Limits {
            keys,
            steps,
            file_size,
            ..
        } = self.limits;
        if self.keys > keys || self.list.len() > steps || self.bytes > file_size {
            return Err(format!(
                "the import comes to more than {keys} keys, {steps} steps or {file_size} bytes; \
                 import it in parts"
            ));
        }
        Ok(())
    }
}
