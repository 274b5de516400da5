// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who is at the other end of a Unix socket.

use std::os::fd::{AsRawFd, BorrowedFd};

use crate::backend::{last_errno, Raw};

pub(super) struct Ids {
    pub uid: u32,
    pub gid: u32,
    pub groups: Vec<u32>,
}

pub(super) fn ids(socket: BorrowedFd<'_>) -> Raw<Ids> {
    // A listening socket would answer with the server's own ids.
    if option(socket, libc::SO_ACCEPTCONN, 1)? != [0] {
        return Err(libc::ENOTCONN);
    }
    // This is also what fails for a socket that has no peer, or one of another family.
    let groups = option(socket, libc::SO_PEERGROUPS, 64)?;
    match option(socket, libc::SO_PEERCRED, 3)?[..] {
        [_pid, uid, gid] => Ok(Ids { uid, gid, groups }),
        _ => Err(libc::EPROTO),
    }
}

/// An option that is made of 32-bit words, of which `expected` is a first guess.
fn option(socket: BorrowedFd<'_>, name: libc::c_int, expected: usize) -> Raw<Vec<u32>> {
    let mut words = vec![0u32; expected];
    loop {
        let mut len = size_of_val(&words[..]) as libc::socklen_t;
        let room = words.as_mut_ptr().cast();
        // SAFETY: the room is writable for `len` bytes.
        let result =
            unsafe { libc::getsockopt(socket.as_raw_fd(), libc::SOL_SOCKET, name, room, &mut len) };
        let errno = last_errno();
        words.resize(len as usize / size_of::<u32>(), 0);
        match result {
            0 => return Ok(words),
            _ if errno == libc::ERANGE => {}
            _ => return Err(errno),
        }
    }
}
