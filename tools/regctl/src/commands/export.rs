// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `export`.

use std::path::PathBuf;

use clap::{ValueEnum, ValueHint};
use lcs_data::KeyPath;
use lcs_layers::ExportFormat;

use crate::document::Definitions;
use crate::failure::{Failure, Result};
use crate::file;
use crate::session::Session;

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// Sorted, one value per line; holds anything
    Json,
    /// For regedit and Wine
    Reg,
    /// Group Policy's registry.pol
    Pol,
    /// A policy to edit by hand, with a table for each applier; holds anything
    Toml,
}

/// Write a key and all below it to a file
///
/// This is what readers see, whichever layers it comes from. With --layer it is what that one
/// layer holds, deletions included. Links are written as links, not followed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl export Machine/Software/Example > example.json
  regctl export HKCU/Software/Example -o example.reg
  regctl export --layer site --format toml
  regctl export Machine --layer site -o registry.pol")]
pub struct Export {
    /// The key to export [default: all that the layer holds]
    #[arg(required_unless_present = "layer")]
    key: Option<KeyPath>,
    /// The file's format [default: by the ending of FILE, or else json]
    #[arg(long, short, ignore_case = true)]
    format: Option<Format>,
    /// Export only what this layer holds
    #[arg(long, short, value_name = "LAYER")]
    layer: Option<String>,
    /// The file to write, in place of standard output
    #[arg(long, short, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Write paths as `import --root KEY` will read them [default: from the hive or profile]
    #[arg(long, value_name = "KEY")]
    root: Option<KeyPath>,
    /// Write a .reg file in UTF-8, in place of regedit's UTF-16
    #[arg(long)]
    utf8: bool,
    #[command(flatten)]
    definitions: Definitions,
}

impl Export {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let file = self
            .output
            .as_deref()
            .filter(|file| !file::is_standard(file));
        let ending = || Format::from_str(file?.extension()?.to_str()?, true).ok();
        let to_terminal = file.is_none() && out.terminal;
        let format = match self.format.or_else(ending).unwrap_or(Format::Json) {
            Format::Json => Some(ExportFormat::Json),
            Format::Reg if self.utf8 || to_terminal => Some(ExportFormat::RegUtf8),
            Format::Reg => Some(ExportFormat::Reg),
            Format::Pol if to_terminal => {
                let failure = Failure::usage("registry.pol is not text");
                return Err(failure.hint("write it to a file with -o FILE"));
            }
            Format::Pol => Some(ExportFormat::Pol),
            Format::Toml if self.root.is_some() => {
                return Err(Failure::usage(
                    "--root is for reg and pol; the paths in TOML start at a hive",
                ));
            }
            Format::Toml => None,
        };
        let export = lcs_files::Export {
            key: self.key.as_deref(),
            layer: self.layer.as_deref(),
            root: self.root.as_deref(),
        };
        let bytes = match format {
            Some(format) => export.to_bytes(session.registry()?, format, out)?,
            None => export.to_toml(session.registry()?, &self.definitions.appliers()?, out)?,
        };
        match file {
            Some(file) => file::replace(file, &bytes, None).map(drop),
            None => out.content(&bytes),
        }
    }
}
