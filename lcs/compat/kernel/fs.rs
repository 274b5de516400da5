// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Open files.

pub use file::{File, LocalFile};

/// Open files, and their places in a task's table.
pub mod file {
    use crate::bindings;
    use crate::error::{code::EBADF, to_result, Result};
    use crate::sync::aref::{ARef, AlwaysRefCounted};
    use crate::types::{NotThreadSafe, Opaque};
    use core::mem::ManuallyDrop;
    use core::ptr::NonNull;

    /// The flags of `open`.
    pub mod flags {
        pub use crate::bindings::{O_ACCMODE, O_CLOEXEC, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY};
    }

    /// An open file, which stays on one thread.
    #[repr(transparent)]
    pub struct LocalFile(Opaque<bindings::file>, NotThreadSafe);

    /// Rust-for-Linux lets this one go to another thread, which LCS never needs.
    pub type File = LocalFile;

    impl LocalFile {
        /// The file in one of the calling task's fds.
        #[inline]
        pub fn fget(fd: u32) -> Result<ARef<LocalFile>> {
            // SAFETY: Any number is allowed.
            let file = NonNull::new(unsafe { bindings::fget(fd) }).ok_or(EBADF)?;
            // SAFETY: `fget` took a reference for us.
            Ok(unsafe { ARef::from_raw(file.cast()) })
        }

        /// Borrows a file.
        ///
        /// # Safety
        ///
        /// Somebody holds `raw` throughout `'a`.
        #[inline]
        pub unsafe fn from_raw_file<'a>(raw: *const bindings::file) -> &'a LocalFile {
            // SAFETY: As the caller promises, and the type is transparent.
            unsafe { &*raw.cast() }
        }

        /// The C structure.
        #[inline]
        pub fn as_ptr(&self) -> *mut bindings::file {
            self.0.get()
        }

        /// Its [`flags`], which `fcntl` may change at any time.
        #[inline]
        pub fn flags(&self) -> u32 {
            // SAFETY: The file is held.
            unsafe { bindings::lcs_compat_file_flags(self.as_ptr()) }
        }
    }

    // SAFETY: `get_file` and `fput` are its reference count.
    unsafe impl AlwaysRefCounted for LocalFile {
        #[inline]
        fn inc_ref(&self) {
            // SAFETY: The borrow shows that the count is not zero.
            unsafe { bindings::lcs_compat_get_file(self.as_ptr()) }
        }

        #[inline]
        unsafe fn dec_ref(file: NonNull<Self>) {
            // SAFETY: The caller owns a reference.
            unsafe { bindings::fput(file.as_ptr().cast()) }
        }
    }

    /// An fd of the calling task that is taken, and holds no file yet.
    pub struct FileDescriptorReservation(u32, NotThreadSafe);

    impl FileDescriptorReservation {
        /// Takes the lowest free fd.
        #[inline]
        pub fn get_unused_fd_flags(flags: u32) -> Result<Self> {
            // SAFETY: Any flags are allowed.
            let fd = unsafe { bindings::get_unused_fd_flags(flags) };
            to_result(fd).map(|()| Self(fd as u32, NotThreadSafe))
        }

        /// The fd.
        #[inline]
        pub fn reserved_fd(&self) -> u32 {
            self.0
        }

        /// Puts `file` there, where userspace can use it at once.
        #[inline]
        pub fn fd_install(self, file: ARef<File>) {
            let (fd, file) = (ManuallyDrop::new(self).0, ManuallyDrop::new(file));
            // SAFETY: This task reserved the fd. The table takes over both it and the reference.
            unsafe { bindings::fd_install(fd, file.as_ptr()) }
        }
    }

    impl Drop for FileDescriptorReservation {
        #[inline]
        fn drop(&mut self) {
            // SAFETY: This task reserved the fd, and put no file there.
            unsafe { bindings::put_unused_fd(self.0) }
        }
    }
}
