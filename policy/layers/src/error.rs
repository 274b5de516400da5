// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Why something failed, and what could be done about it.

use std::fmt::Display;
use std::io;
use std::path::Path;

use lcs_data::name;

/// By default, nothing or an [`Error`].
pub type Result<T = ()> = std::result::Result<T, Error>;

/// What a caller would do about an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum ErrorKind {
    /// What was asked for makes no sense, whatever the registry holds.
    Usage,
    /// A key, a value, a layer or a file is missing.
    NotFound,
    /// A right or a privilege is missing.
    Denied,
    /// The input, or what the registry holds, does not allow it.
    Invalid,
    /// The module, a source or a service does not answer.
    Unavailable,
    /// Another writer won a race.
    Conflict,
}

/// The way out of an error. Each program has its own words for all but the first.
#[derive(Clone, Debug)]
pub enum Advice {
    /// A sentence for a person.
    Text(String),
    /// Whatever helps with this refusal by the registry.
    Registry(lcs_client::Error),
    /// Name a layer other than base.
    NameLayer,
    /// Say which key the file goes under.
    NameRoot,
    /// Either of those two.
    NameLayerOrRoot,
    /// Allow the destination to exist.
    Merge,
    /// Take the subkeys too.
    Recurse,
    /// Insist, which has this result.
    Force(&'static str),
    /// Name one of these layers instead.
    ChooseLayer(String),
    /// Have the key explained.
    Explain,
}

/// A kind to act on, and a sentence to show.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// What went wrong, roughly.
    pub kind: ErrorKind,
    /// The path and the cause. It may quote stored text, so escape it for a terminal.
    pub message: String,
    /// The way out, if one is known.
    pub advice: Option<Advice>,
}

impl Error {
    /// An error with no advice.
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        let (message, advice) = (message.to_string(), None);
        Self {
            kind,
            message,
            advice,
        }
    }

    /// [`ErrorKind::Usage`].
    pub fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    /// [`ErrorKind::NotFound`].
    pub fn not_found(message: impl Display) -> Self {
        Self::new(ErrorKind::NotFound, message)
    }

    /// [`ErrorKind::Denied`].
    pub fn denied(message: impl Display) -> Self {
        Self::new(ErrorKind::Denied, message)
    }

    /// [`ErrorKind::Invalid`].
    pub fn invalid(message: impl Display) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    /// What went wrong with a file.
    pub fn file(path: impl AsRef<Path>, error: io::Error) -> Self {
        use io::ErrorKind::{NotFound, PermissionDenied, ReadOnlyFilesystem};
        let kind = match error.kind() {
            NotFound => ErrorKind::NotFound,
            PermissionDenied | ReadOnlyFilesystem => ErrorKind::Denied,
            _ => ErrorKind::Invalid,
        };
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        Self::new(kind, format!("{}: {cause}", path.as_ref().display()))
    }

    /// Replaces the advice with a sentence.
    pub fn hint(self, text: impl Display) -> Self {
        self.advise(Advice::Text(text.to_string()))
    }

    /// The registry's own refusal, if that is what this is.
    pub(crate) fn errno(&self) -> Option<i32> {
        match &self.advice {
            Some(Advice::Registry(cause)) => Some(cause.errno()),
            _ => None,
        }
    }

    /// Whether the source may still carry out what was asked.
    pub(crate) fn leaves_outcome_unknown(&self) -> bool {
        matches!(self.errno(), Some(libc::ETIMEDOUT | libc::EIO))
    }

    pub(crate) fn advise(mut self, advice: Advice) -> Self {
        self.advice = Some(advice);
        self
    }
}

impl From<lcs_client::Error> for Error {
    fn from(error: lcs_client::Error) -> Self {
        let hive = name::components(error.path()).next().unwrap_or_default();
        let is_usual = ["Machine", "Users", "CurrentUser"]
            .iter()
            .any(|it| name::same(it, hive));
        let kind = match error.kind() {
            // A person has more likely mistyped a hive than named one that is yet to be served.
            lcs_client::ErrorKind::NoSource if error.errno() == libc::ENOENT && !is_usual => {
                let missing = Self::not_found(format!("{}: no such key", error.path()));
                return missing.advise(Advice::Registry(error));
            }
            lcs_client::ErrorKind::NotFound => ErrorKind::NotFound,
            lcs_client::ErrorKind::Denied => ErrorKind::Denied,
            lcs_client::ErrorKind::Conflict => ErrorKind::Conflict,
            lcs_client::ErrorKind::Invalid if error.errno() != libc::ENOTTY => ErrorKind::Invalid,
            _ => ErrorKind::Unavailable,
        };
        Self::new(kind, &error).advise(Advice::Registry(error))
    }
}
