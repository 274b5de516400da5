// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A process's memory.

/// Areas of it.
pub mod virt {
    use crate::bindings::{
        self, LCS_COMPAT_VM_DONTEXPAND as VM_DONTEXPAND, LCS_COMPAT_VM_MAYWRITE as VM_MAYWRITE,
        LCS_COMPAT_VM_MIXEDMAP as VM_MIXEDMAP, LCS_COMPAT_VM_WRITE as VM_WRITE,
    };
    use crate::error::{code::EINVAL, to_result, Result};
    use crate::page::Page;
    use crate::types::Opaque;

    /// An area that an `mmap` operation is setting up, under the write lock of its address space.
    #[repr(transparent)]
    pub struct VmaNew(Opaque<bindings::vm_area_struct>);

    /// Such an area with `VM_MIXEDMAP`.
    pub struct VmaMixedMap<'a>(&'a VmaNew);

    impl VmaNew {
        /// Borrows an area.
        ///
        /// # Safety
        ///
        /// `raw` is the argument of an `mmap` operation that lasts throughout `'a`.
        pub unsafe fn from_raw<'a>(raw: *const bindings::vm_area_struct) -> &'a VmaNew {
            // SAFETY: As the caller promises, and the type is transparent.
            unsafe { &*raw.cast() }
        }

        /// The C structure.
        pub fn as_ptr(&self) -> *mut bindings::vm_area_struct {
            self.0.get()
        }

        /// Its first address.
        pub fn start(&self) -> usize {
            // SAFETY: The area is valid, and ours alone.
            unsafe { bindings::lcs_compat_vm_start(self.as_ptr()) }
        }

        /// The address after its last.
        pub fn end(&self) -> usize {
            // SAFETY: The area is valid, and ours alone.
            unsafe { bindings::lcs_compat_vm_end(self.as_ptr()) }
        }

        /// Keeps `mprotect` from making it writable. `EINVAL` if it is writable already.
        pub fn try_clear_maywrite(&self) -> Result {
            // SAFETY: The area is valid, and ours alone.
            if unsafe { bindings::lcs_compat_vm_flags(self.as_ptr()) } & VM_WRITE != 0 {
                return Err(EINVAL);
            }
            // SAFETY: The write lock is held, and an area without `VM_WRITE` may lose this flag.
            unsafe { bindings::lcs_compat_vm_flags_clear(self.as_ptr(), VM_MAYWRITE) };
            Ok(())
        }

        /// Keeps `mremap` from making it larger.
        pub fn set_dontexpand(&self) {
            // SAFETY: The write lock is held, and any area may have this flag.
            unsafe { bindings::lcs_compat_vm_flags_set(self.as_ptr(), VM_DONTEXPAND) }
        }

        /// Lets pages be put there one by one.
        pub fn set_mixedmap(&self) -> VmaMixedMap<'_> {
            // SAFETY: The write lock is held, and nothing here sets `VM_PFNMAP`, its opposite.
            unsafe { bindings::lcs_compat_vm_flags_set(self.as_ptr(), VM_MIXEDMAP) };
            VmaMixedMap(self)
        }
    }

    impl VmaMixedMap<'_> {
        /// Maps `page` at `address`. The mapping takes a reference of its own.
        pub fn vm_insert_page(&self, address: usize, page: &Page) -> Result {
            // SAFETY: The area has the flag and the page is held. It checks the address.
            to_result(unsafe { bindings::vm_insert_page(self.0.as_ptr(), address, page.as_ptr()) })
        }
    }
}
