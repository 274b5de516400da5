// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One file, folder or stream, and what its name and its first bytes say of it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use lcs_apply::text;
use lcs_formats::{Document, Format, Limits};
use lcs_gpo::{is_zip, Kind};
use lcs_layers::{Error, Result};

/// Something to read.
pub struct Source<'a> {
    pub(crate) name: &'a Path,
    stream: Option<Box<dyn Read + 'a>>,
}

impl<'a> Source<'a> {
    /// A file, a folder or a zip.
    pub fn path(name: &'a Path) -> Self {
        Self { name, stream: None }
    }

    /// The content of a file or a zip. Nothing is opened by the `name`.
    pub fn stream(name: &'a Path, stream: impl Read + 'a) -> Self {
        let stream: Option<Box<dyn Read>> = Some(Box::new(stream));
        Self { name, stream }
    }

    pub(crate) fn is_folder(&self) -> bool {
        self.stream.is_none() && self.name.is_dir()
    }

    /// Looks at the size and the start first, so that a disk image or a device is refused at once.
    pub(crate) fn load(&mut self, limits: &Limits) -> Result<Vec<u8>> {
        let (file, limit) = (self.name, limits.file_size as u64);
        let failed = |error| Error::file(file, error);
        let mut opened;
        let input: &mut dyn Read = match &mut self.stream {
            Some(stream) => stream,
            None => {
                opened = File::open(file).map_err(failed)?;
                if opened.metadata().map_err(failed)?.len() > limit {
                    let cause = format!("the file is larger than the limit of {limit} bytes");
                    return Err(Error::invalid(format!("{}: {cause}", file.display())));
                }
                &mut opened
            }
        };
        let mut bytes = Vec::new();
        let mut head = input.take(Format::HEAD as u64);
        head.read_to_end(&mut bytes).map_err(failed)?;
        let more = match () {
            () if bytes.len() < Format::HEAD => 0,
            () if is_toml(file, &bytes) => text::LARGEST as u64,
            () if is_zip(&bytes) => lcs_gpo::LARGEST_ZIP,
            () if kind_of(file, &bytes).is_some() => lcs_gpo::LARGEST_FILE,
            () if Format::recognise(&bytes).is_ok() => limit,
            () => 0,
        };
        let mut rest = head.into_inner().take(more);
        rest.read_to_end(&mut bytes).map_err(failed)?;
        Ok(bytes)
    }

    /// Where a `registry.pol` goes. A GPO keeps its two in the folders `Machine` and `User`.
    pub(crate) fn root_of_pol(&self, document: &Document) -> Option<&'static str> {
        let root = || match self.stream.is_none() && is_in_user_folder(self.name) {
            true => "CurrentUser",
            false => "Machine",
        };
        (document.format == Format::Pol).then(root)
    }
}

pub(crate) fn kind_of(file: &Path, bytes: &[u8]) -> Option<Kind> {
    Kind::recognise(bytes).filter(|_| Format::recognise(bytes).is_err() && !is_toml(file, bytes))
}

/// One that lacks its first line is told so, if its name shows what it is meant to be.
pub(crate) fn is_toml(file: &Path, bytes: &[u8]) -> bool {
    let head = &bytes[..bytes.len().min(Format::HEAD)];
    let named = file
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("toml"));
    text::recognise(head) || named && Format::recognise(head).is_err()
}

fn is_in_user_folder(file: &Path) -> bool {
    // Resolving the folder alone serves `./registry.pol`, and keeps the meaning of a link to a file.
    let folder = file.parent().filter(|folder| folder.file_name().is_some());
    let folder = folder
        .map(Path::to_owned)
        .or_else(|| Path::new(".").join(file).parent()?.canonicalize().ok());
    let is_user = |folder: &Path| {
        folder
            .file_name()
            .is_some_and(|name| name.eq_ignore_ascii_case("User"))
    };
    folder.is_some_and(|folder| is_user(&folder))
}
