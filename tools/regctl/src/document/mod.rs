// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads the files that a command names.

mod input;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::ValueHint;
use lcs_apply::{text, Appliers, Root};
use lcs_client::Registry;
use lcs_data::KeyPath;
use lcs_formats::{CodePage, Document, Format, Limits, Options, ReadError};
use lcs_gpo::{is_zip, Kind};
use lcs_layers::{limits, Advice, Placed};

use self::input::Choosing;
use crate::failure::{file_failure, Failure, Result};
use crate::file::is_standard;
use crate::output::Output;
use crate::session::Session;

/// The options of every command that reads a file.
#[derive(clap::Args)]
pub struct Reading {
    /// The key that the file's keys go under
    #[arg(long, value_name = "KEY")]
    root: Option<KeyPath>,
    /// The code page of a text file with no byte-order mark, such as cp1251
    #[arg(long, value_name = "NAME")]
    encoding: Option<CodePage>,
    /// Warn of a .reg file's faulty lines and leave them out, as regedit does
    #[arg(long)]
    skip_bad_lines: bool,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    pub definitions: Definitions,
}

/// The option of every command that reads or writes a TOML policy.
#[derive(clap::Args)]
pub struct Definitions {
    /// For TOML: a folder that stands in for /etc/lcs, with the appliers of your own
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    etc: Option<PathBuf>,
}

impl Definitions {
    pub fn appliers(&self) -> Result<Appliers> {
        match &self.etc {
            Some(folder) => Appliers::in_folder(folder),
            None => Ok(Appliers::of(&Root::live())),
        }
    }
}

impl Reading {
    /// Reads and checks all of a file, a folder or a zip, and prints its warnings. `-` is standard
    /// input. The name of the format comes with it.
    pub fn read(
        &self,
        session: &Session,
        file: &Path,
        security: bool,
    ) -> Result<(Document, String)> {
        let input = self.read_all(session.registry().ok(), &session.out, &[file], security)?;
        let format = input.format();
        Ok((input.document, format))
    }

    fn options(&self, registry: Option<&Registry>, security: bool) -> Options {
        Options {
            encoding: self.encoding,
            skip_bad_lines: self.skip_bad_lines,
            security,
            // A faulty file is worth hearing of even where there is no registry to ask.
            limits: registry.map(limits).unwrap_or_default(),
        }
    }

    /// Reads a file that is no part of a GPO, or a `registry.pol`.
    fn parse(
        &self,
        options: &Options,
        out: &Output,
        file: &Path,
        bytes: &[u8],
    ) -> Result<(Document, String)> {
        let read = match self.root {
            Some(_) => lcs_formats::read_relative,
            None => lcs_formats::read,
        };
        let read = match is_toml(file, bytes) {
            true => text::read(bytes, options, &self.definitions.appliers()?)
                .map(|it| (it, "toml".into())),
            false => read(bytes, options).map(|it| {
                let format = it.format.to_string();
                (it, format)
            }),
        };
        let (document, format) = read.map_err(|error| refusal(out, file, error))?;
        for warning in &document.warnings {
            out.warn(format_args!("{}: {warning}", file.display()));
        }
        Ok((document, format))
    }

    /// Where the file's paths start, as far as can be told without a registry.
    pub fn root_of<'a>(&'a self, file: &Path, document: &'a Document) -> &'a str {
        match self.choosing.names_users() {
            true => "",
            false => self.root_as_written(file, document),
        }
    }

    /// The same, before `--users` has made the paths start at a hive.
    fn root_as_written<'a>(&'a self, file: &Path, document: &'a Document) -> &'a str {
        let own = document
            .root
            .as_deref()
            .filter(|_| document.format != Format::Reg);
        let root = self.root.as_deref().or(root_of_pol(file, document)).or(own);
        root.unwrap_or_default()
    }

    /// `otherwise` is the root for a file that has none of its own.
    pub fn place(
        &self,
        registry: &Registry,
        file: &Path,
        document: Document,
        otherwise: Option<&str>,
    ) -> Result<Placed> {
        let otherwise = root_of_pol(file, &document).or(otherwise);
        let root = self
            .root
            .as_deref()
            .filter(|_| !self.choosing.names_users());
        let placed = Placed::new(registry, document, root, otherwise);
        placed.map_err(|mut error| {
            if let Some(Advice::NameRoot) = error.advice {
                error.message = format!("{}: {error}", file.display());
            }
            error
        })
    }
}

/// Looks at the size and the start first, so that a disk image or a device is refused at once.
fn load(file: &Path, limits: &Limits) -> Result<Vec<u8>> {
    let failed = |error| file_failure(file, error);
    let limit = limits.file_size as u64;
    let mut input: Box<dyn Read> = if is_standard(file) {
        Box::new(io::stdin())
    } else {
        let opened = File::open(file).map_err(failed)?;
        if opened.metadata().map_err(failed)?.len() > limit {
            let cause = format!("the file is larger than the limit of {limit} bytes");
            return Err(Failure::invalid(format!("{}: {cause}", file.display())));
        }
        Box::new(opened)
    };
    let mut bytes = Vec::new();
    input
        .by_ref()
        .take(Format::HEAD as u64)
        .read_to_end(&mut bytes)
        .map_err(failed)?;
    if bytes.len() == Format::HEAD && is_toml(file, &bytes) {
        let limit = text::LARGEST as u64;
        input.take(limit).read_to_end(&mut bytes).map_err(failed)?;
    } else if bytes.len() == Format::HEAD && is_zip(&bytes) {
        let limit = lcs_gpo::LARGEST_ZIP;
        input.take(limit).read_to_end(&mut bytes).map_err(failed)?;
    } else if bytes.len() == Format::HEAD && kind_of(file, &bytes).is_some() {
        let limit = lcs_gpo::LARGEST_FILE;
        input.take(limit).read_to_end(&mut bytes).map_err(failed)?;
    } else if bytes.len() == Format::HEAD && Format::recognise(&bytes).is_ok() {
        input.take(limit).read_to_end(&mut bytes).map_err(failed)?;
    }
    Ok(bytes)
}

fn kind_of(file: &Path, bytes: &[u8]) -> Option<Kind> {
    Kind::recognise(bytes).filter(|_| Format::recognise(bytes).is_err() && !is_toml(file, bytes))
}

/// One that lacks its first line is told so, if its name shows what it is meant to be.
fn is_toml(file: &Path, bytes: &[u8]) -> bool {
    let head = &bytes[..bytes.len().min(Format::HEAD)];
    let named = file
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("toml"));
    text::recognise(head) || named && Format::recognise(head).is_err()
}

fn refusal(out: &Output, file: &Path, error: ReadError) -> Failure {
    let mut lines: Vec<_> = error
        .problems
        .iter()
        .map(|problem| format!("{}: {problem}", file.display()))
        .collect();
    let failure = Failure::invalid(lines.pop().unwrap_or_default());
    for line in lines {
        out.message("regctl", line);
    }
    match error.skippable {
        true => failure.hint(
            "nothing was changed; correct the file, or pass over such lines with --skip-bad-lines",
        ),
        false => failure,
    }
}

fn root_of_pol(file: &Path, document: &Document) -> Option<&'static str> {
    let root = || {
        if is_user_policy(file) {
            "CurrentUser"
        } else {
            "Machine"
        }
    };
    (document.format == Format::Pol).then(root)
}

/// A Group Policy object keeps its two files in the folders `Machine` and `User`.
fn is_user_policy(file: &Path) -> bool {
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
    !is_standard(file) && folder.is_some_and(|folder| is_user(&folder))
}
