// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One error for the crate: a kind to act on, and a sentence to show.

use std::fmt::Display;
use std::io;
use std::path::Path;

pub type Result<T = (), E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    NotFound,
    Denied,
    /// What the caller supplied is malformed, wrongly signed or out of date.
    Invalid,
    /// What a store holds no longer matches its hash or its signatures.
    Corrupt,
    /// The module, a daemon, a device or a disk failed. Trying again may help.
    Unavailable,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub kind: ErrorKind,
    /// It may quote stored text, so escape it for a terminal.
    pub message: String,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        let message = message.to_string();
        Self { kind, message }
    }

    pub fn not_found(message: impl Display) -> Self {
        Self::new(ErrorKind::NotFound, message)
    }

    pub fn denied(message: impl Display) -> Self {
        Self::new(ErrorKind::Denied, message)
    }

    pub fn invalid(message: impl Display) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub fn unavailable(message: impl Display) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    /// A file that the user named could not be read or written.
    pub fn file(path: &Path, error: io::Error) -> Self {
        lcs_layers::Error::file(path, error).into()
    }

    /// Says what the error is about.
    #[must_use]
    pub fn about(self, subject: impl Display) -> Self {
        Self::new(self.kind, format!("{subject}: {}", self.message))
    }
}

impl From<lcs_client::Error> for Error {
    fn from(error: lcs_client::Error) -> Self {
        lcs_layers::Error::from(error).into()
    }
}

impl From<lcs_layers::Error> for Error {
    fn from(error: lcs_layers::Error) -> Self {
        let kind = match error.kind {
            lcs_layers::ErrorKind::NotFound => ErrorKind::NotFound,
            lcs_layers::ErrorKind::Denied => ErrorKind::Denied,
            lcs_layers::ErrorKind::Invalid | lcs_layers::ErrorKind::Usage => ErrorKind::Invalid,
            _ => ErrorKind::Unavailable,
        };
        Self::new(kind, error)
    }
}

impl From<Error> for lcs_layers::Error {
    fn from(error: Error) -> Self {
        match error.kind {
            ErrorKind::NotFound => Self::not_found(error),
            ErrorKind::Denied => Self::denied(error),
            ErrorKind::Invalid | ErrorKind::Corrupt => Self::invalid(error),
            ErrorKind::Unavailable => Self::new(lcs_layers::ErrorKind::Unavailable, error),
        }
    }
}

/// Turns "not found" into `None`.
pub(crate) fn found<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
