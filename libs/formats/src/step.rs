// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Collects a file's steps, and checks them against the limits one by one.

use crate::problem::Problems;
use crate::{name, Limits, Problem, Step};

/// Where a reader puts its steps. Each is checked on the way in; an error is the cause alone.
pub(crate) struct Steps<'a> {
    pub(crate) limits: &'a Limits,
    pub(crate) warnings: Problems,
    list: Vec<Step>,
    /// The path given last, and an upper bound on the keys that all paths so far have named.
    last_path: String,
    keys: usize,
    /// A list of subkeys to delete repeats its key's path for each, at two bytes apiece in the file.
    path_bytes_left: usize,
}

impl<'a> Steps<'a> {
    pub(crate) fn new(limits: &'a Limits, file_size: usize) -> Self {
        Self {
            limits,
            warnings: Problems::default(),
            list: Vec::new(),
            last_path: String::new(),
            keys: 0,
            path_bytes_left: (16 * file_size).clamp(16 << 20, 3 * file_size + (64 << 20)),
        }
    }

    /// Whether the file as a whole asks for too much, so that reading on is pointless.
    pub(crate) fn exhausted(&self) -> bool {
        self.keys > self.limits.keys || self.list.len() >= self.limits.steps
    }

    pub(crate) fn push(&mut self, step: Step) -> Result<(), String> {
        match &step {
            Step::Open { depth: 0, path } | Step::DeleteKey { path } => self.count_keys(path)?,
            Step::Open { .. } => self.keys += 1,
            Step::Set { name, value } | Step::SetIfMissing { name, value } => {
                self.limits.check_value(name, value)?;
            }
            Step::DeleteValue { name } => self.limits.check_value_name(name)?,
            Step::DeleteValues | Step::Secure(_) => {}
        }
        if self.exhausted() {
            let Limits { keys, steps, .. } = self.limits;
            return Err(format!(
                "the file has more than {keys} keys or {steps} steps; import it in parts"
            ));
        }
        self.list.push(step);
        Ok(())
    }

    pub(crate) fn open(&mut self, path: String) -> Result<(), String> {
        self.push(Step::Open { depth: 0, path })
    }

    /// The steps, and the warnings.
    pub(crate) fn finish(self) -> (Vec<Step>, Vec<Problem>) {
        (self.list, self.warnings.finish())
    }

    fn count_keys(&mut self, path: &str) -> Result<(), String> {
        self.limits.check_path(path)?;
        let left = self.path_bytes_left.checked_sub(path.len());
        self.path_bytes_left =
            left.ok_or("the file's paths come to far more than its own size; import it in parts")?;
        let pairs = name::components(path).zip(name::components(&self.last_path));
        let shared = pairs.take_while(|(a, b)| a == b).count();
        self.keys += name::components(path).count() - shared;
        path.clone_into(&mut self.last_path);
        Ok(())
    }
}
