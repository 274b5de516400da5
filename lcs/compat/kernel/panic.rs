// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A panic is logged, and is then a `BUG`.

use crate::bindings;
use core::fmt::{self, Write};
use core::panic::PanicInfo;

/// The rest of a line of the log.
struct Continuation;

impl Write for Continuation {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let len = text.len().try_into().map_err(|_| fmt::Error)?;
        // SAFETY: The pointer and the length are those of `text`.
        unsafe { bindings::lcs_compat_pr_cont(text.as_ptr(), len) };
        Ok(())
    }
}

#[panic_handler]
fn panic(info: &PanicInfo<'_>) -> ! {
    // SAFETY: No precondition.
    unsafe { bindings::lcs_compat_pr_emerg() };
    let _ = writeln!(Continuation, "{info}");
    // Whether objtool sees that a function of another object never returns depends on the kernel's
    // configuration. So this one seems to return, everywhere.
    loop {
        // SAFETY: No precondition.
        unsafe { bindings::lcs_compat_bug_on(true) }
    }
}
