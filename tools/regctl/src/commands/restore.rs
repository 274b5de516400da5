// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `restore`.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, IsTerminal, Read, Seek, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;

use lcs_client::{is_base, Access, Create, Disposition, Key, OrMissing, Registry};
use lcs_data::{name, KeyDiff, KeyPath};
use lcs_layers::path::resolve;
use lcs_layers::words::value_name;
use lcs_layers::Backup;
use nix::sys::memfd::{memfd_create, MFdFlags};
use serde_json::{json, Value as Json};

use crate::changes;
use crate::failure::{Exit, Failure, Result};
use crate::file::is_standard;
use crate::output::{escape, BOLD};
use crate::session::Session;

/// Replace a key's content with a backup
///
/// All or nothing, and in every layer: a policy that was imported since loses what it has there, and
/// a warning says so. The key is created if it is missing, and need not be the one that was saved.
/// Needs SeRestorePrivilege.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl restore Machine machine.backup --dry-run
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
    /// Show how each layer's entries would change, and change nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
}

impl Restore {
    pub fn run(self, session: &Session) -> Result {
        let (out, busy) = (&session.out, session.out.busy("Restoring"));
        let (backup, stream) = self.read()?;
        let registry = session.registry()?;
        let root = resolve(registry, &self.key)?;
        let present = match present(registry, &root) {
            // Restoring takes another privilege than looking does.
            Err(failure) if failure.kind == Exit::Denied && !self.dry_run => None,
            present => Some(present?),
        };
        let changes = present.iter().flat_map(|it| it.changes(&backup, &root));
        let is_missing = |layer: &str| matches!(registry.layer(layer).or_missing(), Ok(None));
        let changes: Vec<_> = changes.collect();
        let mut created = backup.defines(&root);
        created.retain(|layer| is_missing(layer));
        let is_created = |layer: &str| created.iter().any(|it| name::same(it, layer));
        let dormant: Vec<_> = backup
            .layers()
            .filter(|it| is_missing(it) && !is_created(it))
            .collect();
        let altered: Vec<_> = changes
            .iter()
            .filter(|it| !is_base(it.0) && !is_missing(it.0))
            .collect();

        if !self.dry_run {
            self.restore(session, &stream)?;
            crate::delivery::deliver(session);
        }
        drop(busy);
        let mut report = json!({"key": *self.key, "file": self.file.to_string_lossy()});
        if self.dry_run {
            let layer = |(name, changes): &(&str, Vec<KeyDiff>)| json!({"layer": name, "changes": changes::to_json(changes)});
            report["layers"] = changes.iter().map(layer).collect::<Json>();
            for (layer, changes) in changes.iter().filter(|_| !out.json) {
                out.line(out.paint(BOLD, format_args!("In the layer \"{}\":", escape(layer))))?;
                changes::print(out, changes)?;
                out.line("")?;
            }
        } else if present.is_some() {
            for (layer, changes) in altered {
                let (summary, first) = (changes::summary(changes), first(changes));
                out.warn(format_args!(
                    "the layer \"{layer}\" has changed: {summary}; first {first}"
                ));
            }
        } else {
            out.warn("without SeBackupPrivilege, what the layers have lost here cannot be told");
        }
        for layer in &created {
            out.warn(format_args!(
                "the backup has the layer \"{layer}\", so restoring it creates that layer"
            ));
        }
        for layer in dormant {
            out.warn(format_args!(
                "the backup has entries of a layer \"{layer}\", which does not exist; they are \
                 ignored until one of that name is created"
            ));
        }
        if self.dry_run {
            out.note(format_args!(
                "dry run: nothing was restored into {}",
                self.key
            ));
        }
        out.done(report)
    }

    /// What the file holds, and a copy for the kernel, since a pipe can be read only once.
    fn read(&self) -> Result<(Backup, File)> {
        let failed = |error| Failure::file(&self.file, error);
        let source: Box<dyn Read> = if !is_standard(&self.file) {
            Box::new(BufReader::new(File::open(&self.file).map_err(failed)?))
        } else if io::stdin().is_terminal() {
            return Err(Failure::usage("a backup cannot be read from a terminal"));
        } else {
            // With no buffer, so that what follows the backup is left for the next reader.
            Box::new(File::from(
                io::stdin().as_fd().try_clone_to_owned().map_err(failed)?,
            ))
        };
        let mut copy = BufWriter::new(scratch().map_err(failed)?);
        let backup = Backup::read(source, |record| {
            copy.write_all(record).map_err(Failure::invalid)
        });
        let backup = backup.map_err(|cause| self.refusal(cause))?;
        copy.rewind().map_err(failed)?;
        Ok((backup, copy.into_parts().0))
    }

    fn refusal(&self, cause: impl std::fmt::Display) -> Failure {
        Failure::invalid(format!("{}: {cause}", self.file.display()))
            .hint("nothing was changed; files of other formats go through `regctl import`")
    }

    fn restore(&self, session: &Session, stream: &File) -> Result {
        let mut made = Vec::new();
        let outcome = self
            .open_or_make(session, &self.key, &mut made)
            .and_then(|key| {
                key.restore(stream).map_err(|error| match error.errno() {
                    libc::EINVAL => self.refusal(error.cause()),
                    _ => error.into(),
                })
            });
        if outcome.is_err() {
            // A restore takes no transaction, so the keys made for it are taken back by hand.
            for error in made.iter().rev().filter_map(|key| key.delete().err()) {
                session.out.warn(error);
            }
        }
        outcome
    }

    fn open_or_make(&self, session: &Session, path: &KeyPath, made: &mut Vec<Key>) -> Result<Key> {
        let Some((parent, name)) = path.parent() else {
            return session.open(path, Access::MAXIMUM_ALLOWED);
        };
        let registry = session.registry()?;
        if let Some(key) = registry.open(path, Access::MAXIMUM_ALLOWED).or_missing()? {
            return Ok(key);
        }
        lcs_layers::table::dormant::refuse_key(registry, &resolve(registry, path)?)?;
        let mut kind = Create::empty();
        kind.set(Create::VOLATILE, self.volatile);
        let parent = self.open_or_make(session, &parent, made)?;
        let (key, disposition) = parent.create_with(name, Access::MAXIMUM_ALLOWED, kind)?;
        if disposition == Disposition::Created {
            made.push(key.clone());
        }
        Ok(key)
    }
}

/// A file in memory: the disk may be full, and a backup may hold secrets.
fn scratch() -> io::Result<File> {
    Ok(memfd_create(c"backup", MFdFlags::MFD_CLOEXEC)?.into())
}

/// What the layers hold at `root` now.
fn present(registry: &Registry, root: &str) -> Result<Backup> {
    let Some(key) = registry.open(root, Access::MAXIMUM_ALLOWED).or_missing()? else {
        return Ok(Backup::default());
    };
    let failed = |error| Failure::file(root, error);
    let mut file = scratch().map_err(failed)?;
    key.backup(&file)?;
    file.rewind().map_err(failed)?;
    Backup::read(BufReader::new(file), |_| Ok(()))
}

/// The first value that differs, or else the last key.
fn first(changes: &[KeyDiff]) -> String {
    let value = |key: &KeyDiff| {
        Some(format!(
            "{}: {}",
            key.path,
            value_name(key.values.first()?.name)
        ))
    };
    let key = || changes.last().map(|key| key.path.clone());
    changes
        .iter()
        .find_map(value)
        .or_else(key)
        .unwrap_or_default()
}
