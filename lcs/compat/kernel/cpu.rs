// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Processors.

use crate::bindings;

/// One more than the highest number that a processor can have.
#[inline]
pub fn nr_cpu_ids() -> u32 {
    // SAFETY: No precondition.
    unsafe { bindings::lcs_compat_nr_cpu_ids() }
}

/// A processor's number.
pub struct CpuId(u32);

impl CpuId {
    /// Where the task is running. It may have moved by the time that this returns.
    #[inline]
    pub fn current() -> CpuId {
        // SAFETY: No precondition: the raw form is allowed where the task can be preempted.
        CpuId(unsafe { bindings::lcs_compat_raw_smp_processor_id() })
    }

    /// The number.
    #[inline]
    pub fn as_u32(&self) -> u32 {
        self.0
    }
}
