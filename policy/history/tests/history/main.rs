// SPDX-License-Identifier: GPL-2.0 OR MIT
//! History, recorded in this process for an engine in it.

mod rig;
mod rules;
mod seeded;
mod upkeep;
