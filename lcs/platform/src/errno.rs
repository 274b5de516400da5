// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Errors, numbered as Linux numbers them.

/// A positive errno.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub i32);

/// The result of anything that can fail.
pub type Result<T = ()> = core::result::Result<T, Errno>;

/// Fails with `errno` unless the condition `holds`.
#[inline]
pub fn require(holds: bool, errno: Errno) -> Result {
    holds.then_some(()).ok_or(errno)
}

macro_rules! errnos {
    ($($name:ident = $number:literal,)*) => {$(
        #[doc = concat!("`", stringify!($name), "`")]
        pub const $name: Errno = Errno($number);
    )*};
}

errnos! {
    EPERM = 1,
    ENOENT = 2,
    EINTR = 4,
    EIO = 5,
    EBADF = 9,
    EAGAIN = 11,
    ENOMEM = 12,
    EACCES = 13,
    EFAULT = 14,
    EBUSY = 16,
    EEXIST = 17,
    EXDEV = 18,
    EINVAL = 22,
    ENOTTY = 25,
    ENOSPC = 28,
    EROFS = 30,
    ERANGE = 34,
    ENAMETOOLONG = 36,
    ENOTEMPTY = 39,
    ELOOP = 40,
    EPROTO = 71,
    EOVERFLOW = 75,
    EMSGSIZE = 90,
    EOPNOTSUPP = 95,
    ECONNRESET = 104,
    ETIMEDOUT = 110,
    ECONNREFUSED = 111,
    ESTALE = 116,
    EDQUOT = 122,
    EMEDIUMTYPE = 124,
}
