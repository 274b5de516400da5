// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's log. A line is formatted here, since only a kernel that was compiled by our own
//! `rustc` could do that for us.

use core::fmt::{self, Write};

/// What does not fit is cut off.
struct Line {
    bytes: [u8; 256],
    len: usize,
}

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for (room, byte) in self.bytes.iter_mut().skip(self.len).zip(text.bytes()) {
            *room = byte;
            self.len += 1;
        }
        Ok(())
    }
}

#[cold]
#[inline(never)]
fn send(message: fmt::Arguments<'_>, is_bug: bool) {
    let (bytes, len) = ([0; 256], 0);
    let mut line = Line { bytes, len };
    let _ = line.write_fmt(message);
    let print = if is_bug { sys::lcs_warn } else { sys::lcs_log };
    // SAFETY: That many bytes can be read, and neither function keeps the pointer.
    unsafe { print(line.bytes.as_ptr(), line.len as i32) }
}

/// Tells the administrator something, at a limited rate.
pub fn log(message: fmt::Arguments<'_>) {
    send(message, false);
}

/// Reports a bug of the module, as `WARN` does. Only on this platform.
pub fn warn(message: fmt::Arguments<'_>) {
    send(message, true);
}
