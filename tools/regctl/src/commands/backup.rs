// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `backup` and `flush`.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use lcs_apply::Draft;
use lcs_client::Access;
use lcs_data::KeyPath;
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::file::is_standard;
use crate::session::Session;

/// Save a key with all its layers and security descriptors
///
/// The backup is one point in time, and holds up no writer. The file is readable by its owner
/// only, and replaces an older one only when it is whole. Needs SeBackupPrivilege.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl backup Machine machine.backup
  regctl backup Machine - | gzip >machine.backup.gz")]
pub struct Backup {
    /// The key to save, with all below it
    key: KeyPath,
    /// The file to write, or - for standard output
    file: PathBuf,
}

impl Backup {
    pub fn run(self, session: &Session) -> Result {
        if is_standard(&self.file) && (session.out.terminal || session.out.json) {
            return Err(Failure::usage(
                "a backup is binary: it cannot go to a terminal or into JSON",
            )
            .hint("name a file, or redirect standard output"));
        }
        let key = session.open(&self.key, Access::MAXIMUM_ALLOWED)?;
        let _busy = session.out.busy("Backing up");
        let failed = |error| Failure::file(&self.file, error);
        if is_standard(&self.file) {
            key.backup(io::stdout())?;
        } else if self.file.metadata().is_ok_and(|file| !file.is_file()) {
            key.backup(
                File::options()
                    .write(true)
                    .open(&self.file)
                    .map_err(failed)?,
            )?;
        } else {
            let draft = Draft::of(&self.file, 0o600).map_err(failed)?;
            key.backup(draft.file())?;
            draft.publish().map_err(failed)?;
        }
        session
            .out
            .done(json!({"key": *self.key, "file": self.file.to_string_lossy()}))
    }
}

/// Wait until every write to a key's hive is on disk
///
/// regctl's own writes are on disk when it exits. This is for those of other programs, which
/// otherwise take up to a second.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  regctl flush Machine")]
pub struct Flush {
    /// Any key of the hive that you may write
    key: KeyPath,
}

impl Flush {
    pub fn run(self, session: &Session) -> Result {
        session.open(&self.key, Access::SET_VALUE)?.flush()?;
        session.out.done(json!({"key": *self.key}))
    }
}
