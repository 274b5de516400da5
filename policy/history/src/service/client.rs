// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Asking the daemon.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use lcs_layers::{Error, ErrorKind, Result};
use serde::de::DeserializeOwned;

use super::{Refusal, Request, SOCKET, START};

/// A daemon that runs greets at once. It may then have much to record.
const GREETING: Duration = Duration::from_secs(5);
const ANSWER: Duration = Duration::from_secs(600);

/// Also gives the connection, which is still open.
pub(crate) fn ask<T: DeserializeOwned>(request: &Request) -> Result<(T, UnixStream)> {
    let exchange = || -> io::Result<(std::result::Result<T, Refusal>, UnixStream)> {
        let mut stream = UnixStream::connect(SOCKET)?;
        stream.set_read_timeout(Some(GREETING))?;
        stream.read_exact(&mut [0])?;
        stream.set_read_timeout(Some(ANSWER))?;
        stream.write_all((serde_json::to_string(request)? + "\n").as_bytes())?;
        let mut line = String::new();
        BufReader::new(&stream).read_line(&mut line)?;
        Ok((serde_json::from_str(&line)?, stream))
    };
    let (answer, stream) = exchange().map_err(|error| {
        let failed = |cause| {
            Error::new(
                ErrorKind::Unavailable,
                format!("history's recorder {cause}"),
            )
        };
        match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => {
                failed("is not running").hint(START)
            }
            _ => failed("does not answer").hint("`systemctl status reghistory` shows how it is"),
        }
    })?;
    Ok((answer?, stream))
}
