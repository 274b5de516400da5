// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policy for users. A layer stores it in `Machine`, with a key for each [`Audience`].

mod audience;

pub use self::audience::{Audience, Condition, Who};

/// Each subkey is named after an audience, and stands for the profile of each of its users.
pub const POLICY: &str = r"Machine\System\UserPolicy";
