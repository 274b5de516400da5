// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Runs the checkers and reloads of other programs, each within a time limit.

use std::fs;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use lcs_layers::{Error, ErrorKind, Result};
use rustix::process::{kill_process_group, Pid, Signal};
use tempfile::TempDir;

const PATIENCE: Duration = Duration::from_secs(30);
const SYSTEM_PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/// How a command ended.
pub(crate) struct Ended {
    pub(crate) status: i32,
    /// Its output and its errors.
    pub(crate) said: String,
}

impl Ended {
    pub(crate) fn ok(&self) -> bool {
        self.status == 0
    }

    /// Its first few lines, as one.
    pub(crate) fn summary(&self) -> String {
        let lines = self.said.lines().map(str::trim).filter(|it| !it.is_empty());
        match lines.take(3).collect::<Vec<_>>().join("; ") {
            text if text.is_empty() => format!("exit status {}", self.status),
            text => text.chars().take(400).collect(),
        }
    }

    /// An error, unless it succeeded.
    pub(crate) fn require(self, what: &str) -> Result {
        match self.ok() {
            true => Ok(()),
            false => Err(Error::invalid(format!("{what}: {}", self.summary()))),
        }
    }
}

/// A user's PATH may lack the folders of sshd and visudo.
fn search_path() -> String {
    match std::env::var("PATH") {
        Ok(own) if !own.is_empty() => format!("{own}:{SYSTEM_PATH}"),
        _ => SYSTEM_PATH.to_owned(),
    }
}

/// A command for `program`, if that is installed.
pub(crate) fn find(program: &str) -> Option<Command> {
    let path = search_path();
    let folders = path.split(':').filter(|folder| folder.starts_with('/'));
    let mut files = folders.map(|folder| Path::new(folder).join(program));
    files.find(|file| file.is_file()).map(Command::new)
}

/// An administrator's own command, which finds the file that it is about in `$FILE`.
pub(crate) fn shell(script: &str, file: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", script]).env("FILE", file);
    command
}

/// `systemctl`, if systemd runs this machine.
pub(crate) fn systemctl() -> Option<Command> {
    find("systemctl").filter(|_| Path::new("/run/systemd/system").is_dir())
}

/// A command that is killed or takes too long has given no verdict, so that is an error.
pub(crate) fn run(command: &mut Command) -> Result<Ended> {
    let program = PathBuf::from(command.get_program());
    attempt(command)
        .map_err(|error| Error::new(ErrorKind::Unavailable, Error::file(program, error).message))
}

fn attempt(command: &mut Command) -> io::Result<Ended> {
    // A file, not a pipe: the command may leave a daemon behind that holds it open.
    let mut output = tempfile::tempfile()?;
    let mut child = command
        .env("PATH", search_path())
        .env("LC_ALL", "C")
        .env_remove("NOTIFY_SOCKET")
        .stdin(Stdio::null())
        .stdout(output.try_clone()?)
        .stderr(output.try_clone()?)
        .process_group(0)
        .spawn()?;
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if start.elapsed() > PATIENCE {
            kill_process_group(Pid::from_child(&child), Signal::KILL)?;
            child.wait()?;
            let limit = PATIENCE.as_secs();
            return Err(io::Error::other(format!("it took over {limit} seconds")));
        }
        std::thread::sleep(start.elapsed() / 8 + Duration::from_millis(1));
    };
    let status = (status.code()).ok_or_else(|| io::Error::other(status.to_string()))?;
    let mut said = Vec::new();
    output.rewind()?;
    output.take(1 << 20).read_to_end(&mut said)?;
    let said = String::from_utf8_lossy(&said).into_owned();
    Ok(Ended { status, said })
}

/// A private folder for the files that a checker is shown. It goes when this is dropped.
pub(crate) struct Scratch(TempDir);

impl Scratch {
    pub(crate) fn new() -> Result<Self> {
        let made = tempfile::Builder::new()
            .prefix("regapply")
            .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
            .tempdir();
        made.map(Self)
            .map_err(|error| Error::file(std::env::temp_dir(), error))
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_string_lossy().into_owned()
    }

    /// Returns the file's path.
    pub(crate) fn write(&self, name: &str, text: &str) -> Result<String> {
        let path = self.path(name);
        fs::create_dir_all(crate::root::split(&path).0)
            .and_then(|()| fs::write(&path, text))
            .map_err(|error| Error::file(&path, error))?;
        Ok(path)
    }
}
