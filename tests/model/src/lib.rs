// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An executable model of the registry, and what compares a real registry with it.
//!
//! The `generator` makes sequences of [`op`]s. [`lockstep`] gives each to the `model`, which shares
//! nothing with the engine but the constants of the ABI, and to the `subject`, a real registry on
//! some [`machine`]. A [`campaign`] does so for many seeds, and a [`sweep`] with a failure at each
//! step. [`stacks`] of policies are held against a registry without layers.

mod answer;
pub mod campaign;
mod failure;
mod generator;
mod heap;
pub mod lockstep;
pub mod machine;
mod model;
pub mod names;
pub mod op;
pub mod settings;
pub mod stacks;
mod subject;
pub mod sweep;
pub mod tally;
