// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Opening a feed, the ioctls on its fd, and beginning a change.

use super::{arguments, reply, zero, Caller, Out};
use crate::feed::change::Change;
use crate::feed::{Feed, Item, Limits};
use crate::registry::Registry;
use core::mem::offset_of;
use lcs_platform::{require, Arc, Bytes, Result, EINVAL, EMSGSIZE, ENOTTY, ERANGE};
use lcs_uapi::{self as uapi, reg_feed_record, Plain};
use rsi_wire::Guid;

#[inline(never)]
pub(super) fn open(registry: &Arc<Registry>, caller: &impl Caller, arg: u64) -> Result<i32> {
    let args: uapi::reg_open_feed_args = arguments(caller, arg)?;
    zero(args._pad | args.flags & !uapi::REG_FEED_UNFILTERED)?;
    let is_in_range = (1..=uapi::REG_FEED_MAX_RECORDS).contains(&args.max_records)
        && args.max_bytes <= uapi::REG_FEED_MAX_BYTES;
    require(is_in_range, EINVAL)?;
    let limits = Limits {
        records: args.max_records as usize,
        bytes: args.max_bytes as usize,
        is_unfiltered: args.flags != 0,
    };
    let feed = Feed::open(registry, &*caller.identity()?, limits)?;
    Ok(caller.install(caller.reserve_feed(feed)?))
}

#[inline(never)]
pub(super) fn begin_change(
    registry: &Arc<Registry>,
    caller: &impl Caller,
    arg: u64,
) -> Result<i32> {
    let mut args: uapi::reg_begin_change_args = arguments(caller, arg)?;
    zero(args.flags)?;
    require(args.message_len <= uapi::REG_MESSAGE_MAX, EMSGSIZE)?;
    let message = Bytes::build(args.message_len as usize, |buffer| match buffer {
        [] => Ok(()),
        _ => caller.read(args.message_ptr, buffer),
    })?;
    let is_text = core::str::from_utf8(&message).is_ok() && !message.contains(&0);
    require(is_text, EINVAL)?;
    let change = Change::begin(registry, &*caller.identity()?, message)?;
    args.id = change.id.0;
    if registry.feeds.any_is_open() {
        args.flags = uapi::REG_CHANGE_FED;
    }
    let fd = caller.reserve_change(change)?;
    caller.write(arg, args.as_bytes())?;
    Ok(caller.install(fd))
}

/// An ioctl on a feed fd.
pub fn feed(feed: &Feed, caller: &impl Caller, command: u32, arg: u64) -> Result<i32> {
    match command {
        uapi::REG_IOC_READ_FEED => read(feed, caller, arg),
        uapi::REG_IOC_QUERY_AUTHOR => {
            let mut args: uapi::reg_query_author_args = arguments(caller, arg)?;
            zero(args._pad)?;
            let record = feed.registry.author_of(Guid(args.id))?;
            let out = Out::new(args.buf_ptr, &mut args.buf_len, &record);
            reply(caller, arg, &args, &[out])
        }
        _ => Err(ENOTTY),
    }
    .map(|()| 0)
}

fn read(feed: &Feed, caller: &impl Caller, arg: u64) -> Result {
    let mut args: uapi::reg_list_args = arguments(caller, arg)?;
    let (room, mut used) = (args.buf_len as usize, 0);
    args.count = 0;
    let mut deliver = || {
        let needed = loop {
            match feed.with_queue(|queue| queue.pop(room - used)) {
                Some(Ok(Some(item))) => {
                    let address = args.buf_ptr.saturating_add(used as u64);
                    (used, args.count) = (used + item.len(), args.count + 1);
                    copy_out(caller, address, &item)?;
                }
                Some(Err(len)) if used == 0 => break len,
                _ => break used,
            }
        };
        args.buf_len = needed as u32;
        caller.write(arg, args.as_bytes()).map(|()| needed)
    };
    let delivered = deliver();
    if delivered.is_err() && used > 0 {
        feed.with_queue(|queue| queue.note_loss());
    }
    require(delivered? <= room, ERANGE)
}

fn copy_out(caller: &impl Caller, address: u64, item: &Item) -> Result {
    let mut header = reg_feed_record {
        total_len: item.len() as u32,
        ..Default::default()
    };
    match item {
        Item::Record(number, record) => {
            caller.write(address, record)?;
            let field = offset_of!(reg_feed_record, number) as u64;
            caller.write(address + field, &number.to_ne_bytes())
        }
        Item::Source(hive, is_up) => {
            header.kind = uapi::REG_FEED_SOURCE as u16;
            header.flags = if *is_up { uapi::REG_HIVE_UP as u16 } else { 0 };
            header.hive_len = hive.spelling().len() as u32;
            caller.write(address, header.as_bytes())?;
            caller.write(address + size_of_val(&header) as u64, hive.spelling())
        }
        Item::Gap(number) => {
            (header.kind, header.number) = (uapi::REG_FEED_GAP as u16, *number);
            caller.write(address, header.as_bytes())
        }
    }
}
