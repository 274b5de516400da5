// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The error of `lcs-layers`, in a form that SQLite's and the system's errors turn into as well.

use lcs_layers::{Error, ErrorKind};

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub(crate) struct Failure(pub Error);

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl From<lcs_client::Error> for Failure {
    fn from(error: lcs_client::Error) -> Self {
        Self(error.into())
    }
}

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::ErrorCode::{DatabaseCorrupt, NotADatabase, ReadOnly};
        let failed = |kind| Error::new(kind, format!("history's database: {error}"));
        Self(match error.sqlite_error_code() {
            Some(ReadOnly) => failed(ErrorKind::Denied),
            Some(DatabaseCorrupt | NotADatabase) => failed(ErrorKind::Unavailable)
                .hint("stop the recorder and move history.db away; history then starts afresh"),
            _ => failed(ErrorKind::Unavailable),
        })
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        unavailable(format!("history: {error}"))
    }
}

impl From<rustix::io::Errno> for Failure {
    fn from(errno: rustix::io::Errno) -> Self {
        std::io::Error::from(errno).into()
    }
}

pub(crate) fn unavailable(cause: impl std::fmt::Display) -> Failure {
    Failure(Error::new(ErrorKind::Unavailable, cause))
}
