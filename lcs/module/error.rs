// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's errors, as the engine has them.

use lcs_platform::{Errno, Result};

/// The engine's form of an error of the `kernel` crate.
pub(crate) fn errno(error: kernel::error::Error) -> Errno {
    Errno(-error.to_errno())
}

/// The outcome of a C function that returns a negative errno.
pub(crate) fn status(returned: i32) -> Result {
    kernel::error::to_result(returned).map_err(errno)
}
