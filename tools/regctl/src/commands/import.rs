// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `import`.

use std::cell::Cell;
use std::path::PathBuf;

use clap::ValueHint;
use lcs_client::is_base;
use lcs_data::Tree;
use lcs_layers::path::resolve;
use lcs_layers::table::dormant::{self, Dormant};
use lcs_layers::users::POLICY;
use lcs_layers::words::count;
use lcs_layers::{Sink, Size};
use serde_json::json;

use crate::changes;
use crate::document::Reading;
use crate::failure::{Failure, Result};
use crate::output::{escape, Output};
use crate::session::{GivenTarget, Leftovers, Session};

/// Import a GPO, a TOML policy, a registry.pol, a .reg file, a Windows hive or JSON
///
/// The format is recognised by content, and the whole file is checked before anything is
/// written. Imported into a layer, a file is undone by deleting the layer: what it deletes is
/// only masked. Imported into base, what it deletes is gone.
///
/// A registry.pol goes under Machine, or under CurrentUser if its folder is named User. TOML, a
/// .reg file and JSON say where they go. A hive needs --root.
///
/// A GPO is a backup folder, a folder of SYSVOL, or a zip of either. Its user half is policy for
/// every user, and all that is not imported is named. Its Registry.xml and GptTmpl.inf also import
/// alone, and so does LGPO's text. Without --layer, a GPO becomes a new layer of its name. Several
/// paths make one import, in which the later wins.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl import site.toml --layer site --replace
  regctl import registry.pol --layer site --precedence 10
  regctl import registry.pol --layer site --replace --dry-run  # what the new version changes
  regctl import baseline.zip --gpo 'Google Chrome' --precedence 10
  regctl import user.pol --root CurrentUser --users %staff --layer staff
  regctl import NTUSER.DAT --root CurrentUser/Imported
  regctl import old.reg --encoding cp866")]
pub struct Import {
    /// The files, folders and zips to read; - is standard input
    #[arg(required = true, value_name = "PATH", value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    target: GivenTarget,
    /// The layer's precedence [default: as it is, or for a new layer 0; with policy for users, 1]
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
        let out = &session.out;
        let into = |layer| lcs_layers::Import {
            layer,
            precedence: self.precedence,
            replace: self.replace,
        };
        self.target.0.iter().try_for_each(|it| into(it).check())?;
        let paths: Vec<_> = self.paths.iter().map(PathBuf::as_path).collect();
        let input = (self.reading).read_all(session.registry().ok(), out, &paths, self.security)?;
        let format = input.format();
        if self.security && !input.formats.iter().any(|it| it == "regf") {
            return Err(Failure::usage(
                "--security is for Windows hives; no other format has descriptors",
            ));
        }
        let registry = session.registry()?;
        let layer = match &self.target.0 {
            Some(layer) => layer,
            None => lcs_gpo::default_layer(registry, &input.gpos, input.formats.len())?,
        };
        let mut import = into(layer);
        let profile = input
            .is_for_caller
            .then(|| resolve(registry, "CurrentUser"));
        let profile = profile.transpose()?;
        let file = input.content.place(registry, None)?;
        let users = audiences(&file.tree);
        if self.leftovers.discard {
            import.replace |= dormant::find(registry, layer)? != Dormant::Nothing;
        } else if !(self.leftovers.revive || self.replace) {
            dormant::refuse(registry, layer)?;
        }
        let rank = registry.layer(layer).map(|it| it.precedence);
        let removed = Cell::new(None);
        let sink = &Removals {
            out,
            removed: &removed,
        };
        let (done, preview) = match self.dry_run {
            true => import
                .preview(registry, file, sink)
                .map(|(done, preview)| (done, Some(preview)))?,
            false => (import.commit(registry, file, sink)?, None),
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
            "gpos": input.gpos,
            "users": users,
            "profile": profile,
            "left_out": input.report.left_out,
            "removed": removed.get().map(|it| {
                json!({"keys": it.keys, "values": it.values, "deletions": it.deletions})
            }),
        });
        let removed = removed.get().map(|size| match size.keys + size.deletions {
            0 => "nothing".to_owned(),
            _ if size.values == 0 && size.deletions > 0 => count(size.deletions, "deletion"),
            _ => size.to_string(),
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
                if let Some(removed) = removed {
                    out.note(format_args!("--replace would remove {removed}"));
                }
                out.note(format_args!("dry run: nothing was written into {into}"));
            }
            None if out.json => {}
            None => {
                out.line(format_args!("imported {size} into {into}"))?;
                if let Some(removed) = removed {
                    out.line(format_args!("removed {removed}"))?;
                }
                if !users.is_empty() {
                    out.line(format_args!(
                        "policy for users: {}",
                        escape(&users.join(", "))
                    ))?;
                }
            }
        }
        if let Some(profile) = profile {
            out.message(
                "regctl: note",
                format_args!(
                    "CurrentUser is your own profile, {profile}; with --users all, it is every user's"
                ),
            );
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
        // A layer that was named is warned of for every command.
        if !self.dry_run && self.target.0.is_none() {
            crate::signed::warn_of_repair(session, layer);
        }
        out.done(report)
    }
}

/// Those that a file has policy for.
fn audiences(tree: &Tree) -> Vec<String> {
    let policy = tree.find(Tree::TOP, POLICY).into_iter();
    let keys = policy.flat_map(|id| tree[id].subkeys());
    keys.map(|id| tree[id].name.clone()).collect()
}

/// Keeps how much `--replace` removed, for the result.
struct Removals<'a> {
    out: &'a Output,
    removed: &'a Cell<Option<Size>>,
}

impl Sink for Removals<'_> {
    fn removed(&self, size: Size) {
        self.removed.set(Some(size));
    }

    fn warn(&self, text: &str) {
        self.out.warn(text);
    }

    fn overwrote(&self, values: usize) {
        self.out.overwrote(values);
    }

    fn progress(&self, stage: &'static str, total: Option<u64>) -> Box<dyn Fn(u64)> {
        Sink::progress(self.out, stage, total)
    }
}
