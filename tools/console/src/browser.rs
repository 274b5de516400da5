// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Opens the address in a browser. Everybody can read a command line, so the browser is given a
//! private file that leads there.

use std::env;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use nix::unistd::Uid;
use tempfile::NamedTempFile;

/// The file, which only its owner can read, and which goes when this is dropped.
pub struct Redirect {
    _file: NamedTempFile,
}

impl Redirect {
    /// The error is a phrase for a person.
    pub fn open(address: &str) -> Result<Self, String> {
        let variable = |name| env::var(name).ok().filter(|it| !it.is_empty());
        let chosen = variable("BROWSER");
        if chosen.is_none()
            && variable("DISPLAY")
                .or(variable("WAYLAND_DISPLAY"))
                .is_none()
        {
            return Err("there is no display here".into());
        }
        if Uid::effective().is_root() && variable("SUDO_UID").is_some_and(|it| it != "0") {
            return Err("under sudo it would run as root".into());
        }
        let page = format!(
            "<!doctype html><title>LCS console</title>\n\
             <meta http-equiv=\"refresh\" content=\"0; url={address}\">\n\
             <a href=\"{address}\">Open the console</a>\n"
        );
        let mut builder = tempfile::Builder::new();
        let file = builder.prefix("lcs-console-").suffix(".html").tempfile();
        let file = file.and_then(|mut it| it.write_all(page.as_bytes()).map(|()| it));
        let file = file.map_err(|error| format!("no temporary file can be written: {error}"))?;

        let program = chosen.as_deref().and_then(|it| it.split(':').next());
        let mut words = program.unwrap_or_default().split_whitespace();
        let program = words.next().unwrap_or("xdg-open");
        // In a group of its own, so that Ctrl-C ends the console and not the browser.
        let started = Command::new(program)
            .args(words.filter(|it| *it != "%s"))
            .arg(file.path())
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn();
        let mut child = started.map_err(|error| format!("{program} cannot be run: {error}"))?;
        std::thread::spawn(move || child.wait());
        Ok(Self { _file: file })
    }
}
