// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `import`. A [`Plan`] says what is to be done, `transactions` in which order, and the [`Writer`]
//! does it.

mod caveats;
mod descriptors;
mod keys;
mod plan;
mod remarks;
mod size;
mod transactions;
mod values;
mod writer;

use std::path::PathBuf;

use clap::ValueHint;
use lcs_client::is_base;
use lcs_formats::{Format, Presence, Tree};
use serde_json::json;

use self::plan::Plan;
use self::remarks::Remarks;
use self::size::Size;
use self::transactions::{commit, rehearse, retry};
use self::writer::Writer;
use crate::document::Reading;
use crate::failure::{Failure, Result};
use crate::output::escape;
use crate::path::below_hive_or_profile;
use crate::session::{check_layer_name, Session, Target};

/// Apply a registry.pol, a .reg file, a Windows hive or JSON
///
/// The format is recognised by content, and the whole file is checked before anything is
/// written. Imported into a layer, a file is undone by deleting the layer: what it deletes is
/// only masked. Imported into base, what it deletes is gone.
///
/// A registry.pol goes under Machine, or under CurrentUser if its folder is named User. A .reg
/// file and JSON say where they go. A hive needs --root.
#[derive(clap::Args)]
#[command(after_help = "Examples:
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
    #[arg(long)]
    replace: bool,
    /// Show what readers would see change, and change nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// Give the keys of a Windows hive the descriptors that they have there
    #[arg(long)]
    security: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Import {
    pub fn run(self, session: &Session) -> Result {
        let (out, layer) = (&session.out, &self.target.layer[..]);
        check_layer_name(layer)?;
        if is_base(layer) && self.precedence.is_some_and(|precedence| precedence != 0) {
            return Err(
                Failure::usage("base always has precedence 0").hint("name a layer with --layer")
            );
        }
        let document = self.reading.read(session, &self.file, self.security)?;
        let format = document.format;
        if self.security && format != Format::Regf {
            return Err(Failure::usage(
                "--security is for Windows hives; no other format has descriptors",
            ));
        }
        let registry = session.registry()?;
        let mut file = self.reading.place(registry, &self.file, document, None)?;
        if self.replace && is_base(layer) {
            check_scope(&file.root)?;
        }
        // A root that was asked for exists afterwards, even if the file puts nothing in it.
        let root = file.tree.find(Tree::TOP, &file.root);
        let passed = root.is_some_and(|root| file.tree[root].presence == Presence::Passed);
        if passed && self.reading.root.is_some() {
            file.tree.create(Tree::TOP, &file.root);
        }
        let size = Size::of(&file.tree, root);

        let (plan, remarks, preview) = retry(registry, || {
            let plan = Plan::new(&self, registry, &file)?;
            let mut remarks = Remarks::default();
            let progress = out.progress("importing", Some(size.values as u64));
            let mut writer = Writer::new(&plan, &mut remarks, &progress);
            let preview = match self.dry_run {
                true => Some(rehearse(registry, &plan, &mut writer)?),
                false => commit(registry, &plan, &mut writer).map(|()| None)?,
            };
            Ok((plan, remarks, preview))
        })?;

        let mut report = json!({
            "format": format.to_string(),
            "layer": layer,
            "precedence": plan.precedence,
            "new_layer": plan.is_new,
            "keys": size.keys,
            "values": size.values,
            "deletions": size.deletions,
            "dry_run": self.dry_run,
        });
        let into = match (is_base(layer), if plan.is_new { "new " } else { "" }) {
            (true, _) => "base".to_owned(),
            (false, new) => format!(
                "the {new}layer \"{}\" (precedence {})",
                escape(layer),
                plan.precedence
            ),
        };
        match preview {
            Some(mut preview) if out.json => report["changes"] = preview.changes("").to_json(),
            Some(mut preview) => {
                let changes = preview.changes("");
                changes.print(out)?;
                if changes.is_empty() {
                    out.line("no visible change")?;
                }
                out.note(format_args!("dry run: nothing was written into {into}"));
            }
            None if out.json => {}
            None => out.line(format_args!("imported {size} into {into}"))?,
        }
        remarks.print(out);
        if !plan.is_new && !registry.layer(layer).is_ok_and(|layer| layer.enabled) {
            out.warn(format_args!(
                "the layer \"{layer}\" is disabled; `regctl layer enable` puts it in force"
            ));
        }
        out.done(report)
    }
}

/// In base there is no undo, and "exactly the file" would mean deleting the whole registry.
fn check_scope(root: &str) -> Result {
    if !below_hive_or_profile(root).is_empty() {
        return Ok(());
    }
    let cause = "--replace in base would delete all that the file does not have, in a whole \
                 hive or profile";
    Err(Failure::usage(cause).hint("name a layer with --layer, or a key to replace with --root"))
}
