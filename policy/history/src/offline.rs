// SPDX-License-Identifier: GPL-2.0 OR MIT
//! History for a folder of regd's databases, which the program that has the folder records itself.
//!
//! Comparing the whole registry at every start would be slow. So a program that has recorded all its
//! changes leaves a stamp of the databases' sizes and times, and the next one trusts that.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::Arc;

const STAMP: &str = "stamp";

/// Where the history of the registry in `databases` is kept: with a machine's own, if it is that
/// machine's registry, and otherwise inside.
pub(crate) fn folder_of(databases: &Path) -> PathBuf {
    let own = Path::new(crate::service::FOLDER).file_name();
    let real = databases
        .canonicalize()
        .ok()
        .filter(|it| it.ends_with("regd"));
    let beside = real.zip(own).map(|(it, name)| it.with_file_name(name));
    beside
        .filter(|it| it.is_dir())
        .unwrap_or_else(|| databases.join("history"))
}

pub(crate) fn describe(databases: &Path) -> String {
    let files = ["machine.db", "machine.db-wal", "users.db", "users.db-wal"].map(|name| {
        let file = fs::metadata(databases.join(name))
            .ok()
            .filter(|it| it.len() > 0);
        file.map(|it| format!("{name} {} {}.{}\n", it.len(), it.mtime(), it.mtime_nsec()))
    });
    files.into_iter().flatten().collect()
}

/// The stamp in history's folder. It is removed, since it holds only until something is written.
pub(crate) fn take_stamp(folder: &Path) -> Option<String> {
    let stamp = fs::read_to_string(folder.join(STAMP)).ok()?;
    fs::remove_file(folder.join(STAMP)).ok().map(|()| stamp)
}

/// Drop this after the history, the registry and its keys, when the databases are closed.
pub struct Stamp {
    pub(crate) databases: PathBuf,
    /// Set once all has been recorded.
    pub(crate) is_earned: Arc<AtomicBool>,
}

impl Drop for Stamp {
    fn drop(&mut self) {
        if self.is_earned.load(Ordering::SeqCst) {
            // Without it, the next start only takes longer.
            let _ = fs::write(
                folder_of(&self.databases).join(STAMP),
                describe(&self.databases),
            );
        }
    }
}
