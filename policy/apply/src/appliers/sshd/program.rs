// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The installed sshd: its verdict on a configuration, what it has read, and its reload.

use std::fs;

use lcs_layers::{Error, Result};
use rustix::process::{kill_process, Pid, Signal};

use crate::command::{self, Ended};

pub(super) const PLACES: [&str; 3] = ["/usr/sbin/sshd", "/usr/bin/sshd", "/usr/local/sbin/sshd"];

/// `None` if there is no sshd to run.
pub(super) fn run(arguments: &[&str]) -> Result<Option<Ended>> {
    let sshd = command::find("sshd");
    sshd.map(|mut it| command::run(it.args(arguments)))
        .transpose()
}

/// At boot we come before the service, which makes this folder. sshd looks for it last of all.
pub(super) fn passed(ended: &Ended) -> bool {
    ended.ok()
        || ended
            .said
            .contains("Missing privilege separation directory")
}

/// The effective configuration, with a keyword in lower case on each line.
pub(super) fn dump() -> Result<Option<String>> {
    for option in ["-T", "-G"] {
        if let Some(ended) = run(&[option])?.filter(Ended::ok) {
            return Ok(Some(ended.said));
        }
    }
    Ok(None)
}

/// An sshd that is not running reads the files when it starts.
pub(super) fn reload() -> Result {
    for unit in ["ssh.service", "sshd.service"] {
        let (Some(mut ask), Some(mut reload)) = (command::systemctl(), command::systemctl()) else {
            break;
        };
        if command::run(ask.args(["is-active", "--quiet", unit]))?.ok() {
            require_sound()?;
            // The unit is ordered after ours, which may still be starting.
            let reload = reload.args(["reload", "--job-mode=ignore-dependencies", unit]);
            return command::run(reload)?.require("systemctl");
        }
    }
    let pid =
        fs::read_to_string("/run/sshd.pid").or_else(|_| fs::read_to_string("/var/run/sshd.pid"));
    let is_sshd = |pid: &i32| fs::read(format!("/proc/{pid}/comm")).is_ok_and(|it| it == b"sshd\n");
    let pid = pid
        .ok()
        .and_then(|it| it.trim().parse().ok())
        .filter(is_sshd);
    if let Some(pid) = pid.and_then(Pid::from_raw) {
        require_sound()?;
        kill_process(pid, Signal::HUP).map_err(|error| Error::invalid(format!("sshd: {error}")))?;
    }
    Ok(())
}

/// sshd exits if it reloads a faulty configuration, and the fault may be in another's file.
fn require_sound() -> Result {
    run(&["-t"])?.map_or(Ok(()), |ended| ended.require("sshd -t"))
}
