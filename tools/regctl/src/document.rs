// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads the files that a command names.

use std::io;
use std::path::{Path, PathBuf};

use clap::ValueHint;
use lcs_apply::Appliers;
use lcs_client::Registry;
use lcs_data::KeyPath;
use lcs_files::{Input, Listener, Source};
use lcs_formats::CodePage;
use lcs_gpo::Gpo;
use lcs_layers::users::Audience;

use crate::failure::Result;
use crate::file::is_standard;
use crate::output::Output;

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

/// Which GPOs are read, and for whom.
#[derive(clap::Args)]
struct Choosing {
    /// Of several GPOs in a folder or a zip, the one with this name or ID; may be repeated
    #[arg(long, value_name = "NAME")]
    gpo: Vec<String>,
    /// Of several GPOs in a folder or a zip, all
    #[arg(long, conflicts_with = "gpo")]
    all: bool,
    /// Whose CurrentUser is meant: all, or such as alice,%staff [default: all for a GPO, else you]
    #[arg(long, value_name = "LIST", value_parser = |it: &str| Audience::list(it).map(List))]
    users: Option<List>,
    /// The name that a GPO's filters on the computer are matched with [default: the host name]
    #[arg(long, value_name = "HOST")]
    computer: Option<String>,
}

/// One argument, where clap would take a `Vec` for many.
#[derive(Clone)]
struct List(Vec<Audience>);

/// The option of every command that reads or writes a TOML policy.
#[derive(clap::Args)]
pub struct Definitions {
    /// For TOML: a folder that stands in for /etc/lcs, with the appliers of your own
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    etc: Option<PathBuf>,
}

impl Definitions {
    pub fn appliers(&self) -> Result<Appliers> {
        lcs_files::appliers(self.etc.as_deref())
    }
}

impl Reading {
    /// Reads and checks all of `paths`, and prints the warnings and what is left out. `-` is
    /// standard input.
    pub fn read_all(
        &self,
        registry: Option<&Registry>,
        out: &Output,
        paths: &[&Path],
        security: bool,
    ) -> Result<Input> {
        let reading = lcs_files::Reading {
            root: self.root.clone(),
            encoding: self.encoding,
            skip_bad_lines: self.skip_bad_lines,
            security,
            gpos: self.choosing.gpo.clone(),
            all_gpos: self.choosing.all,
            users: self.choosing.users.clone().map(|it| it.0),
            computer: self.choosing.computer.clone(),
            etc: self.definitions.etc.clone(),
        };
        let sources = paths.iter().map(|path| match is_standard(path) {
            true => Source::stream(path, io::stdin()),
            false => Source::path(path),
        });
        reading.read(registry, sources.collect(), out)
    }
}

impl Listener for Output {
    fn warning(&self, text: &str) {
        self.warn(text);
    }

    fn left_out(&self, text: &str) {
        self.message("regctl: not imported", text);
    }

    fn fault(&self, text: &str) {
        self.message("regctl", text);
    }

    fn offer(&self, gpo: &Gpo) {
        self.note(gpo);
    }
}
