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
const HOUR: Duration = Duration::from_secs(3600);

/// A call's result, or its errno.
pub(crate) type Raw<T> = Result<T, i32>;

#[cfg(feature = "hosted")]
type Engine = Arc<lcs_hosted::Hosted>;
#[cfg(not(feature = "hosted"))]
type Engine = Arc<std::convert::Infallible>;

/// An owned fd of the device, a key, a transaction, a feed or a change.
pub(crate) struct Handle {
    /// `None` if the fd is the kernel's.
    engine: Option<Engine>,
    fd: RawFd,
    /// An fd has one event queue, so it can serve one watch at a time.
    pub(crate) armed: AtomicBool,
    /// The fd came from elsewhere, where it may still be in use.
    pub(crate) adopted: bool,
    /// The fd is a what-if's.
    pub(crate) what_if: bool,
    /// The device's generation page, once a cache has needed it.
    pub(crate) page: Mutex<Option<Arc<MmapRaw>>>,
}

impl Handle {
    pub(crate) fn new(engine: Option<Engine>, fd: RawFd) -> Self {
        Self {
            engine,
            fd,
            armed: AtomicBool::new(false),
            adopted: false,
            what_if: false,
            page: Mutex::new(None),
        }
    }

    pub(crate) fn device() -> Raw<Self> {
        let file = File::open(DEVICE).map_err(errno_of)?;
        Ok(Self::new(None, file.into_raw_fd()))
    }

    /// Takes ownership of an fd that a call on this handle returned.
    pub(crate) fn own(&self, fd: RawFd) -> Self {
        Self::new(self.engine.clone(), fd)
    }

    pub(crate) fn fd(&self) -> RawFd {
        self.fd
    }

    /// The fd, if it is one that the kernel knows.
    pub(crate) fn kernel_fd(&self) -> Option<BorrowedFd<'_>> {
        // SAFETY: this handle keeps the fd open for as long as it is borrowed.
        let borrow = || unsafe { BorrowedFd::borrow_raw(self.fd) };
        self.engine.is_none().then(borrow)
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
        #[cfg(feature = "hosted")]
        if let Some(engine) = &self.engine {
            // SAFETY: the caller's promise.
            return unsafe { engine.ioctl(self.fd, command, args as u64) }.map_err(|it| it.0);
        }
        loop {
            // SAFETY: the caller's promise.
            match checked(unsafe { libc::ioctl(self.fd, command as _, args) }) {
                // These two have used part of their stream, and would go on in the middle of it.
                Err(libc::EINTR) if !matches!(command, REG_IOC_BACKUP | REG_IOC_RESTORE) => {}
                result => return result,
            }
        }
    }

    /// A hosted engine's reads never block.
    pub(crate) fn set_nonblocking(&self) -> Raw<()> {
        if self.engine.is_none() {
            // SAFETY: FIONBIO reads one int.
            unsafe { self.ioctl(libc::FIONBIO as u32, &mut libc::c_int::from(true)) }?;
        }
        Ok(())
    }

    /// Reads queued events; `EAGAIN` if there are none.
    pub(crate) fn read(&self, buffer: &mut [u8]) -> Raw<usize> {
        #[cfg(feature = "hosted")]
        if let Some(engine) = &self.engine {
            return engine.read(self.fd, buffer).map_err(|errno| errno.0);
        }
        // SAFETY: the buffer is writable for its length.
        let read = unsafe { libc::read(self.fd, buffer.as_mut_ptr().cast(), buffer.len()) };
        usize::try_from(read).map_err(|_| last_errno())
    }

    /// Sleeps until there may be an event. It can return early, and does after an hour.
    pub(crate) fn wait(&self, limit: Option<Duration>) -> Raw<()> {
        let limit = limit.map_or(HOUR, |limit| limit.min(HOUR));
        #[cfg(feature = "hosted")]
        if let Some(engine) = &self.engine {
            return engine.poll(self.fd, limit).map(drop).map_err(|it| it.0);
        }
        let mut poll = libc::pollfd {
            fd: self.fd,
            events: libc::POLLIN,
            revents: 0,
        };
        let millis = limit.as_nanos().div_ceil(1_000_000) as i32;
        // SAFETY: one pollfd is passed, and one is declared.
        match checked(unsafe { libc::poll(&mut poll, 1, millis) }) {
            Ok(_) | Err(libc::EINTR) => Ok(()),
            Err(errno) => Err(errno),
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        #[cfg(feature = "hosted")]
        if let Some(engine) = &self.engine {
            // This fails only for an fd that is not open.
            let _ = engine.close(self.fd);
            return;
        }
        // SAFETY: this handle owns the fd, and nothing uses it afterwards.
        unsafe { libc::close(self.fd) };
    }
}

pub(crate) fn errno_of(error: io::Error) -> i32 {
    error.raw_os_error().unwrap_or(libc::EIO)
}

fn last_errno() -> i32 {
    errno_of(io::Error::last_os_error())
}

/// The result of the system call that has just returned, or its errno.
pub(crate) fn checked(result: libc::c_int) -> Raw<i32> {
    match result {
        0.. => Ok(result),
        _ => Err(last_errno()),
    }
}
