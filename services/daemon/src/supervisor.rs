// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whoever started the daemon: a terminal, a script or systemd. It is told when the daemon is
//! ready, and gets its messages.

use std::env;
use std::ffi::CString;
use std::fs::{File, OpenOptions};
use std::io::{Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram, UnixStream};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{bail, Context, Result};
use log::{Level, LevelFilter, Log, Metadata, Record};
use nix::sys::wait::{waitpid, WaitStatus};
use nix::unistd::{fork, setsid, ForkResult};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

/// Writes to standard error until the daemon detaches, and then to syslog.
struct Logger {
    program: &'static str,
}

static DETACHED: AtomicBool = AtomicBool::new(false);

impl Log for Logger {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        if !DETACHED.load(Ordering::Relaxed) {
            let _ = writeln!(std::io::stderr(), "{}: {}", self.program, record.args());
        } else if let Ok(text) = CString::new(record.args().to_string()) {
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

/// Sends what is logged through `log` to the supervisor, under the name `program`.
pub fn start_logging(program: &'static str) {
    if log::set_logger(Box::leak(Box::new(Logger { program }))).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
}

/// Whoever waits for the daemon to be ready.
pub struct Supervisor {
    /// With `--daemon`: the process that waits to return, and `/dev/null`.
    parent: Option<(UnixStream, File)>,
}

impl Supervisor {
    /// With `background`, this returns in a child. The parent exits when that is ready, or as
    /// that does. It fails if there is another thread.
    pub fn new(background: bool) -> Result<Supervisor> {
        if !background {
            return Ok(Supervisor { parent: None });
        }
        let null = OpenOptions::new().read(true).write(true).open("/dev/null");
        let null = null.context("cannot open /dev/null")?;
        let (mut reader, writer) = UnixStream::pair()?;
        let threads = std::fs::read_dir("/proc/self/task").map_or(1, Iterator::count);
        if threads > 1 {
            bail!("cannot fork a process that has {threads} threads");
        }
        // SAFETY: The process has one thread, so the child inherits no lock that is held.
        let ForkResult::Parent { child } = unsafe { fork() }.context("cannot fork")? else {
            setsid()?;
            return Ok(Supervisor {
                parent: Some((writer, null)),
            });
        };
        drop(writer);
        if reader.read_exact(&mut [0]).is_ok() {
            std::process::exit(0);
        }
        match waitpid(child, None)? {
            // It has said why.
            WaitStatus::Exited(_, status @ 1..) => std::process::exit(status),
            status => bail!("the daemon ended before it was ready: {status:?}"),
        }
    }

    /// Says that the daemon now serves `what`. One in the background detaches here.
    pub fn ready(&mut self, what: &str) -> Result<()> {
        if let Some((mut parent, null)) = self.parent.take() {
            env::set_current_dir("/")?;
            dup2_stdin(&null)?;
            dup2_stdout(&null)?;
            dup2_stderr(&null)?;
            DETACHED.store(true, Ordering::Relaxed);
            // It serves whether or not anyone still waits to hear it.
            let _ = parent.write_all(&[0]);
        }
        log::info!("serving {what}");
        if let Err(error) = notify_systemd(&format!("READY=1\nSTATUS=Serving {what}")) {
            log::warn!("cannot notify systemd: {error}");
        }
        Ok(())
    }
}

fn notify_systemd(state: &str) -> std::io::Result<()> {
    let Ok(name) = env::var("NOTIFY_SOCKET") else {
        return Ok(());
    };
    let address = match name.strip_prefix('@') {
        Some(name) => SocketAddr::from_abstract_name(name),
        None => SocketAddr::from_pathname(name),
    };
    UnixDatagram::unbound()?
        .send_to_addr(state.as_bytes(), &address?)
        .map(drop)
}
