// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's error codes.

use crate::alloc::AllocError;
use crate::bindings::MAX_ERRNO;
use core::convert::Infallible;
use core::ops::Range;

const ERRNOS: Range<isize> = -(MAX_ERRNO as isize)..0;

/// A negative errno.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Error(i32);

/// A value or an [`Error`].
pub type Result<T = (), E = Error> = core::result::Result<T, E>;

/// The errors that have a name here.
pub mod code {
    macro_rules! codes {
        ($($name:ident)*) => {$(
            #[doc = concat!("`-", stringify!($name), "`.")]
            pub const $name: super::Error = super::Error(-(crate::bindings::$name as i32));
        )*};
    }

    codes!(EBADF EINVAL ENOMEM ERESTARTNOHAND ERESTARTNOINTR ERESTARTSYS ERESTART_RESTARTBLOCK);
}

impl Error {
    /// The error of a negative errno. Any other number gives `EINVAL`.
    #[inline]
    pub fn from_errno(errno: i32) -> Error {
        match ERRNOS.contains(&(errno as isize)) {
            true => Error(errno),
            false => code::EINVAL,
        }
    }

    /// The negative errno.
    #[inline]
    pub fn to_errno(self) -> i32 {
        self.0
    }
}

impl From<AllocError> for Error {
    fn from(_: AllocError) -> Error {
        code::ENOMEM
    }
}

impl From<Infallible> for Error {
    fn from(never: Infallible) -> Error {
        match never {}
    }
}

/// The outcome of a C function that returns a negative errno.
#[inline]
pub fn to_result(returned: i32) -> Result {
    match returned {
        0.. => Ok(()),
        errno => Err(Error::from_errno(errno)),
    }
}

/// The outcome of a C function that returns an `ERR_PTR`.
#[inline]
pub fn from_err_ptr<T>(returned: *mut T) -> Result<*mut T> {
    match returned.addr() as isize {
        errno if ERRNOS.contains(&errno) => Err(Error(errno as i32)),
        _ => Ok(returned),
    }
}
