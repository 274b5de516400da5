// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Turns results into return codes, and keeps each thread's last failure.

use std::cell::RefCell;
use std::ffi::{c_char, c_int, CString};

use lcs_client::{Error, ErrorKind};

use crate::arguments::{given, Out};

pub(crate) type Outcome<T> = Result<T, Fault>;

/// Why a call failed.
pub enum Fault {
    /// The client crate says why.
    Registry(Error),
    /// An errno and its message.
    Plain(c_int, &'static str),
}

impl Fault {
    pub(crate) fn invalid(cause: &'static str) -> Self {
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
pub(crate) fn count(call: impl FnOnce() -> Outcome<c_int>) -> c_int {
    call().unwrap_or_else(record)
}

/// Runs a call that returns 0.
#[inline]
pub(crate) fn run(call: impl FnOnce() -> Outcome<()>) -> c_int {
    count(|| call().map(|()| 0))
}

/// Runs a call that returns 0 and has one output.
pub(crate) fn output<T>(out: Out<T>, call: impl FnOnce() -> Outcome<T>) -> c_int {
    optional_output(out, || call().map(Some)).min(0)
}

/// Runs a call that returns 1 with its output, or 0 without.
pub(crate) fn optional_output<T>(out: Out<T>, call: impl FnOnce() -> Outcome<Option<T>>) -> c_int {
    count(|| {
        let out = given(out)?;
        Ok(call()?.map(|made| out.write(made)).is_some().into())
    })
}

#[cold]
fn record(fault: Fault) -> c_int {
    let errno = fault.errno();
    // A thread that is exiting keeps no message.
    let _ = LAST.try_with(|last| last.replace((Some(fault), None)));
    -errno
}

/// The path and the cause of this thread's last failure. Valid until its next call.
#[no_mangle]
pub extern "C" fn lcs_error() -> *const c_char {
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
