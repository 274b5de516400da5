// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Work that the kernel's threads do.

use crate::alloc::{AllocError, Box, Flags, Kmalloc};
use crate::bindings;
use crate::types::Opaque;

/// A work queue.
#[repr(transparent)]
pub struct Queue(Opaque<bindings::workqueue_struct>);

/// The item comes first, so that a pointer to it is one to the whole.
#[repr(C)]
struct Spawned<F> {
    item: Opaque<bindings::work_struct>,
    work: Option<F>,
}

/// # Safety
///
/// `item` is that of a `Spawned<F>` from `Box::into_raw`, which this takes over.
unsafe extern "C" fn run<F: FnOnce()>(item: *mut bindings::work_struct) {
    // SAFETY: As the caller promises. A queue does not touch an item once it has called its function.
    let mut spawned = unsafe { Box::<Spawned<F>, Kmalloc>::from_raw(item.cast()) };
    // The item is freed only afterwards. A new one at its address would have to wait for this call.
    if let Some(work) = spawned.work.take() {
        work();
    }
}

impl Queue {
    /// Borrows a queue.
    ///
    /// # Safety
    ///
    /// `raw` is not destroyed during `'a`.
    pub unsafe fn from_raw<'a>(raw: *const bindings::workqueue_struct) -> &'a Queue {
        // SAFETY: As the caller promises, and the type is transparent.
        unsafe { &*raw.cast() }
    }

    /// Has `work` called once, on one of the queue's threads.
    pub fn try_spawn<F>(&self, flags: Flags, work: F) -> Result<(), AllocError>
    where
        F: FnOnce() + Send + 'static,
    {
        let (item, work) = (Opaque::uninit(), Some(work));
        let spawned = Box::into_raw(Box::<_, Kmalloc>::new(Spawned { item, work }, flags)?);
        // SAFETY: The item is new, so it is queued, and stays where it is until `run` takes it over.
        unsafe { bindings::lcs_compat_queue_work(self.0.get(), spawned.cast(), Some(run::<F>)) };
        Ok(())
    }
}
