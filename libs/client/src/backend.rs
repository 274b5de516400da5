// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An fd, in the kernel or in a hosted engine. Every ioctl leaves this crate here, so all above it
//! is the same for both.

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::os::fd::{BorrowedFd, IntoRawFd, RawFd};
use std::ptr;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use lcs_uapi::{REG_IOC_BACKUP, REG_IOC_RESTORE};
use memmap2::MmapRaw;

pub(crate) const DEVICE: &str = "/dev/lcs";

/// A call's result, or its errno.
pub(crate) type Raw<T> = Result<T, i32>;

#[derive(Clone)]
pub(crate) enum Backend {
    Kernel,
    #[cfg(feature = "hosted")]
    Hosted(Arc<lcs_hosted::Hosted>),
}

/// An owned fd of the device, a key or a transaction.
pub(crate) struct Handle {
    backend: Backend,
    fd: RawFd,
    /// An fd has one event queue, so it can serve one watch at a time.
    pub(crate) armed: AtomicBool,
    /// The fd came from elsewhere, where it may still be in use.
    pub(crate) adopted: bool,
    /// The device's generation page, once a cache has needed it.
    pub(crate) page: Mutex<Option<Arc<MmapRaw>>>,
}

impl Handle {
    pub(crate) fn new(backend: Backend, fd: RawFd) -> Self {
        Self {
            backend,
            fd,
            armed: AtomicBool::new(false),
            adopted: false,
            page: Mutex::new(None),
        }
    }

    pub(crate) fn device() -> Raw<Self> {
        let file = File::open(DEVICE).map_err(errno_of)?;
        Ok(Self::new(Backend::Kernel, file.into_raw_fd()))
    }

    /// Takes ownership of an fd that a call on this handle returned.
    pub(crate) fn own(&self, fd: RawFd) -> Self {
        Self::new(self.backend.clone(), fd)
    }

    pub(crate) fn fd(&self) -> RawFd {
        self.fd
    }

    /// The fd, if it is one that the kernel knows.
    pub(crate) fn kernel_fd(&self) -> Option<BorrowedFd<'_>> {
        match self.backend {
            // SAFETY: this handle keeps the fd open for as long as it is borrowed.
            Backend::Kernel => Some(unsafe { BorrowedFd::borrow_raw(self.fd) }),
            #[cfg(feature = "hosted")]
            Backend::Hosted(_) => None,
        }
    }

    /// # Safety
    ///
    /// `T` is the argument type of `command`, and each pointer in `args` is valid for the length
    /// that goes with it, for writing where the call fills it.
    pub(crate) unsafe fn ioctl<T>(&self, command: u32, args: &mut T) -> Raw<i32> {
        // SAFETY: the caller's promise.
        unsafe { self.send(command, ptr::from_mut(args).cast()) }
    }

    /// An ioctl that takes no argument.
    pub(crate) fn command(&self, command: u32) -> Raw<i32> {
        // SAFETY: a null argument points at nothing that could be overwritten.
        unsafe { self.send(command, ptr::null_mut()) }
    }

    /// # Safety
    ///
    /// `args` is null, or as [`ioctl`](Self::ioctl) requires.
    #[inline]
    unsafe fn send(&self, command: u32, args: *mut c_void) -> Raw<i32> {
        // SAFETY: the caller's promise.
        let call = || unsafe { libc::ioctl(self.fd, command as _, args) };
        match &self.backend {
            // These have used part of their stream, and would go on in the middle of it.
            Backend::Kernel if matches!(command, REG_IOC_BACKUP | REG_IOC_RESTORE) => once(call),
            Backend::Kernel => restart(call),
            #[cfg(feature = "hosted")]
            Backend::Hosted(hosted) => {
                // SAFETY: the caller's promise.
                unsafe { hosted.ioctl(self.fd, command, args as u64) }.map_err(|errno| errno.0)
            }
        }
    }

    pub(crate) fn set_nonblocking(&self) -> Raw<()> {
        match &self.backend {
            Backend::Kernel => {
                let on: libc::c_int = 1;
                // SAFETY: FIONBIO reads one int.
                restart(|| unsafe { libc::ioctl(self.fd, libc::FIONBIO, &on) }).map(drop)
            }
            #[cfg(feature = "hosted")]
            Backend::Hosted(_) => Ok(()),
        }
    }

    /// Reads queued events; `EAGAIN` if there are none.
    pub(crate) fn read(&self, buffer: &mut [u8]) -> Raw<usize> {
        match &self.backend {
            Backend::Kernel => {
                // SAFETY: the buffer is writable for its length.
                let read = unsafe { libc::read(self.fd, buffer.as_mut_ptr().cast(), buffer.len()) };
                usize::try_from(read).map_err(|_| last_errno())
            }
            #[cfg(feature = "hosted")]
            Backend::Hosted(hosted) => hosted.read(self.fd, buffer).map_err(|errno| errno.0),
        }
    }

    /// Sleeps until there may be an event. It can return early.
    pub(crate) fn wait(&self, limit: Option<Duration>) -> Raw<()> {
        match &self.backend {
            Backend::Kernel => {
                let mut poll = libc::pollfd {
                    fd: self.fd,
                    events: libc::POLLIN,
                    revents: 0,
                };
                let millis = limit.map_or(-1, |limit| {
                    i32::try_from(limit.as_nanos().div_ceil(1_000_000)).unwrap_or(i32::MAX)
                });
                // SAFETY: one pollfd is passed, and one is declared.
                if unsafe { libc::poll(&mut poll, 1, millis) } < 0 && last_errno() != libc::EINTR {
                    return Err(last_errno());
                }
                Ok(())
            }
            #[cfg(feature = "hosted")]
            Backend::Hosted(hosted) => {
                const HOUR: Duration = Duration::from_secs(3600);
                let limit = limit.map_or(HOUR, |limit| limit.min(HOUR));
                hosted.poll(self.fd, limit).map(drop).map_err(|it| it.0)
            }
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        match &self.backend {
            Backend::Kernel => {
                // SAFETY: this handle owns the fd, and nothing uses it afterwards.
                unsafe { libc::close(self.fd) };
            }
            #[cfg(feature = "hosted")]
            Backend::Hosted(hosted) => {
                // This fails only for an fd that is not open.
                let _ = hosted.close(self.fd);
            }
        }
    }
}

pub(crate) fn errno_of(error: io::Error) -> i32 {
    error.raw_os_error().unwrap_or(libc::EIO)
}

pub(crate) fn last_errno() -> i32 {
    errno_of(io::Error::last_os_error())
}

fn once(call: impl FnOnce() -> libc::c_int) -> Raw<i32> {
    match call() {
        result @ 0.. => Ok(result),
        _ => Err(last_errno()),
    }
}

fn restart(mut call: impl FnMut() -> libc::c_int) -> Raw<i32> {
    loop {
        match once(&mut call) {
            Err(libc::EINTR) => {}
            result => return result,
        }
    }
}
