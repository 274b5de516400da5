// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Files by their paths, in any letter case, wherever they are kept.

mod archive;
mod folder;

use std::collections::btree_map::{BTreeMap, Entry};
use std::fmt::Display;
use std::path::PathBuf;

use lcs_data::name;
use lcs_layers::{Error, Result};

pub use self::archive::is_zip;

/// How many files and folders a zip or a folder may hold.
pub const MOST_ENTRIES: usize = 100_000;
/// How many names a path in a zip or a folder may have.
pub const DEEPEST: usize = 32;
/// The size of a zip in bytes, both packed and unpacked.
pub const LARGEST_ZIP: u64 = 512 << 20;
/// The size in bytes of a file that is read. One that is left out may be larger.
pub const LARGEST_FILE: u64 = 64 << 20;

/// Some files. Those in a folder or a zip are read only when they are needed.
#[derive(Clone, Debug)]
pub struct Files {
    origin: String,
    /// By folded path.
    files: BTreeMap<String, File>,
}

#[derive(Clone, Debug)]
struct File {
    /// As it is spelled, with `/` between the names.
    path: String,
    content: Content,
}

#[derive(Clone, Debug)]
enum Content {
    Memory(Vec<u8>),
    Disk(PathBuf),
    Zipped(archive::Member),
}

impl Files {
    /// No files yet. Messages put `origin` in front of their paths.
    pub fn new(origin: impl Display) -> Self {
        Self {
            origin: origin.to_string(),
            files: BTreeMap::new(),
        }
    }

    /// Adds a file that is in memory. Its path may have `/` or `\` between the names.
    pub fn add(&mut self, path: &str, bytes: Vec<u8>) -> Result {
        self.insert(path, Content::Memory(bytes))
    }

    fn insert(&mut self, path: &str, content: Content) -> Result {
        let names = self.names(path)?;
        if names.is_empty() || names.iter().any(|it| is_left_by_a_file_browser(it)) {
            return Ok(());
        }
        let path = names.join("/");
        let folded = name::fold(&path);
        let other = match self.files.entry(folded) {
            Entry::Vacant(place) => {
                place.insert(File { path, content });
                return Ok(());
            }
            Entry::Occupied(other) => other.get().path.clone(),
        };
        let cause = format!("{other} has the same name, apart from letter case; remove one");
        Err(self.fault(&path, cause))
    }

    /// The names in a path that stays inside, and within the limit.
    fn names<'a>(&self, path: &'a str) -> Result<Vec<&'a str>> {
        let names = path.split(['/', '\\']);
        let names: Vec<_> = names.filter(|it| !matches!(*it, "" | ".")).collect();
        let has_drive = matches!(path.as_bytes(), [_, b':', b'/' | b'\\', ..]);
        if path.starts_with(['/', '\\']) || has_drive || names.contains(&"..") {
            let cause = format!("the path {} leads outside it", lcs_formats::quote(path));
            return Err(self.fault("", cause));
        }
        if names.len() > DEEPEST {
            let path = lcs_formats::quote(path);
            let cause = format!("the path {path} is deeper than the limit of {DEEPEST} names");
            return Err(self.fault("", cause));
        }
        Ok(names)
    }

    fn too_many(&self) -> Error {
        let cause = format!("it has more than the limit of {MOST_ENTRIES} files and folders");
        self.fault("", cause)
    }

    /// Where they are all from.
    pub(crate) fn origin(&self) -> &str {
        &self.origin
    }

    /// Each file's folded path and its own, sorted by the former.
    pub(crate) fn paths(&self) -> impl Iterator<Item = (&str, &str)> {
        (self.files.iter()).map(|(folded, file)| (&folded[..], &file.path[..]))
    }

    pub(crate) fn has(&self, path: &str) -> bool {
        self.files.contains_key(&name::fold(path))
    }

    /// What messages call a file or a folder.
    pub(crate) fn place(&self, path: &str) -> String {
        let file = self.files.get(&name::fold(path));
        match file.map_or(path, |file| &file.path) {
            "" => self.origin.clone(),
            path => format!("{}/{path}", self.origin.trim_end_matches('/')),
        }
    }

    pub(crate) fn fault(&self, path: &str, cause: impl Display) -> Error {
        Error::invalid(format!("{}: {cause}", self.place(path)))
    }

    /// `None` if there is no such file.
    pub(crate) fn read(&self, path: &str) -> Result<Option<Vec<u8>>> {
        let Some(file) = self.files.get(&name::fold(path)) else {
            return Ok(None);
        };
        let bytes = match &file.content {
            Content::Memory(bytes) => check_size(bytes.len() as u64).map(|()| bytes.clone()),
            Content::Disk(path) => folder::read(path),
            Content::Zipped(member) => member.read(),
        };
        bytes
            .map(Some)
            .map_err(|error| failure(self.place(path), error))
    }

    /// Moves out all that is in a folder, whose path is given as it is spelled.
    pub(crate) fn take_folder(&mut self, folder: &str) -> Self {
        let mut taken = Self::new(self.place(folder));
        if folder.is_empty() {
            taken.files = std::mem::take(&mut self.files);
            return taken;
        }
        let (start, depth) = (name::fold(folder) + "/", folder.split('/').count());
        let below = self.files.range(start.clone()..).map(|it| it.0);
        let below: Vec<_> = below
            .take_while(|it| it.starts_with(&start))
            .cloned()
            .collect();
        for (folded, mut file) in below.iter().filter_map(|it| self.files.remove_entry(it)) {
            file.path = file
                .path
                .splitn(depth + 1, '/')
                .last()
                .unwrap_or_default()
                .into();
            taken.files.insert(folded[start.len()..].into(), file);
        }
        taken
    }

    /// `samba-tool gpo backup` keeps each file X as `X.SAMBABACKUP`, beside a translation, `X.xml`.
    pub(crate) fn undo_samba_backup(&mut self) {
        let originals = self
            .files
            .keys()
            .filter_map(|it| it.strip_suffix(SAMBA_COPY));
        for original in originals.map(str::to_owned).collect::<Vec<_>>() {
            if self.files.contains_key(&original) {
                continue;
            }
            self.files.remove(&format!("{original}.xml"));
            let copy = self.files.remove(&format!("{original}{SAMBA_COPY}"));
            self.files.extend(copy.map(|file| (original, file)));
        }
    }
}

const SAMBA_COPY: &str = ".sambabackup";

fn is_left_by_a_file_browser(name: &str) -> bool {
    let known = ["__MACOSX", ".DS_Store", "Thumbs.db"];
    name.starts_with("._") || known.iter().any(|it| it.eq_ignore_ascii_case(name))
}

pub(crate) fn check_size(size: u64) -> std::io::Result<()> {
    if size > LARGEST_FILE {
        let cause = format!("the file is larger than the limit of {LARGEST_FILE} bytes");
        return Err(std::io::Error::other(cause));
    }
    Ok(())
}

fn failure(place: impl Display, error: std::io::Error) -> Error {
    let message = format!("{place}: {error}");
    match error.kind() {
        std::io::ErrorKind::NotFound => Error::not_found(message),
        std::io::ErrorKind::PermissionDenied => Error::denied(message),
        _ => Error::invalid(message),
    }
}
