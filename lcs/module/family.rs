// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The generic netlink family `lcs`, through which sources register and answer, and
//! services too.

use crate::error::status;
use crate::netlink::socket::{family, Socket};
use crate::netlink::{Handled, Refusal};
use crate::shared;
use core::ffi::c_void;
use core::mem::MaybeUninit;
use core::{ptr, slice};
use kacs::Privileges;
use kernel::str::CStrExt;
use kernel::ThisModule;
use lcs_engine::Identity;
use lcs_platform::{Arc, Result, EINTR, EPERM};
use lcs_uapi as uapi;

/// What userspace may send.
const COMMANDS: [u32; 5] = [
    uapi::LCS_CMD_REGISTER,
    uapi::LCS_CMD_UNREGISTER,
    uapi::LCS_CMD_REPLY,
    uapi::LCS_CMD_SERVE,
    uapi::LCS_CMD_ANSWER,
];

// The kernel keeps pointers to these, and writes to the second.
static mut OPS: MaybeUninit<[sys::genl_small_ops; COMMANDS.len()]> = MaybeUninit::zeroed();
static mut NOTIFIER: MaybeUninit<sys::notifier_block> = MaybeUninit::zeroed();

fn notifier() -> *mut sys::notifier_block {
    (&raw mut NOTIFIER).cast()
}

/// The family's registration. There is only one.
pub(crate) struct Family(());

impl Family {
    pub(crate) fn register(module: &'static ThisModule) -> Result<Family> {
        // SAFETY: All zeroes are a valid value of each, and nothing else knows of them yet.
        let (ops, family, notifier) = unsafe {
            let ops = (&raw mut OPS).cast::<[sys::genl_small_ops; COMMANDS.len()]>();
            (&mut *ops, &mut *family(), &mut *notifier())
        };
        for (op, command) in ops.iter_mut().zip(COMMANDS) {
            op.cmd = command as u8;
            op.doit = Some(on_message);
        }
        family.name[..uapi::LCS_FAMILY_NAME.len()].copy_from_slice(uapi::LCS_FAMILY_NAME);
        family.version = uapi::LCS_FAMILY_VERSION;
        family.module = module.as_ptr();
        (family.small_ops, family.n_small_ops) = (ops.as_ptr(), ops.len() as u8);
        // With no policy, attributes reach us unparsed. A policy would refuse a broken reply
        // before we learnt of it, and that must take its source down.
        family.resv_start_op = uapi::LCS_CMD_ANSWER as u8 + 1;
        family.set_parallel_ops(1);
        family.set_netnsok(1);
        notifier.notifier_call = Some(on_socket_event);

        // SAFETY: Both are static, and `drop` unregisters them.
        unsafe {
            status(sys::netlink_register_notifier(notifier))?;
            status(sys::genl_register_family(family)).inspect_err(|_| {
                sys::netlink_unregister_notifier(notifier);
            })?;
        }
        Ok(Family(()))
    }
}

impl Drop for Family {
    fn drop(&mut self) {
        // SAFETY: Both are registered. Each call waits for the callbacks that are running.
        unsafe {
            sys::genl_unregister_family(family());
            sys::netlink_unregister_notifier(notifier());
        }
    }
}

/// A message from userspace, while its handler runs.
struct Incoming<'a> {
    skb: *mut sys::sk_buff,
    info: &'a sys::genl_info,
}

impl Incoming<'_> {
    fn sender(&self) -> &Socket {
        // SAFETY: The sender is inside `sendmsg`, which holds its socket.
        unsafe { Socket::from_raw(sys::lcs_sender(self.skb)) }
    }

    fn attributes(&self) -> &[u8] {
        const HEADERS: usize = size_of::<sys::nlmsghdr>() + size_of::<sys::genlmsghdr>();
        // SAFETY: Netlink has checked that the length covers the headers and lies in the buffer.
        unsafe {
            let len = (*self.info.nlhdr).nlmsg_len as usize - HEADERS;
            slice::from_raw_parts(self.info.genlhdr.add(1).cast(), len)
        }
    }

    /// The sender, who must be privileged. So must whoever opened the socket, unless the sender
    /// named a destination, which `write` cannot: nobody can trick a program into writing to their
    /// socket.
    fn admin(&self) -> Handled<Arc<Identity>> {
        // SAFETY: The buffer is a netlink message from userspace.
        if !unsafe { sys::netlink_capable(self.skb, sys::CAP_SYS_ADMIN as i32) } {
            let why = c"registering needs CAP_SYS_ADMIN in the initial user namespace";
            return Err(Refusal(EPERM, why));
        }
        // An explicit token may have given up what the capability stands for.
        match shared::get().tokens.current() {
            Ok(sender) if sender.token().privileges().contains(Privileges::TCB) => Ok(sender),
            Ok(_) => Err(Refusal(EPERM, c"the sender's token lacks SeTcbPrivilege")),
            Err(errno) => Err(Refusal(errno, c"the sender's token could not be made")),
        }
    }

    /// Acknowledges it now, and not when the handler returns.
    fn acknowledge(&self) {
        let header: *const sys::nlmsghdr = self.info.nlhdr;
        // SAFETY: This is the call that `netlink_rcv_skb` would make. It only reads the header.
        unsafe {
            if u32::from((*header).nlmsg_flags) & sys::NLM_F_ACK != 0 {
                sys::netlink_ack(self.skb, header.cast_mut(), 0, ptr::null());
            }
        }
    }

    fn handle(&self) -> Handled<i32> {
        let (connections, endpoints) = (&shared::get().connections, &shared::get().endpoints);
        let (sender, bytes) = (self.sender(), self.attributes());
        // SAFETY: Generic netlink has checked that the header is there.
        match u32::from(unsafe { (*self.info.genlhdr).cmd }) {
            uapi::LCS_CMD_REPLY => connections.reply(sender, bytes)?,
            uapi::LCS_CMD_UNREGISTER => connections.unregister(sender)?,
            uapi::LCS_CMD_ANSWER => endpoints.answer(sender, bytes)?,
            uapi::LCS_CMD_SERVE => endpoints.serve(&*self.admin()?, sender, bytes)?,
            _ => {
                self.admin()?;
                connections.register(sender, bytes, || self.acknowledge())?;
                // This is how a handler says that it has sent the acknowledgement itself.
                return Ok(-EINTR.0);
            }
        }
        Ok(0)
    }
}

/// # Safety
///
/// Only generic netlink calls this, as a handler of the family.
unsafe extern "C" fn on_message(skb: *mut sys::sk_buff, info: *mut sys::genl_info) -> i32 {
    // SAFETY: Generic netlink passes a valid `info`.
    let info = unsafe { &*info };
    Incoming { skb, info }
        .handle()
        .unwrap_or_else(|Refusal(errno, why)| {
            // SAFETY: `netlink_rcv_skb` always supplies an `extack`, and the text is static.
            unsafe { (*info.extack)._msg = why.as_char_ptr() };
            -errno.0
        })
}

/// # Safety
///
/// Only the netlink notifier chain calls this.
unsafe extern "C" fn on_socket_event(
    _: *mut sys::notifier_block,
    event: usize,
    data: *mut c_void,
) -> i32 {
    // SAFETY: Every event of the netlink chain comes with a `netlink_notify`.
    let protocol = unsafe { (*data.cast::<sys::netlink_notify>()).protocol };
    if event == sys::NETLINK_URELEASE as usize && protocol == sys::NETLINK_GENERIC as i32 {
        shared::get().connections.drop_closed();
        shared::get().endpoints.drop_closed();
    }
    sys::NOTIFY_DONE as i32
}
