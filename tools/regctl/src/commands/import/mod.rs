// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `import`: the command, and the order of its transactions.

mod descriptors;
mod keys;
mod remarks;
mod values;

use std::path::PathBuf;

use clap::ValueHint;
use lcs_client::{is_base, Access, HiveFlags, OrMissing, Registry, Transaction};
use lcs_formats::{name, Format, KeyId, Presence, Tree};
use serde_json::json;

use self::keys::Writer;
use self::remarks::Remarks;
use crate::document::{Placed, Reading};
use crate::failure::{Exit, Failure, Result};
use crate::output::{count, escape};
use crate::preview::{reach, Preview};
use crate::session::{Session, Target};

/// The hive that has the layer table.
const MACHINE: &str = "Machine";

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

/// What one attempt works with, once the layer has been looked up.
struct Plan<'a> {
    file: &'a Placed,
    layer: &'a str,
    precedence: u32,
    is_new: bool,
    /// From this key of the file down, the layer is to hold nothing else.
    exact_from: Option<KeyId>,
    /// The key at which the work starts in each hive, the largest job first.
    starts: Vec<String>,
}

impl Import {
    pub fn run(self, session: &Session) -> Result {
        let (out, layer) = (&session.out, &self.target.layer[..]);
        if layer.is_empty() {
            return Err(Failure::invalid("the layer's name is empty"));
        }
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
            self.check_scope(&file.root)?;
        }
        // A root that was asked for exists afterwards, even if the file puts nothing in it.
        let root = file.tree.find(Tree::TOP, &file.root);
        let passed = root.is_some_and(|root| file.tree[root].presence == Presence::Passed);
        if passed && self.reading.root.is_some() {
            file.tree.create(Tree::TOP, &file.root);
        }
        let size = Size::of(&file.tree, root);

        let (plan, remarks, preview) = retry(registry, || {
            let plan = self.plan(registry, &file)?;
            let mut remarks = Remarks::default();
            let progress = out.progress("importing", Some(size.values as u64));
            let mut writer = Writer::new(&plan, &mut remarks, &progress);
            let preview = match self.dry_run {
                true => Some(self.rehearse(registry, &plan, &mut writer)?),
                false => self.commit(registry, &plan, &mut writer).map(|()| None)?,
            };
            Ok((plan, remarks, preview))
        })?;

