// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where a daemon's messages go, once its `main` has asked for that.

use std::ffi::CString;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use log::{Level, LevelFilter, Log, Metadata, Record};

/// Writes to standard error until the daemon detaches, and then to syslog.
struct Logger {
    program: &'static str,
}

pub(crate) static DETACHED: AtomicBool = AtomicBool::new(false);

impl Log for Logger {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        // Stored text must not pass for another line of the log.
        let text = record
            .args()
            .to_string()
            .replace(char::is_control, "\u{fffd}");
        if !DETACHED.load(Ordering::Relaxed) {
            let _ = writeln!(std::io::stderr(), "{}: {text}", self.program);
        } else if let Ok(text) = CString::new(text) {
            let level = match record.level() {
                Level::Error => libc::LOG_ERR,
                Level::Warn => libc::LOG_WARNING,
                _ => libc::LOG_INFO,
            };
            // SAFETY: The format takes one C string, and `text` is one.
            unsafe { libc::syslog(libc::LOG_DAEMON | level, c"%s".as_ptr(), text.as_ptr()) };
        }
    }

    fn flush(&self) {}
}

/// Writes what is logged through `log` from now on, under the name `program`.
pub fn install(program: &'static str) {
    if log::set_logger(Box::leak(Box::new(Logger { program }))).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
}
