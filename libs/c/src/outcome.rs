// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Turns results into return codes, and keeps each thread's last failure.

use std::cell::RefCell;
use std::ffi::{c_char, c_int, CString};

use lcs_client::{Error, ErrorKind};

pub type Outcome<T> = Result<T, Fault>;

pub enum Fault {
    Registry(Error),
    Plain(c_int, &'static str),
}

impl Fault {
    pub fn invalid(cause: &'static str) -> Self {
        Self::Plain(libc::EINVAL, cause)
    }

    fn errno(&self) -> c_int {
        match self {
            Self::Plain(errno, _) => *errno,
            // A C caller has only the number to tell these from a missing key.
            Self::Registry(error) => match (error.kind(), error.errno()) {
                (ErrorKind::NoModule, _) => libc::ENODEV,
                (ErrorKind::NoSource, libc::ENOENT) => libc::EIO,
                (_, errno) => errno,
            },
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Registry(error)
    }
}

thread_local! {
    /// The failure, and its message once somebody has asked for that.
    static LAST: RefCell<(Option<Fault>, Option<CString>)> = const { RefCell::new((None, None)) };
}

/// Runs a call that returns a number.
#[inline]
pub fn count(call: impl FnOnce() -> Outcome<c_int>) -> c_int {
    call().unwrap_or_else(record)
}

/// Runs a call that returns 0.
#[inline]
pub fn run(call: impl FnOnce() -> Outcome<()>) -> c_int {
    count(|| call().map(|()| 0))
}

#[cold]
fn record(fault: Fault) -> c_int {
    let errno = fault.errno();
    // A thread that is exiting keeps no message.
    let _ = LAST.try_with(|last| last.replace((Some(fault), None)));
    -errno
}

#[no_mangle]
extern "C" fn lcs_error() -> *const c_char {
    let message = LAST.try_with(|last| {
        let (fault, message) = &mut *last.borrow_mut();
        let text = match fault {
            Some(Fault::Registry(error)) => error.to_string(),
            Some(Fault::Plain(_, cause)) => (*cause).to_owned(),
            None => "no error".to_owned(),
        };
        message
            .get_or_insert_with(|| CString::new(text).unwrap_or_default())
            .as_ptr()
    });
    message.unwrap_or(c"the thread is exiting".as_ptr())
}
