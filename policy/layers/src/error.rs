// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Why something failed, and what could be done about it.

use std::fmt::Display;

/// By default, nothing or an [`Error`].
pub type Result<T = ()> = std::result::Result<T, Error>;

/// What a caller would do about an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

    /// Replaces the advice with a sentence.
    pub fn hint(self, text: impl Display) -> Self {
        self.advise(Advice::Text(text.to_string()))
    }

    pub(crate) fn advise(mut self, advice: Advice) -> Self {
        self.advice = Some(advice);
        self
    }
}

impl From<lcs_client::Error> for Error {
    fn from(error: lcs_client::Error) -> Self {
        let kind = match error.kind() {
            lcs_client::ErrorKind::NotFound => ErrorKind::NotFound,
            lcs_client::ErrorKind::Denied => ErrorKind::Denied,
            lcs_client::ErrorKind::Conflict => ErrorKind::Conflict,
            lcs_client::ErrorKind::Invalid => ErrorKind::Invalid,
            _ => ErrorKind::Unavailable,
        };
        Self::new(kind, &error).advise(Advice::Registry(error))
    }
}
