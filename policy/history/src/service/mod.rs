// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The recorder as a daemon, and what programs ask of it: one line of JSON each way, on a socket.
//!
//! A request names a change that its sender has open. The kernel then says who that is, with the
//! very token, which a socket's credentials would not.

pub(crate) mod client;
mod daemon;
mod requests;
pub(crate) mod unconfirmed;

use lcs_layers::{Advice, Error, ErrorKind};
use serde::{Deserialize, Serialize};

pub use self::daemon::Daemon;

/// Where the daemon keeps history.
pub const FOLDER: &str = "/var/lib/reghistory";
const SOCKET: &str = "/run/reghistory.socket";

pub(crate) const START: &str =
    "start the recorder with `sudo systemctl enable --now reghistory` or `sudo reghistory --daemon`";

/// Each is answered once all that was committed before it has been recorded.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Request {
    /// Gives nothing.
    CatchUp,
    /// Has the sender's change undone after so many milliseconds. That holds for the commits that are
    /// made while this connection is open.
    Arm([u8; 16], u64),
    /// Gives what has been [`Recorded`] of the sender's change, which began at that time.
    Outcome([u8; 16], i64),
    /// Gives the plan to undo a change.
    Plan([u8; 16], Option<u64>),
    /// Gives the changes that it has confirmed.
    Confirm([u8; 16], Option<u64>),
}

/// What history has made of one command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Recorded {
    /// The number of its change, unless it wrote nothing that history covers.
    pub number: Option<u64>,
    /// That will be undone unless it is confirmed.
    pub is_armed: bool,
    /// It wrote something that history does not cover.
    pub is_partial: bool,
}

/// An error on its way through the socket.
#[derive(Debug, Serialize, Deserialize)]
struct Refusal {
    kind: ErrorKind,
    message: String,
    hint: Option<String>,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self {
            kind: error.kind,
            message: error.message,
            hint: error.advice.and_then(|advice| match advice {
                Advice::Text(text) => Some(text),
                _ => None,
            }),
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self {
            kind: refusal.kind,
            message: refusal.message,
            advice: refusal.hint.map(Advice::Text),
        }
    }
}
