// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Starting a daemon, and telling the terminal, the script or systemd that it is ready.

use std::env;
use std::fs::{File, OpenOptions};
use std::io::{Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram, UnixStream};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{bail, Context, Result};
use nix::sys::wait::{waitpid, WaitStatus};
use nix::unistd::{fork, setsid, ForkResult};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

use crate::logger::DETACHED;

/// Whether the daemon has ever been ready.
static WAS_READY: AtomicBool = AtomicBool::new(false);

/// The status for a daemon that has failed. If it could not even start, systemd gets 78, which the
/// unit's `RestartPreventExitStatus` names: starts that fail slowly never reach systemd's limit, so
/// they would go on for ever, and hold up the boot.
pub fn failure_status() -> ExitCode {
    match env::var_os("NOTIFY_SOCKET") {
        Some(_) if !WAS_READY.load(Ordering::Relaxed) => ExitCode::from(78),
        _ => ExitCode::FAILURE,
    }
}

/// Whoever waits for the daemon to be ready.
pub struct Supervisor {
    /// With `--daemon`: the process that waits to return, and `/dev/null`.
    parent: Option<(UnixStream, File)>,
}

/// Runs `daemon`, and returns the status for `main` to exit with.
///
/// With `background` it runs in a child, and this returns in both processes: in the parent when the
/// child is ready or has ended. That fails if there is another thread.
pub fn supervise<T>(
    background: bool,
    daemon: impl FnOnce(Supervisor) -> Result<T>,
) -> Result<ExitCode> {
    let run = |parent| daemon(Supervisor { parent }).map(|_| ExitCode::SUCCESS);
    if !background {
        return run(None);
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
        drop(reader);
        setsid()?;
        return run(Some((writer, null)));
    };
    drop(writer);
    if reader.read_exact(&mut [0]).is_ok() {
        return Ok(ExitCode::SUCCESS);
    }
    match waitpid(child, None)? {
        // It has said why.
        WaitStatus::Exited(_, status @ 1..) => Ok(ExitCode::from(status as u8)),
        status => bail!("the daemon ended before it was ready: {status:?}"),
    }
}

impl Supervisor {
    /// For a first round that the boot waits for: the daemon is ready when the result is dropped, or
    /// after 20 seconds.
    pub fn ready_on_drop(mut self, what: &'static str) -> mpsc::Sender<()> {
        let (first_round, ending) = mpsc::channel();
        std::thread::spawn(move || {
            // Either way, the wait is over.
            let _ = ending.recv_timeout(Duration::from_secs(20));
            if let Err(error) = self.ready(what) {
                log::warn!("{error:#}");
            }
        });
        first_round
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
        WAS_READY.store(true, Ordering::Relaxed);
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
