// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What regd, objd and regsync have in common as processes.

pub mod logger;
pub mod privileges;
pub mod supervisor;