        let mut report = json!({
            "format": format.to_string(), "layer": layer, "precedence": plan.precedence, "new_layer": plan.is_new,
            "keys": size.keys, "values": size.values, "deletions": size.deletions, "dry_run": self.dry_run,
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

    /// In base there is no undo, and "exactly the file" would mean deleting the whole registry.
    fn check_scope(&self, root: &str) -> Result {
        let above = if name::below(root, "Users").is_some() {
            2
        } else {
            1
        };
        if name::components(root).count() > above {
            return Ok(());
        }
        let failure = Failure::usage("--replace in base would delete all that the file does not have, in a whole hive or profile");
        Err(failure.hint("name a layer with --layer, or a key to replace with --root"))
    }

    fn plan<'a>(&'a self, registry: &Registry, file: &'a Placed) -> Result<Plan<'a>> {
        let (layer, tree) = (&self.target.layer[..], &file.tree);
        let known = registry.layer(layer).or_missing()?;
        if known.is_some() && !is_base(layer) {
            registry.layer_key(layer, Access::SET_VALUE)?;
        }
        let exact_from = match (self.replace && known.is_some(), is_base(layer)) {
            (false, _) => None,
            (true, true) => tree.find(Tree::TOP, &file.root),
            (true, false) => Some(Tree::TOP),
        };
        let mut hives: Vec<_> = tree[Tree::TOP].subkeys().collect();
        if hives.len() > 1 {
            // A transaction that waits for another to be written may sit idle only so long.
            hives.sort_by_cached_key(|hive| std::cmp::Reverse(Size::of(tree, Some(*hive)).values));
        }
        let mut starts: Vec<_> = hives
            .into_iter()
            .map(|hive| tree[hive].name.clone())
            .collect();
        if exact_from == Some(Tree::TOP) {
            let others = registry
                .hives()?
                .into_iter()
                .filter(|hive| !hive.flags.contains(HiveFlags::READ_ONLY));
            starts.extend(
                others
                    .map(|hive| hive.name)
                    .filter(|hive| tree[Tree::TOP].subkey(hive).is_none()),
            );
        } else if let ([start], false) = (&mut starts[..], file.root.is_empty()) {
            *start = first_open_ancestor(registry, &file.root);
        }
        let precedence = self
            .precedence
            .or(known.as_ref().map(|known| known.precedence))
            .unwrap_or(0);
        let changes_table = known
            .as_ref()
            .is_none_or(|known| known.precedence != precedence);
        if changes_table && !starts.iter().any(|start| in_machine(start)) {
            starts.push(MACHINE.to_owned());
        }
        Ok(Plan {
            file,
            layer,
            precedence,
            is_new: known.is_none(),
            exact_from,
            starts,
        })
    }

    /// Writes one hive's share, and with Machine's the layer's key, unless that has been made.
    fn write(
        &self,
        registry: &Registry,
        plan: &Plan,
        start: &str,
        made: bool,
        writer: &mut Writer,
    ) -> Result<Transaction> {
        let transaction = registry.begin()?;
        let registry = registry.in_transaction(&transaction);
        if in_machine(start) && !is_base(plan.layer) {
            if made {
                registry.set_layer_enabled(plan.layer, true)?;
            } else if plan.is_new {
                create_layer(&registry, plan, true)?;
            } else if registry.layer(plan.layer)?.precedence != plan.precedence {
                registry.set_layer_precedence(plan.layer, plan.precedence)?;
            }
        }
        writer.write(&registry, start)?;
        Ok(transaction)
    }

    fn commit(&self, registry: &Registry, plan: &Plan, writer: &mut Writer) -> Result {
        if plan.is_new && plan.starts.len() > 1 {
            return self.commit_new_layer(registry, plan, writer);
        }
        // Every hive's share is written, and so checked, before any is committed.
        let written = plan
            .starts
            .iter()
            .map(|start| self.write(registry, plan, start, false, writer));
        for (index, transaction) in written.collect::<Result<Vec<_>>>()?.iter().enumerate() {
            transaction.commit().map_err(|error| {
                match (Failure::from(error), &plan.starts[..index]) {
                    (failure, []) => failure,
                    (failure, done) => failure.hint(format!(
                        "the part for {} is in force; import the file again for the rest",
                        done.join(" and ")
                    )),
                }
            })?;
        }
        Ok(())
    }

    /// A transaction keeps to one hive. So the layer is filled while disabled, and the last
    /// commit enables it.
    fn commit_new_layer(&self, registry: &Registry, plan: &Plan, writer: &mut Writer) -> Result {
        create_layer(registry, plan, false)?;
        let (machine, others): (Vec<_>, Vec<_>) =
            plan.starts.iter().partition(|start| in_machine(start));
        let mut fill =
            |start: &String| Ok(self.write(registry, plan, start, true, writer)?.commit()?);
        let filled: Result = others.into_iter().chain(machine).try_for_each(&mut fill);
        filled.map_err(|failure| match registry.delete_layer(plan.layer) {
            Ok(()) => failure,
            Err(_) => failure.hint(format!(
                "the layer \"{}\" is left disabled; delete it before you try again",
                plan.layer
            )),
        })
    }

    fn rehearse(&self, registry: &Registry, plan: &Plan, writer: &mut Writer) -> Result<Preview> {
        let mut preview = Preview::default();
        for start in &plan.starts {
            if plan.is_new && !in_machine(start) {
                preview.foresee(registry, start, &plan.file.tree, plan.precedence)?;
                continue;
            }
            writer.touched = Some(Tree::default());
            let transaction = self.write(registry, plan, start, false, writer)?;
            let mut touched = writer.touched.take().unwrap_or_default();
            let mut compared = vec![start.clone()];
            if in_machine(start)
                && !plan.is_new
                && registry.layer(plan.layer)?.precedence != plan.precedence
            {
                // A new rank tells wherever the layer holds anything.
                let hives = reach(registry, plan.layer, &mut touched)?.into_iter();
                let unvisited = |hive: &String| {
                    !plan
                        .starts
                        .iter()
                        .any(|start| name::below(start, hive).is_some())
                };
                compared = hives
                    .filter(unvisited)
                    .chain([MACHINE.to_owned()])
                    .collect();
            }
            for start in compared {
                preview.compare(registry, &transaction, &start, &touched)?;
            }
        }
        Ok(preview)
    }
}

fn in_machine(path: &str) -> bool {
    name::below(path, MACHINE).is_some()
}

fn create_layer(registry: &Registry, plan: &Plan, enabled: bool) -> Result {
    registry
        .create_layer(plan.layer, plan.precedence, enabled)
        .map_err(|error| match error.errno() {
            // Somebody else made it since the plan was drawn up.
            libc::EEXIST => Failure::new(Exit::Conflict, error),
            _ => error.into(),
        })
}

/// Rights on a key do not depend on those above it, so the work starts below any that is closed.
fn first_open_ancestor(registry: &Registry, root: &str) -> String {
    let names: Vec<_> = name::components(root).collect();
    let closed = |length: &usize| {
        let opened = registry.open(&names[..*length].join("\\"), Access::ENUMERATE_SUB_KEYS);
        opened.is_err_and(|error| error.errno() == libc::EACCES)
    };
    let usable = |length: &usize| {
        registry
            .open(&names[..*length].join("\\"), Access::MAXIMUM_ALLOWED)
            .is_ok()
    };
    let start = (1..names.len())
        .rev()
        .find(closed)
        .and_then(|closed| [closed + 1, closed].into_iter().find(usable));
    names[..start.unwrap_or(1)].join("\\")
}

/// A race is lost at the commit, or earlier, when a key goes away between two calls.
fn retry<T>(registry: &Registry, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let commits = || registry.counters().map(|counters| counters.commits).ok();
    let mut attempts = 0;
    loop {
        let before = commits();
        attempts += 1;
        match attempt() {
            Err(failure) if failure.exit == Exit::Conflict && attempts < 64 => {}
            Err(failure)
                if failure.exit == Exit::NotFound && attempts < 8 && commits() != before => {}
            outcome => return outcome,
        }
    }
}

/// What a file holds, from its root down.
#[derive(Default)]
struct Size {
    keys: usize,
    values: usize,
    deletions: usize,
}

impl Size {
    fn of(tree: &Tree, root: Option<KeyId>) -> Self {
        let mut size = Self::default();
        for visit in root.into_iter().flat_map(|root| tree.walk(root)) {
            let key = visit.key;
            let set = key
                .values()
                .filter(|(_, entry)| entry.value().is_some())
                .count();
            let deleted = matches!(key.presence, Presence::Deleted | Presence::Rewritten);
            // Keys that are only the way to others are not what people count.
            size.keys += usize::from(
                key.exists()
                    && visit.id != Tree::TOP
                    && (key.values().len() > 0 || key.subkeys().len() == 0),
            );
            size.values += set;
            size.deletions +=
                key.values().len() - set + usize::from(key.blanket) + usize::from(deleted);
        }
        size
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}", count(self.values, "value"))?;
        if self.deletions > 0 {
            write!(f, " and {}", count(self.deletions, "deletion"))?;
        }
        write!(f, " in {}", count(self.keys, "key"))
    }
}
