// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A sequence on which the model and a registry disagree, and how it is shrunk.

use crate::answer::Disagreement;
use crate::op::Op;
use crate::settings::Settings;
use std::fmt;
use std::panic::{catch_unwind, AssertUnwindSafe};

pub struct Failure {
    pub seed: u64,
    pub settings: Settings,
    pub ops: Vec<Op>,
    pub disagreement: Disagreement,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "seed {} fails, with {:?}:", self.seed, self.settings)?;
        self.ops.iter().try_for_each(|op| writeln!(f, "    {op}"))?;
        write!(f, "disagreement: {}", self.disagreement)
    }
}

/// For `unwrap` and for `main`.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}

/// A panic in the registry is shrunk like any other failure.
pub fn guarded<T>(run: impl FnOnce() -> Result<T, Disagreement>) -> Result<T, Disagreement> {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| Err("a panic".into()))
}

impl Failure {
    /// Cuts out ever shorter runs of operations, for as long as `replay` still fails.
    pub fn shrink(mut self, mut replay: impl FnMut(&[Op]) -> Result<(), Disagreement>) -> Failure {
        let mut run = self.ops.len().div_ceil(2).max(1);
        loop {
            let (length, mut end) = (self.ops.len(), self.ops.len());
            while end > 0 {
                let (mut shorter, start) = (self.ops.clone(), end.saturating_sub(run));
                shorter.drain(start..end);
                if let Err(disagreement) = guarded(|| replay(&shorter)) {
                    (self.ops, self.disagreement) = (shorter, disagreement);
                }
                end = start;
            }
            if run == 1 && self.ops.len() == length {
                return self;
            }
            run = run.div_ceil(2);
        }
    }
}
