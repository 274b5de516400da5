// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the daemons have in common as processes.

pub mod logger;
pub mod privileges;
pub mod supervisor;
