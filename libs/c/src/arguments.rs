// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What C passes in. These types have no constructor, so each holds what a caller vouched for.

use std::ffi::{c_char, c_int, c_void, CStr};
use std::mem::MaybeUninit;
use std::os::fd::BorrowedFd;

use crate::outcome::{Fault, Outcome};

#[inline]
pub fn given<T>(pointer: Option<T>) -> Outcome<T> {
    pointer.ok_or_else(|| Fault::invalid("an argument is NULL"))
}

/// An output, which C need not have initialised. It is checked before anything is changed.
pub type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

/// `const char *`: NULL, or a string that outlives the call.
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    /// NULL counts as empty.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        if self.0.is_null() {
            return &[];
        }
        // SAFETY: the caller passed a string that ends in NUL.
        unsafe { CStr::from_ptr(self.0) }.to_bytes()
    }

    /// NULL counts as empty.
    pub fn text(&self) -> Outcome<&str> {
        std::str::from_utf8(self.bytes()).map_err(|_| Fault::invalid("text is not UTF-8"))
    }

    pub fn optional(&self) -> Outcome<Option<&str>> {
        (!self.0.is_null()).then(|| self.text()).transpose()
    }
}

/// `const void *`, whose size is the next argument.
#[repr(transparent)]
pub struct Data(*const c_void);

impl Data {
    /// # Safety
    ///
    /// `size` is the size that came with the pointer.
    pub unsafe fn bytes(&self, size: usize) -> Outcome<&[u8]> {
        if size == 0 {
            return Ok(&[]);
        }
        if self.0.is_null() || isize::try_from(size).is_err() {
            return Err(Fault::invalid("the data is NULL, or its size impossible"));
        }
        // SAFETY: the caller passed that many readable bytes.
        Ok(unsafe { std::slice::from_raw_parts(self.0.cast(), size) })
    }
}

/// `char *` or `void *` to be filled, whose in/out size is the next argument.
#[repr(transparent)]
pub struct Buffer<T>(*mut T);

impl<T> Buffer<T> {
    #[inline]
    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    /// Copies `content`, and a NUL if `terminate`.
    ///
    /// # Safety
    ///
    /// `size` is the size that came with the pointer.
    #[inline]
    pub unsafe fn fill(&self, size: &mut usize, content: &[u8], terminate: bool) -> Outcome<()> {
        let room = if self.is_null() { 0 } else { *size };
        *size = content.len() + usize::from(terminate);
        if *size > room {
            return Err(Fault::Plain(libc::ERANGE, "the buffer is too small"));
        }
        // SAFETY: the caller passed `room` writable bytes, and no more than that are written.
        unsafe {
            std::ptr::copy_nonoverlapping(content.as_ptr(), self.0.cast(), content.len());
            if terminate {
                self.0.cast::<u8>().add(content.len()).write(0);
            }
        }
        Ok(())
    }
}

/// An fd that stays open during the call.
#[repr(transparent)]
pub struct Fd(c_int);

impl Fd {
    pub fn borrow(&self) -> Outcome<BorrowedFd<'_>> {
        if self.0 < 0 {
            return Err(Fault::Plain(libc::EBADF, "the fd is negative"));
        }
        // SAFETY: it is not -1, and the caller keeps it open.
        Ok(unsafe { BorrowedFd::borrow_raw(self.0) })
    }
}
