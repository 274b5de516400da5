// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An executable model of the registry, and what compares a real registry with it.
//!
//! [`model`] shares nothing with the engine but the constants of the ABI.

pub mod answer;
pub mod campaign;
pub mod generate;
mod heap;
pub mod host;
pub mod kernel;
pub mod lockstep;
pub mod model;
pub mod names;
pub mod op;
pub mod storage;
pub mod subject;
pub mod sweep;
pub mod tally;
