// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who is at the other end of a Unix socket.

use std::os::fd::{AsRawFd, BorrowedFd};

use crate::backend::{checked, Raw};

/// The uid, the gid and the other groups.
pub(super) fn ids(socket: BorrowedFd<'_>) -> Raw<(u32, u32, Vec<u32>)> {
    // A listening socket would answer with the server's own ids.
    if option(socket, libc::SO_ACCEPTCONN, 1)? != [0] {
        return Err(libc::ENOTCONN);
    }
    // This is also what fails for a socket that has no peer, or one of another family.
    let groups = option(socket, libc::SO_PEERGROUPS, 64)?;
    match option(socket, libc::SO_PEERCRED, 3)?[..] {
        [_pid, uid, gid] => Ok((uid, gid, groups)),
        _ => Err(libc::EPROTO),
    }
}

/// An option that is made of 32-bit words, of which `expected` is a first guess.
fn option(socket: BorrowedFd<'_>, name: libc::c_int, expected: usize) -> Raw<Vec<u32>> {
    let (fd, mut words) = (socket.as_raw_fd(), vec![0u32; expected]);
    loop {
        let mut len = size_of_val(&words[..]) as libc::socklen_t;
        let buffer = words.as_mut_ptr().cast();
        // SAFETY: the buffer is writable for `len` bytes.
        let got =
            checked(unsafe { libc::getsockopt(fd, libc::SOL_SOCKET, name, buffer, &mut len) });
        words.resize(len as usize / size_of::<u32>(), 0);
        if got != Err(libc::ERANGE) {
            return got.map(|_| words);
        }
    }
}
