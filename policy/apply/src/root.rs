// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The file system that a round works on: this machine's, or an image's in a folder.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};
use lcs_layers::{Error, Result};
use rustix::fs::OFlags;

/// No file that an applier reads is larger.
const LARGEST: u64 = 64 << 20;

pub(crate) fn is_missing(error: &io::Error) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory)
}

/// A path's folder and its last name.
pub(crate) fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

/// Matches as a shell does. A faulty pattern matches only itself.
pub(crate) fn matches(pattern: &str, path: &str) -> bool {
    let options = MatchOptions {
        case_sensitive: true,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    pattern == path || Pattern::new(pattern).is_ok_and(|it| it.matches_with(path, options))
}

/// Never waits on a pipe, and never reads a device without end.
pub(crate) fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let flags = OFlags::NONBLOCK.bits() as i32;
    let file = File::options().read(true).custom_flags(flags).open(path)?;
    let mut bytes = Vec::new();
    file.take(LARGEST + 1).read_to_end(&mut bytes)?;
    match bytes.len() as u64 > LARGEST {
        true => Err(io::Error::other("it is larger than 64 MiB")),
        false => Ok(bytes),
    }
}

/// What stands for `/`. Paths are always given as the machine itself would see them.
#[derive(Clone, Debug)]
pub struct Root {
    image: Option<PathBuf>,
}

impl Root {
    /// This machine: programs are asked and reloaded, and live settings are changed.
    pub fn live() -> Self {
        Self { image: None }
    }

    /// A folder that stands in for `/`. Only files count there.
    pub fn image(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let image = std::path::absolute(folder).map_err(|error| Error::file(folder, error))?;
        Ok(Self { image: Some(image) })
    }

    /// The folder `into`, or else this machine. A registry that is `offline` is not this machine's.
    pub fn for_registry(offline: bool, into: Option<&Path>) -> Result<Self> {
        match into {
            Some(folder) => Self::image(folder),
            None if offline => {
                let cause = "a registry given with --offline is not applied to this machine";
                Err(Error::usage(cause).hint("name a folder with --into DIR"))
            }
            None => Ok(Self::live()),
        }
    }

    /// Nothing can be below a device.
    pub(crate) fn nowhere() -> Self {
        let image = Some("/dev/null/nowhere".into());
        Self { image }
    }

    pub(crate) fn is_live(&self) -> bool {
        self.image.is_none()
    }

    pub(crate) fn top(&self) -> &Path {
        self.image.as_deref().unwrap_or(Path::new("/"))
    }

    fn under(&self, path: &str) -> PathBuf {
        self.top().join(path.trim_start_matches('/'))
    }

    /// The path without links. Those of an image lead to its own files, and never out of it.
    pub(crate) fn resolve(&self, path: &str) -> String {
        let mut left: Vec<String> = path.rsplit('/').map(str::to_owned).collect();
        let (mut done, mut links) = (String::new(), 0);
        while let Some(name) = left.pop() {
            let next = format!("{done}/{name}");
            match &name[..] {
                "" | "." => {}
                ".." => done.truncate(split(&done).0.len()),
                _ => match fs::read_link(self.under(&next)) {
                    // A loop. No file is called so, and the host must not follow the link instead.
                    Ok(_) if links == 40 => return format!("{next}\0"),
                    Ok(target) => {
                        links += 1;
                        if target.is_absolute() {
                            done.clear();
                        }
                        left.extend(target.to_string_lossy().rsplit('/').map(str::to_owned));
                    }
                    Err(_) => done = next,
                },
            }
        }
        done
    }

    /// Where the file is that `path` leads to.
    pub(crate) fn target(&self, path: &str) -> PathBuf {
        self.under(&self.resolve(path))
    }

    /// Where `path` itself is, though it may be a link.
    pub(crate) fn place(&self, path: &str) -> PathBuf {
        let (folder, name) = split(path);
        self.target(folder).join(name)
    }

    pub(crate) fn exists(&self, path: &str) -> bool {
        self.target(path).exists()
    }

    /// A file's text, or `None` if it is missing. What is not UTF-8 is replaced.
    pub(crate) fn read(&self, path: &str) -> Result<Option<String>> {
        if self.resolve(path) == "/dev/null" {
            return Ok(Some(String::new()));
        }
        match read_file(&self.target(path)) {
            Ok(bytes) => Ok(Some(String::from_utf8_lossy(&bytes).into_owned())),
            Err(error) if is_missing(&error) || error.kind() == io::ErrorKind::IsADirectory => {
                Ok(None)
            }
            Err(error) => Err(Error::file(self.target(path), error)),
        }
    }

    /// The names in a folder, in the order of their bytes.
    pub(crate) fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.target(folder)).into_iter().flatten();
        let names = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        let mut names: Vec<_> = names.collect();
        names.sort();
        names
    }

    /// The paths that match a shell's pattern, in order.
    pub(crate) fn glob(&self, pattern: &str) -> Vec<String> {
        let mut found = vec![String::new()];
        for part in pattern.split('/').filter(|part| !part.is_empty()) {
            let names = |folder: &str| match part.contains(['*', '?', '[']) {
                true => self.list(folder),
                false => vec![part.to_owned()],
            };
            let below = |folder: &String| {
                let names = names(folder).into_iter().filter(|name| matches(part, name));
                names
                    .map(|name| format!("{folder}/{name}"))
                    .collect::<Vec<_>>()
            };
            found = found.iter().flat_map(below).collect();
        }
        found.retain(|path| self.place(path).symlink_metadata().is_ok());
        found
    }
}
