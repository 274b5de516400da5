// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The GPOs of an Active Directory or Samba domain, as layers.
//!
//! The work has two sides. [`fetch`] reads what a [`Controller`](fetch::Controller) says, and runs
//! without privileges, in the program `regdomain`. A [`DomainSync`] runs as root: it sends that program a
//! [`Request`](message::Request), keeps the answer away from what a GPO may not write, and commits
//! it. [`Status`] is its record.

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod confine;
pub mod fetch;
mod file;
mod layers;
pub mod message;
mod program;
mod settings;
pub mod status;
mod sync;

pub use self::layers::{Change, Verb};
pub use self::program::{ask_regdomain, user, users};
pub use self::settings::SETTINGS;
pub use self::status::Status;
pub use self::sync::{DomainSync, Outcome};
