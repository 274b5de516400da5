// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Closing the way out of a token, which is to change keyrings.

use std::io;
use std::mem::offset_of;

use libc::{
    seccomp_data, sock_filter, BPF_ABS, BPF_ALU, BPF_AND, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W,
};

use super::refusal;
use crate::backend::errno_of;
use crate::{ErrorKind, Result};

/// Each `AUDIT_ARCH_*` with its numbers for `add_key`, `request_key` and `keyctl`. A process can
/// make the calls of its machine's 32-bit ABI too.
const KEYRING_CALLS: [(u32, [u32; 3]); 4] = [
    (0xC000_003E, [248, 249, 250]), // x86-64, and x32
    (0x4000_0003, [286, 287, 288]), // i386
    (0xC000_00B7, [217, 218, 219]), // arm64
    (0x4000_0028, [309, 310, 311]), // arm
];
const X32_BIT: u32 = 0x4000_0000;

/// Keeps the calling thread, and all that it starts, under the token that it has: sets
/// `no_new_privs`, and makes every keyring call fail with `EPERM`. This cannot be undone.
pub fn seal() -> Result<()> {
    if !["x86_64", "x86", "aarch64", "arm"].contains(&std::env::consts::ARCH) {
        let cause = "no seccomp filter for this machine";
        return Err(refusal(libc::ENOSYS, ErrorKind::Other, cause));
    }
    let mut filter = filter();
    let program = libc::sock_fprog {
        len: filter.len() as u16,
        filter: filter.as_mut_ptr(),
    };
    let [on, none, mode] = [1, 0, libc::SECCOMP_MODE_FILTER].map(libc::c_ulong::from);
    // SAFETY: the first call takes numbers, and the second a program that outlives it.
    let sealed = unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, on, none, none, none) == 0
            && libc::prctl(libc::PR_SET_SECCOMP, mode, &program) == 0
    };
    if sealed {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    let cause = format!("cannot install a seccomp filter: {error}");
    Err(refusal(errno_of(error), ErrorKind::Other, cause))
}

/// Written out, since the filters that `seccompiler` makes kill a process at its first 32-bit call.
fn filter() -> Vec<sock_filter> {
    let step = |code: u32, k: u32| sock_filter {
        code: code as u16,
        jt: 0,
        jf: 0,
        k,
    };
    let load = |offset: usize| step(BPF_LD | BPF_W | BPF_ABS, offset as u32);
    let unless = |value, skip: usize| sock_filter {
        jf: skip as u8,
        ..step(BPF_JMP | BPF_JEQ, value)
    };
    let refuse = step(BPF_RET, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32);

    let mut filter = vec![load(offset_of!(seccomp_data, arch))];
    for (arch, calls) in KEYRING_CALLS {
        let mut body = vec![
            load(offset_of!(seccomp_data, nr)),
            step(BPF_ALU | BPF_AND, !X32_BIT),
        ];
        body.extend(calls.into_iter().flat_map(|call| [unless(call, 1), refuse]));
        body.push(step(BPF_RET, libc::SECCOMP_RET_ALLOW));
        filter.push(unless(arch, body.len()));
        filter.extend(body);
    }
    filter.push(step(BPF_RET, libc::SECCOMP_RET_KILL_PROCESS));
    filter
}
