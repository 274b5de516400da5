// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Appliers turn the registry's values into the files that programs read, and take them back.
//!
//! A round has three steps. The policy is read from the registry at one moment. Each applier
//! plans the files that it wants, and changes nothing. The round then records what is there, makes
//! the files so, and has the program reload. Checking is a round that stops after the plan, and
//! reverting is a round with an empty policy.
//!
//! ```no_run
//! use lcs_apply::{Machine, Root};
//!
//! let registry = lcs_client::Registry::connect()?;
//! for outcome in Machine::open(Root::image("/mnt/image")?).apply(&registry)? {
//!     for finding in outcome.findings {
//!         println!("{} {}: {}", outcome.applier, finding.setting, finding.state);
//!     }
//! }
//! # Ok::<(), lcs_layers::Error>(())
//! ```

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod applier;
mod appliers;
mod command;
mod content;
mod draft;
mod effects;
mod explain;
mod finding;
mod follow;
mod machine;
mod outline;
mod plan;
mod policy;
mod records;
mod root;
mod round;
mod shared;
mod sift;
pub mod text;
mod words;

pub use self::appliers::Appliers;
pub use self::content::Change;
pub use self::draft::{rewrite, Draft};
pub use self::explain::Effect;
pub use self::finding::{Finding, State};
pub use self::follow::{Follower, Progress};
pub use self::machine::Machine;
pub use self::outline::{Outline, Takes};
pub use self::policy::Source;
pub use self::root::Root;
pub use self::round::Outcome;
