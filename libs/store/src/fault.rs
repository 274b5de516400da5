// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Why a request failed, and the errno that says so.

use std::io;

use rsi_sdk::Errno;
use rusqlite::ErrorCode;

pub(crate) type Result<T = (), E = Fault> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    /// The request's own fault, or one that was already logged.
    #[error(transparent)]
    Refused(#[from] Errno),
    #[error("{0}")]
    Sqlite(rusqlite::Error),
    #[error(transparent)]
    File(#[from] io::Error),
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Fault {
        Fault::Sqlite(error)
    }
}

impl From<rusqlite::types::FromSqlError> for Fault {
    fn from(error: rusqlite::types::FromSqlError) -> Fault {
        Fault::Sqlite(error.into())
    }
}

impl Fault {
    pub(crate) fn errno(&self) -> Errno {
        match self {
            Fault::Refused(errno) => *errno,
            Fault::Sqlite(error) => match error.sqlite_error_code() {
                Some(ErrorCode::DiskFull) => Errno::NOSPC,
                Some(ErrorCode::OutOfMemory) => Errno::NOMEM,
                Some(ErrorCode::ReadOnly) => Errno::ROFS,
                _ => Errno::IO,
            },
            Fault::File(error) if error.kind() == io::ErrorKind::StorageFull => Errno::NOSPC,
            Fault::File(_) => Errno::IO,
        }
    }

    /// Logs the cause, which an errno cannot carry.
    pub(crate) fn report(self, hive: &crate::HiveName) -> Errno {
        if !matches!(self, Fault::Refused(_)) {
            log::error!("hive {hive}: {self}");
        }
        self.errno()
    }
}
