// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `export`.

mod rewrites;

use std::path::PathBuf;

use clap::{ValueEnum, ValueHint};
use lcs_client::{ErrorKind, Key};
use lcs_formats::{json, name, pol, reg, Tree};

use self::rewrites::Masks;
use crate::failure::{Failure, Result};
use crate::file;
use crate::path::{below_hive_or_profile, KeyPath};
use crate::session::{check_layer_name, Session};
use crate::snapshot;
use crate::walk::BROWSE;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Sorted, one value per line; holds anything
    Json,
    /// For regedit and Wine
    Reg,
    /// Group Policy's registry.pol
    Pol,
}

/// Write a key and all below it to a file
///
/// This is what readers see, whichever layers it comes from. With --layer it is what that one
/// layer holds, deletions included. Links are written as links, not followed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl export Machine/Software/Example > example.json
  regctl export HKCU/Software/Example -o example.reg
  regctl export Machine --layer site -o registry.pol")]
pub struct Export {
    /// The key to export
    key: KeyPath,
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
}

impl Export {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let file = self
            .output
            .as_deref()
            .filter(|file| !file::is_standard(file));
        let ending = || Format::from_str(file?.extension()?.to_str()?, true).ok();
        let format = self.format.or_else(ending).unwrap_or(Format::Json);
        if format == Format::Pol && file.is_none() && out.terminal {
            return Err(
                Failure::usage("registry.pol is not text").hint("write it to a file with -o FILE")
            );
        }

        let (key, mut tree) = match &self.layer {
            Some(layer) => self.layer_content(session, layer)?,
            None => {
                let key = session.open(&self.key, BROWSE)?;
                let tree = snapshot::visible(out, &key)?;
                (key, tree)
            }
        };
        // The stored spelling, but not what an alias or a link led to: that may differ elsewhere.
        let real = key.identity()?.path;
        let path = if name::same(&real, &self.key) {
            &real[..]
        } else {
            &self.key[..]
        };
        let below_root = self.root.as_ref().map(|root| {
            name::below(path, root)
                .ok_or_else(|| Failure::usage(format!("{path} is not at or below --root {root}")))
        });
        let below_root = below_root.transpose()?;

        if let Some(layer) = &self.layer {
            let masks = Masks::read(&key, layer, &mut tree)?;
            let below_hive =
                !below_hive_or_profile(below_root.as_deref().unwrap_or(path)).is_empty();
            let spelled_out =
                (format == Format::Reg).then(|| masks.fit_for_reg(&mut tree, below_hive));
            for key in spelled_out.unwrap_or_default() {
                out.warn(format_args!(
                    "{key}: a .reg file cannot delete all of a key's values, so it lists those \
                     that are there now"
                ));
            }
        }

        let (text, bytes) = match format {
            Format::Json if below_root.is_some() => {
                let cause =
                    "--root is for reg and pol; the paths in JSON start at the exported key";
                return Err(Failure::usage(cause));
            }
            Format::Json => (json::write(&tree, path), None),
            Format::Pol => {
                let prefix = below_root.unwrap_or_else(|| below_hive_or_profile(path));
                let bytes = pol::write(&tree, &prefix).map_err(Failure::invalid)?;
                (String::new(), Some(bytes))
            }
            Format::Reg => {
                let root = below_root.as_deref().unwrap_or(path);
                let text = reg::write(&tree, root).map_err(Failure::invalid)?;
                let wide = !self.utf8 && (file.is_some() || !out.terminal);
                let bytes = wide.then(|| reg::to_utf16(&text));
                (text, bytes)
            }
        };
        match (file, bytes) {
            (Some(file), bytes) => {
                file::replace(file, bytes.as_deref().unwrap_or(text.as_bytes()), None).map(drop)
            }
            (None, Some(bytes)) => out.bytes(&bytes),
            (None, None) => out.content(text.as_bytes()),
        }
    }

    fn layer_content(&self, session: &Session, layer: &str) -> Result<(Key, Tree)> {
        let registry = session.registry()?;
        check_layer_name(layer)?;
        registry.layer(layer)?;
        // Walking for the layer finds its keys even where they are masked, but only for its writers.
        let key = match registry.in_layer(layer).open(&self.key, BROWSE) {
            Err(error) if matches!(error.kind(), ErrorKind::Denied | ErrorKind::NotFound) => {
                session.open(&self.key, BROWSE)?
            }
            other => other?,
        };
        let mut tree = Tree::default();
        snapshot::read_layer(&key, layer, &mut tree, Tree::TOP)?;
        Ok((key, tree))
    }
}
