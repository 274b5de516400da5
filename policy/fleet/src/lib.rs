// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sealed layers for many machines, through an etcd that none of them trusts.
//!
//! [`publish`] moves a group's [`Head`]. An [`Agent`] on each machine follows the heads of its
//! groups, and leaves a [`Report`]. `docs/fleet.md` has the trust model.

pub mod config;

mod agent;
mod head;
mod machine;
mod publish;
mod report;
mod status;

pub use agent::Agent;
pub use head::{Head, Name};
pub use publish::{publish, upload};
pub use report::{survey, Refusal, Report, Running, Survey};
pub use status::Status;
