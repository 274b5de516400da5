// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A daemon's socket, and the messages that the kernel sends to it.

use core::mem::{ManuallyDrop, MaybeUninit};
use core::ptr::NonNull;
use kernel::sync::aref::AlwaysRefCounted;
use kernel::types::Opaque;
use lcs_platform::{Result, ENOMEM};

/// The kernel keeps a pointer to this, and writes to it.
static mut FAMILY: MaybeUninit<sys::genl_family> = MaybeUninit::zeroed();

pub(crate) fn family() -> *mut sys::genl_family {
    (&raw mut FAMILY).cast()
}

/// A netlink socket of userspace. A reference keeps its memory, but does not keep it open.
#[repr(transparent)]
pub(crate) struct Socket(Opaque<sys::sock>);

// SAFETY: A socket belongs to no thread.
unsafe impl Send for Socket {}
// SAFETY: The methods use atomics and the receive queue's own lock.
unsafe impl Sync for Socket {}

// SAFETY: `sock_hold` and `sock_put` are its reference count.
unsafe impl AlwaysRefCounted for Socket {
    fn inc_ref(&self) {
        // SAFETY: The borrow shows that the count is not zero.
        unsafe { sys::lcs_sock_hold(self.0.get()) }
    }

    unsafe fn dec_ref(socket: NonNull<Self>) {
        // SAFETY: The caller owns a reference.
        unsafe { sys::lcs_sock_put(socket.as_ptr().cast()) }
    }
}

impl Socket {
    /// # Safety
    ///
    /// `raw` is a netlink socket that somebody holds throughout `'a`.
    pub(crate) unsafe fn from_raw<'a>(raw: *mut sys::sock) -> &'a Socket {
        // SAFETY: As the caller promises, and the type is transparent.
        unsafe { &*raw.cast() }
    }

    pub(super) fn is_closed(&self) -> bool {
        // SAFETY: The socket is held.
        unsafe { sys::lcs_sock_is_closed(self.0.get()) }
    }

    pub(super) fn has_room(&self, message: &Message) -> bool {
        // SAFETY: Both are held.
        unsafe { sys::lcs_sock_has_room(self.0.get(), message.0.as_ptr()) }
    }

    /// Queues `message`, whether or not there is room.
    pub(super) fn deliver(&self, message: Message) {
        // SAFETY: The socket is held, and takes over the buffer. If it is closed already, its
        // destructor empties the queue.
        unsafe { sys::lcs_sock_deliver(self.0.get(), ManuallyDrop::new(message).0.as_ptr()) }
    }

    /// Makes a `recv` fail with `ECONNRESET`.
    pub(super) fn reset(&self) {
        // SAFETY: The socket is held.
        unsafe { sys::lcs_sock_reset(self.0.get()) }
    }
}

/// A whole message of the family, which it owns.
pub(super) struct Message(NonNull<sys::sk_buff>);

impl Message {
    /// Each attribute is a type and a payload of under 64 KiB; `None` is left out.
    pub(super) fn new(command: u32, attributes: &[Option<(u32, &[u8])>]) -> Result<Message> {
        let attributes = || attributes.iter().flatten();
        let size = |payload: &[u8]| size_of::<sys::nlattr>() + payload.len().next_multiple_of(4);
        // SAFETY: No precondition.
        let skb =
            unsafe { sys::lcs_genlmsg_new(attributes().map(|(_, payload)| size(payload)).sum()) };
        let message = Message(NonNull::new(skb).ok_or(ENOMEM)?);
        // SAFETY: The buffer is ours and has room for all of this, so that none of it can fail.
        // The family is static, and each pointer comes with its slice's length.
        unsafe {
            sys::genlmsg_put(skb, 0, 0, family(), 0, command as u8);
            for &(kind, payload) in attributes() {
                let (start, len) = (payload.as_ptr().cast(), payload.len() as i32);
                sys::nla_put(skb, kind as i32, len, start);
            }
            sys::lcs_genlmsg_end(skb);
        }
        Ok(message)
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        // SAFETY: The buffer is ours.
        unsafe { sys::lcs_kfree_skb(self.0.as_ptr()) }
    }
}
