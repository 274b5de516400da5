// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Tasks.

use crate::bindings;

pub use bindings::TASK_NORMAL;

/// A timeout that never ends.
pub const MAX_SCHEDULE_TIMEOUT: isize = isize::MAX;

/// Whichever task calls its methods.
pub struct CurrentTask;

impl CurrentTask {
    /// Whether it has a signal to handle.
    #[inline]
    pub fn signal_pending(&self) -> bool {
        // SAFETY: There is always a current task.
        unsafe { bindings::lcs_compat_signal_pending() }
    }
}

/// The calling task.
#[macro_export]
macro_rules! current {
    () => {
        &$crate::task::CurrentTask
    };
}
