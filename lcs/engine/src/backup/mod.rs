// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Backup and restore. `save` writes a `stream`; `restore` reads one into an `image` and commits that.

mod image;
mod restore;
mod save;
mod stream;

use crate::host::Stream;
use crate::identity::Identity;
use crate::key::Key;
use kacs::Privileges;
use lcs_platform::Result;

impl Key {
    pub(crate) fn backup(&self, who: &Identity, stream: &mut dyn Stream) -> Result {
        let allowed = who.require(Privileges::BACKUP);
        self.audited(
            "backup",
            who,
            allowed.and_then(|()| self.save_to(who, stream)),
        )
    }

    pub(crate) fn restore(&self, who: &Identity, stream: &mut dyn Stream) -> Result {
        let allowed = who.require(Privileges::RESTORE);
        let done = allowed.and_then(|()| self.restore_from(who, stream));
        self.audited("restore", who, done)
    }

    fn audited(&self, op: &str, who: &Identity, done: Result) -> Result {
        self.registry
            .audit(op, who, self.at.key, format_args!(""), done.is_ok());
        done
    }
}
