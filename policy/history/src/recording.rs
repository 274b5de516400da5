// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One command's writes, as one change.

use std::os::unix::net::UnixStream;
use std::time::Duration;

use lcs_client::feed::Change;
use lcs_client::is_base;
use lcs_data::name;
use lcs_layers::{Error, Result};

use crate::recorder::HIVES;
use crate::service::{client, Recorded, Request};
use crate::settings::Settings;
use crate::History;

/// Until this is dropped, all that the calling thread writes is one change.
pub struct Recording {
    change: Change,
    began: i64,
    /// While it is open, the recorder knows that more commits may come.
    _armed: Option<UnixStream>,
}

impl History {
    /// Begins a change. With `confirm_within` it is undone after that time, or at the next boot, unless
    /// it is [confirmed](Self::confirm); if that cannot be arranged, this fails.
    pub fn begin(&self, message: &str, confirm_within: Option<Duration>) -> Result<Recording> {
        let change = self.registry.begin_change(message)?;
        let arm = |span: Duration| {
            if self.local.is_some() {
                return Err(Error::usage(
                    "offline, nothing would be running to undo the change",
                ));
            }
            let milliseconds = span.as_millis().try_into().unwrap_or(u64::MAX);
            client::ask(&Request::Arm(change.id.0, milliseconds)).map(|((), stream)| stream)
        };
        Ok(Recording {
            _armed: confirm_within.map(arm).transpose()?,
            change,
            began: crate::when::now(),
        })
    }

    /// Waits until the writes so far have been recorded.
    pub fn outcome(&self, recording: &Recording) -> Result<Recorded> {
        let (id, began) = (recording.change.id, recording.began);
        match self.with_local(|it| Recorded::of(&it.store, id, began)) {
            Some(recorded) => Ok(recorded?),
            None => client::ask(&Request::Outcome(id.0, began)).map(|it| it.0),
        }
    }

    /// Whether it records what `layer` holds in the key at the real path `key`, unless that is volatile.
    pub fn covers(&self, key: &str, layer: &str) -> Result<bool> {
        let [machine, users] = HIVES.map(|hive| name::below(key, hive).is_some());
        Ok(machine || users && (!is_base(layer) || Settings::read(&self.registry)?.0.user_values))
    }
}

impl Recording {
    /// Whether anything was listening when it began. This does not wait for the recorder.
    pub fn is_heard(&self) -> bool {
        self.change.is_fed
    }
}
