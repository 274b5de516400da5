// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls on `/dev/lcs`.

use super::text::Text;
use super::{arguments, feed, optional_transaction, zero, Caller};
use crate::identity::Identity;
use crate::key::open::Opening;
use crate::key::output::Output;
use crate::key::walk::Path;
use crate::key::warm;
use crate::name::NameRef;
use crate::registry::Registry;
use crate::settings::Setting;
use crate::transaction::Transaction;
use core::sync::atomic::Ordering::Relaxed;
use kacs::AccessMask;
use lcs_platform::{Arc, Result, EINVAL, ENOTTY};
use lcs_uapi::{self as uapi, Plain};
use rsi_wire::Sink;

/// An ioctl on `/dev/lcs`.
pub fn device(
    registry: &Arc<Registry>,
    caller: &impl Caller,
    command: u32,
    arg: u64,
) -> Result<i32> {
    match command {
        uapi::REG_IOC_OPEN_KEY => return open(registry, caller, arg, false),
        uapi::REG_IOC_CREATE_KEY => return open(registry, caller, arg, true),
        uapi::REG_IOC_BEGIN_TRANSACTION => return begin(registry, caller, false),
        uapi::REG_IOC_BEGIN_WHAT_IF => return begin(registry, caller, true),
        uapi::REG_IOC_OPEN_FEED => return feed::open(registry, caller, arg),
        uapi::REG_IOC_BEGIN_CHANGE => return feed::begin_change(registry, caller, arg),
        uapi::REG_IOC_ABI_VERSION => caller.write(arg, uapi::LCS_ABI_VERSION.as_bytes()),
        uapi::REG_IOC_QUERY_COUNTERS => counters(registry, caller, arg),
        uapi::REG_IOC_QUERY_HIVES => {
            list(registry, caller, arg, |who, out| hives(registry, who, out))
        }
        uapi::REG_IOC_QUERY_SETTINGS => list(registry, caller, arg, |_, output| {
            let mut settings = registry.settings.iter();
            settings.try_for_each(|setting| output.record(setting))
        }),
        uapi::REG_IOC_QUERY_TOKEN => list(registry, caller, arg, |who, output| {
            output.count = 1;
            output.put(who.token().as_bytes())
        }),
        uapi::REG_IOC_FORGET_HIVE => forget_hive(registry, caller, arg),
        _ => Err(ENOTTY),
    }
    .map(|()| 0)
}

#[inline(never)]
fn open(registry: &Arc<Registry>, caller: &impl Caller, arg: u64, create: bool) -> Result<i32> {
    let mut args = uapi::reg_open_key_args::default();
    caller.read(arg, args.as_bytes_mut())?;
    let known = match create {
        true => uapi::REG_OPTION_VOLATILE | uapi::REG_OPTION_CREATE_LINK,
        false => uapi::REG_OPEN_LINK,
    };
    zero(args._pad0 | args._pad1 | args.flags & !known)?;
    let desired = AccessMask::requested(args.desired_access).ok_or(EINVAL)?;
    let mut path = Text::<96>::new();
    let path = path.terminated(caller, registry, Setting::MaxTotalPathLength, args.path_ptr)?;
    let who = caller.identity()?;
    let is_plain = !create && args.parent_fd == -1 && args.txn_fd == -1 && args.layer_ptr == 0;
    let reserve = |key| caller.reserve_key(key);
    let warm = is_plain.then(|| warm::open(registry, &who, path, desired, reserve));
    let (fd, is_new) = match warm.flatten() {
        Some(fd) => (fd?, false),
        None => open_slowly(registry, caller, who, (&args, path, desired), create)?,
    };
    match is_new {
        true => report(caller, &args, uapi::REG_CREATED_NEW)?,
        false => report(caller, &args, uapi::REG_OPENED_EXISTING)?,
    }
    Ok(caller.install(fd))
}

