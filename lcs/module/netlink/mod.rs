// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The sources and services on netlink sockets, and the messages that pass to and from them.

mod attributes;
pub(crate) mod connection;
pub(crate) mod endpoint;
mod link;
mod peers;
pub(crate) mod socket;

use core::ffi::CStr;
use lcs_platform::Errno;

/// Why a message was refused: the errno, and the text of the extended acknowledgement.
pub(crate) struct Refusal(pub Errno, pub &'static CStr);

impl Refusal {
    fn no_memory(errno: Errno) -> Refusal {
        Refusal(errno, c"out of memory")
    }
}

pub(crate) type Handled<T = ()> = core::result::Result<T, Refusal>;
