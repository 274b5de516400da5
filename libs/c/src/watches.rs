// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Watches.

use std::ffi::{c_char, c_int};
use std::os::fd::AsRawFd;
use std::time::Duration;

use lcs_client::{Event, Filter, Watch};

use crate::arguments::{given, Out};
use crate::block::Block;
use crate::handle::{as_key, Handle};
use crate::outcome::{count, optional_output, output};

/// One change that a watch reports.
#[repr(C)]
pub struct CEvent {
    /// Below the watched key; "" for that key.
    path: *const c_char,
    /// Of the value or subkey.
    name: *const c_char,
    /// One of REG_EVENT_*.
    r#type: u32,
}

/// `filter` is a mask of REG_NOTIFY_*. An open key serves one watch at a time (-EBUSY).
#[no_mangle]
pub extern "C" fn lcs_watch_open(
    key: Option<&Handle>,
    filter: u32,
    subtree: c_int,
    watch: Out<Box<Watch>>,
) -> c_int {
    let filter = Filter::from_bits_retain(filter);
    output(watch, || match subtree {
        0 => Ok(Box::new(as_key(key)?.watch(filter)?)),
        _ => Ok(Box::new(as_key(key)?.watch_subtree(filter)?)),
    })
}

/// Returns 1, or 0 after the timeout. A negative one waits for ever, also through signals.
#[no_mangle]
pub extern "C" fn lcs_watch_next(
    watch: Option<&mut Watch>,
    timeout_ms: c_int,
    event: Out<Block<CEvent>>,
) -> c_int {
    let timeout = u64::try_from(timeout_ms).map_or(Duration::MAX, Duration::from_millis);
    let block = |event: Event| {
        let parts = [event.path.as_bytes(), event.name.as_bytes()];
        let r#type = event.kind as u32;
        Block::new(parts, |[path, name]| CEvent { path, name, r#type })
    };
    optional_output(event, || {
        given(watch)?.next_timeout(timeout)?.map(block).transpose()
    })
}

/// Once lcs_watch_next() has returned 0, this fd polls readable when there is more.
#[no_mangle]
pub extern "C" fn lcs_watch_fd(watch: Option<&Watch>) -> c_int {
    count(|| Ok(given(given(watch)?.as_fd())?.as_raw_fd()))
}

/// Disarms the watch, so that its key can serve another.
#[no_mangle]
pub extern "C" fn lcs_watch_close(watch: Option<Box<Watch>>) {
    drop(watch);
}
