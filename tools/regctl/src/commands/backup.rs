// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `backup`, `restore` and `flush`.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::path::PathBuf;

use lcs_apply::Draft;
use lcs_client::{Access, Create, Key, OrMissing};
use lcs_data::KeyPath;
use serde_json::json;

use crate::failure::{file_failure, Failure, Result};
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
        let failed = |error| file_failure(&self.file, error);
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

/// Replace a key's content with a backup
///
/// All or nothing. The key is created if it is missing, and need not be the one that was saved.
/// Needs SeRestorePrivilege.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl restore Machine machine.backup
  gunzip <example.backup.gz | regctl restore Machine/Software/Example -")]
pub struct Restore {
    /// The key to restore into
    key: KeyPath,
    /// The file to read, or - for standard input
    file: PathBuf,
    /// Create a missing key as volatile, for the backup of a volatile key
    #[arg(long)]
    volatile: bool,
}

impl Restore {
    pub fn run(self, session: &Session) -> Result {
        let source = if !is_standard(&self.file) {
            File::open(&self.file).map(Into::into)
        } else if io::stdin().is_terminal() {
            return Err(Failure::usage("a backup cannot be read from a terminal"));
        } else {
            io::stdin().as_fd().try_clone_to_owned()
        };
        let source = source.map_err(|error| file_failure(&self.file, error))?;
        let _busy = session.out.busy("Restoring");
        let mut made = Vec::new();
        let outcome = self
            .open_or_make(session, &self.key, &mut made)
            .and_then(|key| {
                key.restore(&source).map_err(|error| match error.errno() {
                    libc::EINVAL | libc::EISDIR => Failure::invalid(format!(
                        "{}: {}",
                        self.file.display(),
                        error.cause()
                    ))
                    .hint("nothing was changed; files of other formats go through `regctl import`"),
                    _ => error.into(),
                })
            });
        if outcome.is_err() {
            // A restore takes no transaction, so the keys made for it are taken back by hand.
            for error in made.iter().rev().filter_map(|key| key.delete().err()) {
                session.out.warn(error);
            }
        }
        outcome?;
        session
            .out
            .done(json!({"key": *self.key, "file": self.file.to_string_lossy()}))
    }

    fn open_or_make(&self, session: &Session, path: &KeyPath, made: &mut Vec<Key>) -> Result<Key> {
        let Some((parent, name)) = path.parent() else {
            return session.open(path, Access::MAXIMUM_ALLOWED);
        };
        if let Some(key) = session
            .registry()?
            .open(path, Access::MAXIMUM_ALLOWED)
            .or_missing()?
        {
            return Ok(key);
        }
        let kind = if self.volatile {
            Create::VOLATILE
        } else {
            Create::empty()
        };
        let parent = self.open_or_make(session, &parent, made)?;
        let (key, disposition) = parent.create_with(name, Access::MAXIMUM_ALLOWED, kind)?;
        if disposition == lcs_client::Disposition::Created {
            made.push(key.clone());
        }
        Ok(key)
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
