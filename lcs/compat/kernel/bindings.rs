// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's C interface: what bindgen makes of `bindings.h`.

#[allow(warnings, clippy::all, clippy::pedantic, clippy::restriction)]
#[allow(missing_docs, unreachable_pub, unsafe_op_in_unsafe_fn)]
mod generated {
    use crate::ffi;

    include!(env!("LCS_SYS_BINDINGS"));
}

pub use generated::*;
pub use generated::{
    lcs_compat_init_wait as init_wait, lcs_compat_ktime_get_real as ktime_get_real,
    lcs_compat_mutex_init as __mutex_init, lcs_compat_mutex_lock as mutex_lock,
    lcs_compat_mutex_trylock as mutex_trylock,
    LCS_COMPAT_ARCH_KMALLOC_MINALIGN as ARCH_KMALLOC_MINALIGN,
};

type Ioctl = unsafe extern "C" fn(*mut file, u32, usize) -> isize;

/// The `compat_ioctl` of a file whose arguments are pointers. In C it is a function or `NULL`.
#[allow(non_upper_case_globals)]
pub const compat_ptr_ioctl: Option<Ioctl> = {
    #[cfg(CONFIG_COMPAT)]
    let function: Option<Ioctl> = Some(generated::compat_ptr_ioctl);
    #[cfg(not(CONFIG_COMPAT))]
    let function = None;
    function
};
