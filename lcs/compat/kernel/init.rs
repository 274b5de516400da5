// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Making a value in the place where it will stay.

use crate::alloc::Flags;
use crate::error::{Error, Result};
use pin_init::PinInit;

/// An initialiser of a `#[pin_data]` struct that can fail with an [`Error`].
#[macro_export]
macro_rules! try_pin_init {
    ($($fields:tt)*) => {
        ::pin_init::try_pin_init!($($fields)*? $crate::error::Error)
    };
}

/// An owner that can have its value made in place.
pub trait InPlaceInit<T>: Sized {
    /// The same owner, once its value may not move.
    type PinnedSelf;

    /// Allocates, and has `init` make the value there.
    fn pin_init<E>(init: impl PinInit<T, E>, flags: Flags) -> Result<Self::PinnedSelf>
    where
        Error: From<E>;
}
