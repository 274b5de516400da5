// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The installed sshd: its verdict on a configuration, what it has read, and its reload.

use std::fs;
use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::process::Command;

use lcs_layers::{Error, Result};
use rustix::process::{kill_process, Pid, Signal};

use crate::command::{self, Ended};

pub(super) const PLACES: [&str; 3] = ["/usr/sbin/sshd", "/usr/bin/sshd", "/usr/local/sbin/sshd"];

const UNITS: [&str; 2] = ["ssh.service", "sshd.service"];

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

/// Why sshd could not listen there. `sshd -t` does not try, and a reload that fails ends sshd.
pub(super) fn cannot_listen(keyword: &str, arguments: &str) -> Result<Option<String>> {
    let word = arguments.split(' ').next().unwrap_or_default();
    let address = match keyword {
        "Port" => word
            .parse()
            .ok()
            .map(|port| SocketAddr::from(([0; 4], port))),
        "ListenAddress" => (word
            .parse::<IpAddr>()
            .map(|it| (it, 0).into())
            .or(word.parse()))
        .ok(),
        _ => None,
    };
    let Some((address, Err(error))) = address.map(|it| (it, TcpListener::bind(it))) else {
        return Ok(None);
    };
    let is_own = |dump: String| {
        let mut listening = dump.lines().filter(|it| it.starts_with("listenaddress "));
        listening.any(|it| it.ends_with(&format!(":{}", address.port())))
    };
    Ok(match error.kind() {
        ErrorKind::AddrNotAvailable => {
            Some(format!("this machine has no address {}", address.ip()))
        }
        ErrorKind::AddrInUse if !dump()?.is_none_or(is_own) => Some(format!(
            "another program listens on port {}",
            address.port()
        )),
        _ => None,
    })
}

/// An sshd that was stopped reads the files when it starts. One that has failed is started, since
/// the policy that is being replaced may be the cause.
pub(super) fn reload() -> Result {
    for unit in UNITS {
        let (Some(mut ask), Some(mut reload)) = (command::systemctl(), command::systemctl()) else {
            break;
        };
        let verb = match command::run(ask.args(["is-active", unit]))?.said.trim() {
            "active" | "reloading" => Some("reload"),
            "failed" => Some("restart"),
            _ => None,
        };
        if let Some(verb) = verb {
            if verb == "reload" {
                require_sound()?;
            }
            // The unit is ordered after ours, which may still be starting.
            let reload = reload.args([verb, "--job-mode=ignore-dependencies", unit]);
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

/// Whether systemd has given up on it.
pub(super) fn has_failed() -> Result<bool> {
    let ask = |mut it: Command| command::run(it.args(["is-failed", "--quiet"]).args(UNITS));
    Ok(command::systemctl()
        .map(ask)
        .transpose()?
        .is_some_and(|it| it.ok()))
}

/// sshd exits if it reloads a faulty configuration, and the fault may be in another's file.
fn require_sound() -> Result {
    run(&["-t"])?.map_or(Ok(()), |ended| ended.require("sshd -t"))
}