#[inline(never)]
fn begin(registry: &Arc<Registry>, caller: &impl Caller, is_what_if: bool) -> Result<i32> {
    let transaction = Transaction::begin(registry, caller.identity()?, is_what_if)?;
    Ok(caller.install(caller.reserve_transaction(transaction)?))
}

#[inline(never)]
fn counters(registry: &Registry, caller: &impl Caller, arg: u64) -> Result {
    caller.write(arg, registry.counters().as_bytes())
}

#[inline(never)]
fn forget_hive(registry: &Registry, caller: &impl Caller, arg: u64) -> Result {
    let args: uapi::reg_forget_hive_args = arguments(caller, arg)?;
    zero(args._pad)?;
    let (mut text, limit) = (Text::<32>::new(), Setting::MaxPathComponentLength);
    let name = text.counted(caller, registry, limit, args.name_ptr, args.name_len)?;
    registry.forget_hive(&*caller.identity()?, NameRef::component(name)?)
}

fn report(caller: &impl Caller, args: &uapi::reg_open_key_args, disposition: u32) -> Result {
    match args.disposition_ptr {
        0 => Ok(()),
        address => caller.write(address, disposition.as_bytes()),
    }
}

#[inline(never)]
fn open_slowly<C: Caller>(
    registry: &Arc<Registry>,
    caller: &C,
    who: Arc<Identity>,
    (args, path, desired): (&uapi::reg_open_key_args, &[u8], AccessMask),
    create: bool,
) -> Result<(C::Reserved, bool)> {
    let path = Path::parse(&registry.settings, path, args.parent_fd == -1)?;
    let mut layer = Text::<32>::new();
    let layer = match args.layer_ptr {
        0 => None,
        address => {
            match layer.terminated(caller, registry, Setting::MaxPathComponentLength, address)? {
                [] => Some(registry.no_layers.base.name.borrow()),
                name => Some(NameRef::component(name)?),
            }
        }
    };
    let parent = (args.parent_fd != -1)
        .then(|| caller.key(args.parent_fd))
        .transpose()?;
    let transaction = optional_transaction(caller, args.txn_fd)?;
    let opening = Opening {
        registry,
        who,
        from: parent.as_ref().map(|parent| &parent.at),
        path,
        desired,
        layer,
        transaction: transaction.as_deref(),
        lacks_profile: None.into(),
    };
    if !create {
        let key = opening.open(args.flags & uapi::REG_OPEN_LINK == 0)?;
        return Ok((caller.reserve_key(key)?, false));
    }
    // A bad pointer is found before anything has changed.
    report(caller, args, 0)?;
    opening.create(args.flags, |key| caller.reserve_key(key))
}

#[inline(never)]
fn list(
    registry: &Registry,
    caller: &impl Caller,
    arg: u64,
    fill: impl FnOnce(&Identity, &mut Output<'_>) -> Result,
) -> Result {
    let (mut args, who): (uapi::reg_list_args, _) = (arguments(caller, arg)?, caller.identity()?);
    let mut output = Output::new(registry, &who, args.buf_len);
    fill(&who, &mut output)?;
    (args.buf_len, args.count) = output.totals()?;
    output.reply(caller, arg, &args, args.buf_ptr)
}

fn hives(registry: &Registry, who: &Identity, output: &mut Output<'_>) -> Result {
    for hive in registry.hives().filter(|hive| who.reaches(hive.scope)) {
        let attached = hive.attachment().ok().filter(|_| hive.is_ready());
        let source = attached.map(|attached| attached.source.number);
        let flag = |is_set: bool, flag: u32| if is_set { flag } else { 0 };
        let flags = flag(source.is_some(), uapi::REG_HIVE_UP)
            | flag(hive.scope.is_some(), uapi::REG_HIVE_PRIVATE)
            | flag(hive.read_only.load(Relaxed), uapi::REG_HIVE_READ_ONLY);
        output.record((hive.name.spelling(), flags, source.unwrap_or(0)))?;
    }
    Ok(())
}
