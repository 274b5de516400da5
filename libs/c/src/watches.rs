// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Watches.

use std::ffi::{c_char, c_int};
use std::os::fd::AsRawFd;
use std::time::Duration;

use lcs_client::{Filter, Watch};

use crate::arguments::{given, Out};
use crate::block::Block;
use crate::handle::{key, Handle};
use crate::outcome::{count, run};

#[repr(C)]
struct CEvent {
    path: *const c_char,
    name: *const c_char,
    kind: u32,
}

#[no_mangle]
extern "C" fn lcs_watch_open(
    handle: Option<&Handle>,
    filter: u32,
    subtree: c_int,
    out: Out<Box<Watch>>,
) -> c_int {
    run(|| {
        let (key, filter) = (key(handle)?, Filter::from_bits_retain(filter));
        let watch = if subtree == 0 {
            key.watch(filter)
        } else {
            key.watch_subtree(filter)
        };
        given(out)?.write(Box::new(watch?));
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_watch_next(
    watch: Option<&mut Watch>,
    timeout_ms: c_int,
    out: Out<Block>,
) -> c_int {
    count(|| {
        let out = given(out)?;
        let timeout = u64::try_from(timeout_ms).map_or(Duration::MAX, Duration::from_millis);
        let Some(event) = given(watch)?.next_timeout(timeout)? else {
            return Ok(0);
        };
        let (parts, kind) = (
            [event.path.as_bytes(), event.name.as_bytes()],
            event.kind as u32,
        );
        out.write(Block::new(parts, |[path, name]| CEvent {
            path,
            name,
            kind,
        })?);
        Ok(1)
    })
}

#[no_mangle]
extern "C" fn lcs_watch_fd(watch: Option<&Watch>) -> c_int {
    count(|| Ok(given(given(watch)?.as_fd())?.as_raw_fd()))
}

#[no_mangle]
extern "C" fn lcs_watch_close(_: Option<Box<Watch>>) {}
