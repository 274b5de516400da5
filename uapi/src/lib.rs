// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The LCS ABI, as Rust sees it: `lcs.h` and `lcs_netlink.h` through bindgen. The headers hold
//! the documentation.
#![no_std]
#![deny(missing_docs)]

use core::{mem::size_of, ptr, slice};

/// A value that can cross the system call boundary as bytes.
///
/// # Safety
///
/// The type has no padding, and every bit pattern is a valid value of it.
pub unsafe trait Plain: Copy + Default {
    /// The value's bytes.
    fn as_bytes(&self) -> &[u8] {
        // SAFETY: Without padding, every byte of `self` is initialised.
        unsafe { slice::from_raw_parts(ptr::from_ref(self).cast(), size_of::<Self>()) }
    }

    /// The value's bytes, to be overwritten.
    fn as_bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: Every byte is initialised, and whatever is written leaves a valid value.
        unsafe { slice::from_raw_parts_mut(ptr::from_mut(self).cast(), size_of::<Self>()) }
    }
}

macro_rules! plain {
    ($type:ty) => {
        // SAFETY: The ABI is made of integers, and `generate` refuses implicit padding.
        unsafe impl $crate::Plain for $type {}
    };
}

plain!(u32);

#[allow(missing_docs, non_camel_case_types)]
mod bindings;
pub use bindings::*;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ioctl_number_carries_the_size_of_its_argument() {
        assert_eq!(REG_IOC_QUERY_VALUE, 0xc040_5200);
        assert_eq!(size_of::<reg_query_value_args>(), 0x40);
    }

    #[test]
    fn bytes_written_to_a_struct_appear_in_its_fields() {
        let mut args = reg_txn_status_args::default();
        args.as_bytes_mut()[4..].copy_from_slice(&7u32.to_ne_bytes());
        assert_eq!((args.state, args.terminal_errno), (0, 7));
        assert_eq!(args.as_bytes()[4..], *7u32.as_bytes());
    }
}
