// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `import`.

use std::path::PathBuf;

use clap::ValueHint;
use lcs_client::is_base;
use lcs_formats::Format;
use lcs_layers::table::dormant::{self, Dormant};
use serde_json::json;

use crate::changes;
use crate::document::Reading;
use crate::failure::{Failure, Result};
use crate::output::escape;
use crate::session::{Leftovers, Session, Target};

/// Import a TOML policy, a registry.pol, a .reg file, a Windows hive or JSON
///
/// The format is recognised by content, and the whole file is checked before anything is
/// written. Imported into a layer, a file is undone by deleting the layer: what it deletes is
/// only masked. Imported into base, what it deletes is gone.
///
/// A registry.pol goes under Machine, or under CurrentUser if its folder is named User. TOML, a
/// .reg file and JSON say where they go. A hive needs --root.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl import site.toml --layer site --replace
  regctl import registry.pol --layer site --precedence 10
  regctl import registry.pol --layer site --replace --dry-run  # what the new version changes
  regctl import NTUSER.DAT --root CurrentUser/Imported
  regctl import old.reg --encoding cp866")]
pub struct Import {
    /// The file to read; - is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,
    #[command(flatten)]
    target: Target,
    /// The layer's precedence [default: as it is, or 0 for a new layer]
    #[arg(long, short, value_name = "N")]
    precedence: Option<u32>,
    /// Make the layer hold exactly the file, so that settings dropped from it revert
    #[arg(long, conflicts_with = "revive")]
    replace: bool,
    /// Show what readers would see change, and change nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// Give the keys of a Windows hive the descriptors that they have there
    #[arg(long)]
    security: bool,
    #[command(flatten)]
    leftovers: Leftovers,
    #[command(flatten)]
    reading: Reading,
}

impl Import {
    pub fn run(self, session: &Session) -> Result {
        let (out, layer) = (&session.out, &self.target.layer[..]);
        let mut import = lcs_layers::Import {
            layer,
            precedence: self.precedence,
            replace: self.replace,
        };
        import.check()?;
        let (document, format) = self.reading.read(session, &self.file, self.security)?;
        if self.security && document.format != Format::Regf {
            return Err(Failure::usage(
                "--security is for Windows hives; no other format has descriptors",
            ));
        }
        let registry = session.registry()?;
        let file = self.reading.place(registry, &self.file, document, None)?;
        if self.leftovers.discard {
            import.replace |= dormant::find(registry, layer)? != Dormant::Nothing;
        } else if !(self.leftovers.revive || self.replace) {
            dormant::refuse(registry, layer)?;
        }
        let rank = registry.layer(layer).map(|it| it.precedence);
        let (done, preview) = match self.dry_run {
            true => import
                .preview(registry, file, out)
                .map(|(done, preview)| (done, Some(preview)))?,
            false => (import.commit(registry, file, out)?, None),
        };
        if !self.dry_run {
            crate::delivery::deliver(session);
        }
        let size = done.size;
        let mut report = json!({
            "format": format,
            "layer": layer,
            "precedence": done.precedence,
            "new_layer": done.new_layer,
            "keys": size.keys,
            "values": size.values,
            "deletions": size.deletions,
            "dry_run": self.dry_run,
        });
        let into = match (is_base(layer), if done.new_layer { "new " } else { "" }) {
            (true, _) => "base".to_owned(),
            (false, new) => format!(
                "the {new}layer \"{}\" (precedence {})",
                escape(layer),
                done.precedence
            ),
        };
        match preview {
            Some(mut preview) if out.json => {
                report["changes"] = changes::to_json(&preview.changes(""))
            }
            Some(mut preview) => {
                let changes = preview.changes("");
                changes::print(out, &changes)?;
                if changes.is_empty() {
                    out.line("no visible change")?;
                }
                out.note(format_args!("dry run: nothing was written into {into}"));
            }
            None if out.json => {}
            None => out.line(format_args!("imported {size} into {into}"))?,
        }
        done.warnings.iter().for_each(|warning| out.warn(warning));
        if !self.dry_run && rank.is_ok_and(|rank| rank != done.precedence) {
            super::layer::warn_of_shown_through(session, registry, layer);
        }
        if !done.new_layer && !registry.layer(layer).is_ok_and(|layer| layer.enabled) {
            out.warn(format_args!(
                "the layer \"{layer}\" is disabled; `regctl layer enable` puts it in force"
            ));
        }
        out.done(report)
    }
}
