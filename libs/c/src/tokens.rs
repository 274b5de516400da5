// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Impersonating a client.

use std::ffi::c_int;

use crate::arguments::Fd;
use crate::outcome::run;

/// Until lcs_revert(), this thread's calls are checked as the peer of a Unix socket.
#[no_mangle]
pub extern "C" fn lcs_impersonate_peer(socket: Fd) -> c_int {
    // `lcs_revert` takes the guard's place.
    run(|| Ok(lcs_client::token::impersonate_peer(socket.borrow()?).map(std::mem::forget)?))
}

/// Ends this thread's impersonation, if any.
#[no_mangle]
pub extern "C" fn lcs_revert() -> c_int {
    run(|| Ok(lcs_client::token::revert()?))
}
