// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Why a command failed, what to do about it, and the exit code.

use std::fmt::Display;
use std::io;
use std::path::Path;
use std::process::ExitCode;

use lcs_client::{ErrorKind, Operation};

use crate::session::Session;

pub type Result<T = ()> = std::result::Result<T, Failure>;

pub const START_REGD: &str = "start regd with `sudo systemctl start regd` or `sudo regd --daemon`";
pub(crate) const EXPLAIN_KEY: &str = "`regctl explain KEY` shows what each layer has there";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Usage = 1,
    NotFound = 2,
    Denied = 3,
    Invalid = 4,
    Unavailable = 5,
    Conflict = 6,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    /// The path and the cause. It is escaped when printed, so it may quote stored text.
    pub message: String,
    /// The way out.
    pub hint: Option<String>,
}

impl Failure {
    pub fn new(exit: Exit, message: impl Display) -> Self {
        Self {
            exit,
            message: message.to_string(),
            hint: None,
        }
    }

    pub fn usage(message: impl Display) -> Self {
        Self::new(Exit::Usage, message)
    }

    pub fn not_found(message: impl Display) -> Self {
        Self::new(Exit::NotFound, message)
    }

    pub fn denied(message: impl Display) -> Self {
        Self::new(Exit::Denied, message)
    }

    pub fn invalid(message: impl Display) -> Self {
        Self::new(Exit::Invalid, message)
    }

    /// A file that could not be read or written.
    pub fn file(path: impl AsRef<Path>, error: io::Error) -> Self {
        let exit = match error.kind() {
            io::ErrorKind::NotFound => Exit::NotFound,
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => Exit::Denied,
            _ => Exit::Invalid,
        };
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        Self::new(exit, format!("{}: {cause}", path.as_ref().display()))
    }

    pub fn hint(self, hint: impl Display) -> Self {
        Self {
            hint: Some(hint.to_string()),
            ..self
        }
    }

    pub fn report(&self, session: &Session) -> ExitCode {
        session.out.message("regctl", &self.message);
        if let Some(hint) = &self.hint {
            session.out.message("  hint", hint);
        }
        self.exit.into()
    }
}

impl From<lcs_client::Error> for Failure {
    fn from(error: lcs_client::Error) -> Self {
        let exit = match error.kind() {
            ErrorKind::NotFound => Exit::NotFound,
            ErrorKind::Denied => Exit::Denied,
            ErrorKind::Conflict => Exit::Conflict,
            ErrorKind::Invalid => Exit::Invalid,
            _ => Exit::Unavailable,
        };
        Self {
            exit,
            message: error.to_string(),
            hint: way_out(&error).map(str::to_owned),
        }
    }
}

fn way_out(error: &lcs_client::Error) -> Option<&'static str> {
    Some(match (error.kind(), error.errno()) {
        (ErrorKind::NoModule, _) if Path::new("/sys/module/lcs").exists() => {
            "the kernel has the module, but this /dev lacks the device: pass /dev/lcs into the \
             container"
        }
        (ErrorKind::NoModule, _) => {
            "load it with `sudo modprobe lcs`, or work without it: `regctl --offline DIR ...`"
        }
        (ErrorKind::NoSource, libc::ETIMEDOUT) => "`regctl status` shows the sources",
        (ErrorKind::NoSource, _) => START_REGD,
        (ErrorKind::NotFound, _) if error.path().is_empty() && error.layer().is_some() => {
            "`regctl layer list` shows the layers, and `regctl layer create NAME` makes one"
        }
        (_, libc::EACCES) if error.operation() == Operation::Connect => {
            "/dev/lcs should have mode 0666; the registry checks access itself"
        }
        (_, libc::EACCES) => {
            "run it as an administrator; `regctl sd get KEY` shows who has access, and \
             `regctl whoami` who you are"
        }
        (_, libc::EPERM) => "run it as root; `regctl whoami` shows your privileges",
        (_, libc::EROFS | libc::ESTALE) => EXPLAIN_KEY,
        (_, libc::EAGAIN) if error.operation() == Operation::Write => {
            "`regctl explain KEY NAME` shows each entry's sequence number"
        }
        (_, libc::ENOSPC | libc::EDQUOT | libc::ENAMETOOLONG) => "`regctl status` shows the limits",
        _ => return None,
    })
}

impl From<lcs_objects::Error> for Failure {
    fn from(error: lcs_objects::Error) -> Self {
        use lcs_objects::ErrorKind;

        let exit = match error.kind {
            ErrorKind::NotFound => Exit::NotFound,
            ErrorKind::Denied => Exit::Denied,
            ErrorKind::Invalid | ErrorKind::Corrupt => Exit::Invalid,
            ErrorKind::Unavailable => Exit::Unavailable,
        };
        let failure = Failure::new(exit, &error);
        match error.message.starts_with("objd: ") {
            true => {
                failure.hint("start it with `sudo systemctl start objd` or `sudo objd --daemon`")
            }
            false => failure,
        }
    }
}
