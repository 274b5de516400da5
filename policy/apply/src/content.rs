// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What is at a path, and how that is changed: readers see the old or the new, and never a part.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{fchown, lchown, symlink, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use rustix::process::{getegid, geteuid};
use serde::{Deserialize, Serialize};
use similar::TextDiff;

use crate::root::{is_missing, read_file};

/// Text where it is text, so that a record can be read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Bytes {
    Text(String),
    Hex(#[serde(with = "hex")] Vec<u8>),
}

impl From<Vec<u8>> for Bytes {
    fn from(bytes: Vec<u8>) -> Self {
        String::from_utf8(bytes).map_or_else(|error| Self::Hex(error.into_bytes()), Self::Text)
    }
}

/// A user and a group.
type Owner = (u32, u32);

fn own() -> Owner {
    (geteuid().as_raw(), getegid().as_raw())
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Content {
    Absent,
    File {
        bytes: Bytes,
        mode: u32,
        owner: Owner,
    },
    Link {
        target: String,
        owner: Owner,
    },
}

impl Content {
    pub(crate) fn file(bytes: impl Into<Vec<u8>>, mode: u32) -> Self {
        let (bytes, owner) = (bytes.into().into(), own());
        Self::File { bytes, mode, owner }
    }

    pub(crate) fn link(target: &str) -> Self {
        let (target, owner) = (target.to_owned(), own());
        Self::Link { target, owner }
    }

    pub(crate) fn at(path: &Path) -> io::Result<Self> {
        let found = match path.symlink_metadata() {
            Err(error) if is_missing(&error) => return Ok(Self::Absent),
            other => other?,
        };
        let (mode, owner) = (found.mode() & 0o7777, (found.uid(), found.gid()));
        if found.is_symlink() {
            let target = fs::read_link(path)?.into_os_string().into_string();
            let target = target.map_err(|_| io::Error::other("the link's target is not UTF-8"))?;
            Ok(Self::Link { target, owner })
        } else if found.is_file() {
            let bytes = read_file(path)?.into();
            Ok(Self::File { bytes, mode, owner })
        } else {
            Err(io::Error::other("it is neither a file nor a link"))
        }
    }

    pub(crate) fn text(&self) -> Option<&str> {
        match self {
            Self::File {
                bytes: Bytes::Text(text),
                ..
            } => Some(text),
            _ => None,
        }
    }

    /// A file with this text, and with this one's mode and owner, or else with `mode`.
    pub(crate) fn with_text(&self, text: String, mode: u32) -> Self {
        match *self {
            Self::File { mode, owner, .. } => Self::File {
                bytes: Bytes::Text(text),
                mode,
                owner,
            },
            _ => Self::file(text, mode),
        }
    }

    /// Equality, but for owners if the caller could not change them.
    pub(crate) fn is_as(&self, other: &Self) -> bool {
        match (self, other) {
            _ if geteuid().is_root() => self == other,
            (
                Self::File { bytes, mode, .. },
                Self::File {
                    bytes: b, mode: m, ..
                },
            ) => (bytes, mode) == (b, m),
            (Self::Link { target, .. }, Self::Link { target: other, .. }) => target == other,
            _ => self == other,
        }
    }

    /// Makes `path` so, on disk, by way of `draft`.
    pub(crate) fn put(&self, path: &Path, draft: &Path) -> io::Result<()> {
        remove(draft)?;
        let placed = match self {
            Self::Absent => remove(path),
            Self::File { bytes, mode, owner } => {
                let bytes = match bytes {
                    Bytes::Text(text) => text.as_bytes(),
                    Bytes::Hex(bytes) => bytes,
                };
                create(draft, 0o600)
                    .and_then(|file| fill(&file, bytes, Some(*owner), Some(*mode)))
                    .and_then(|()| fs::rename(draft, path))
            }
            Self::Link { target, owner } => symlink(target, draft)
                .and_then(|()| if_allowed(lchown(draft, Some(owner.0), Some(owner.1))))
                .and_then(|()| fs::rename(draft, path)),
        };
        remove(draft)?;
        placed.and_then(|()| sync_folder(path))
    }
}

/// Looks first: on a read-only file system, removing even a missing file is an error.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Err(error) if is_missing(&error) => Ok(()),
        _ => fs::remove_file(path),
    }
}

/// Puts the name `path`, or its removal, on disk.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path.parent().unwrap_or(path))?.sync_all()
}

pub(crate) fn create(path: &Path, mode: u32) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create_new(true).mode(mode).open(path)
}

/// Only root can give a file away. Anyone else gets what an editor would leave.
fn if_allowed(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        other => other,
    }
}

pub(crate) fn fill(
    mut file: &File,
    bytes: &[u8],
    owner: Option<Owner>,
    mode: Option<u32>,
) -> io::Result<()> {
    file.write_all(bytes)?;
    if let Some((user, group)) = owner {
        if_allowed(fchown(file, Some(user), Some(group)))?;
    }
    if let Some(mode) = mode {
        file.set_permissions(Permissions::from_mode(mode))?;
    }
    file.sync_all()
}

/// What a round does, or would do, to one file.
#[derive(Clone, Debug)]
pub struct Change {
    /// As the machine sees it.
    pub file: String,
    pub(crate) old: Content,
    pub(crate) new: Content,
    /// The file is given back as it was before any policy.
    pub(crate) reverts: bool,
}

impl Change {
    /// `wrote`, `removed` or `restored`.
    pub fn verb(&self) -> &'static str {
        match self.new {
            Content::Absent => "removed",
            _ if self.reverts => "restored",
            _ => "wrote",
        }
    }

    /// A unified diff. A link, a file that is not text, and a new mode or owner each get a line.
    pub fn diff(&self) -> String {
        let show = |content: &Content| match content {
            Content::Absent => String::new(),
            Content::Link { target, .. } => format!("(a link to {target})\n"),
            Content::File { bytes, .. } => match bytes {
                Bytes::Text(text) => text.clone(),
                Bytes::Hex(bytes) => format!("({} bytes, not text)\n", bytes.len()),
            },
        };
        let name = |content: &Content| match content {
            Content::Absent => "/dev/null",
            _ => &self.file,
        };
        let access = |content: &Content| match content {
            Content::File { mode, owner, .. } => {
                Some(format!("mode {mode:04o}, owner {}:{}", owner.0, owner.1))
            }
            _ => None,
        };
        let mut diff = format!("--- {}\n+++ {}\n", name(&self.old), name(&self.new));
        match (access(&self.old), access(&self.new)) {
            (Some(old), Some(new)) if old != new => diff += &format!("({old} becomes {new})\n"),
            _ => {}
        }
        let (old, new) = (show(&self.old), show(&self.new));
        diff + &TextDiff::from_lines(&old, &new).unified_diff().to_string()
    }
}
