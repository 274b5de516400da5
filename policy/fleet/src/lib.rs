// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sealed layers for many machines, through an etcd that none of them trusts.
//!
//! An [`admin`]istrator moves a group's [`Head`]. An [`Agent`] on each machine follows the heads of
//! its groups, keeps their layers intact, and leaves a [`Report`], which [`status`] judges.
//! `docs/fleet.md` has the trust model.

pub mod admin;
pub mod agent;
pub mod config;
pub mod enrolment;
pub mod status;

mod files;
mod records;

pub use agent::Agent;
pub use records::*;
