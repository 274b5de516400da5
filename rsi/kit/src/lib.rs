// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The conformance kit for sources.
//!
//! It plays the kernel, netlink messages and all, over a socket pair, so it needs neither the
//! module nor root. A [`Subject`] is a program in any language, or a Rust `Source`.
#![deny(missing_docs)]
#![forbid(unsafe_code)]

mod checks;
mod contents;
mod kernel;
mod probe;
pub mod records;
mod subject;
mod workload;

use anyhow::Result;

pub use contents::Contents;
pub use kernel::Kernel;
pub use probe::Probe;
pub use subject::Subject;
pub use workload::Workload;

/// How one check went.
#[derive(Debug)]
pub enum Outcome {
    /// The source keeps the rule.
    Passed,
    /// The rule does not apply to this source, for this reason.
    Skipped(&'static str),
    /// It breaks the rule.
    Failed(anyhow::Error),
}

/// Runs each check whose name contains `filter`, on a new start of the source with empty storage.
pub fn run<'a>(
    subject: &'a Subject,
    filter: &'a str,
) -> impl Iterator<Item = (&'static str, Outcome)> + 'a {
    let chosen = checks::all().filter(move |check| check.name.contains(filter));
    chosen.map(|check| {
        let outcome = attempt(subject, check).unwrap_or_else(Outcome::Failed);
        (check.name, outcome)
    })
}

fn attempt(subject: &Subject, check: &checks::Check) -> Result<Outcome> {
    let mut probe = Probe::start(subject)?;
    if let Some(reason) = check.needs.unmet(subject, &probe) {
        return Ok(Outcome::Skipped(reason));
    }
    (check.run)(&mut probe).map_err(|error| subject::with_output(error, &probe.dir()))?;
    Ok(Outcome::Passed)
}

/// Runs every check, for use in a `#[test]`. Returns how many applied.
///
/// # Panics
///
/// If any fails.
pub fn assert_conforms(subject: &Subject) -> usize {
    let (mut passed, mut failures) = (0, Vec::new());
    for (name, outcome) in run(subject, "") {
        match outcome {
            Outcome::Passed => passed += 1,
            Outcome::Skipped(_) => {}
            Outcome::Failed(error) => failures.push(format!("{name}: {error:#}")),
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    passed
}
