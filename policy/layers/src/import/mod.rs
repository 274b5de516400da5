// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes a layer hold what a tree says. A [`Plan`] says what is to be done, `transactions` in which
//! order, and the [`Writer`] does it.

mod caveats;
mod deletions;
mod descriptors;
mod keys;
mod plan;
mod remarks;
mod size;
mod transactions;
mod values;
mod writer;

use lcs_client::{is_base, OrMissing, Registry, LAYERS};
use lcs_data::{name, KeyId, Presence, Tree};

use self::plan::Plan;
pub use self::size::Size;
pub(crate) use self::transactions::retry;
pub(crate) use self::writer::Rejoin;
use self::writer::Writer;
use crate::path::below_hive_or_profile;
use crate::preview::Preview;
use crate::table::dormant;
use crate::{check_layer_name, users, Advice, AsOfNow, Error, Placed, Result, Sink, ANY};

/// Where a file goes, and how.
#[derive(Clone, Copy, Debug)]
pub struct Import<'a> {
    /// It is created if it is missing.
    pub layer: &'a str,
    /// `None` leaves it as it is, or gives a new layer 0; with policy for users, 1.
    pub precedence: Option<u32>,
    /// The layer is to hold the file and nothing else. In base, that goes for the file's root.
    pub replace: bool,
}

/// What an import did, or would do.
#[derive(Debug)]
pub struct Imported {
    /// The layer's, afterwards.
    pub precedence: u32,
    /// The layer was not there before.
    pub new_layer: bool,
    /// What the file holds.
    pub size: Size,
    /// Where the result is not what the file alone would suggest. They may quote stored text.
    pub warnings: Vec<String>,
}

impl Import<'_> {
    /// Refuses what is wrong whatever the file. The other calls do this too.
    pub fn check(&self) -> Result {
        check_layer_name(self.layer)?;
        if is_base(self.layer) && self.precedence.is_some_and(|precedence| precedence != 0) {
            return Err(Error::usage("base always has precedence 0").advise(Advice::NameLayer));
        }
        Ok(())
    }

    /// Imports `file`, with one commit for each hive. All are checked before any is made.
    pub fn commit(&self, registry: &Registry, file: Placed, sink: &dyn Sink) -> Result<Imported> {
        let commit = |registry: &Registry, plan: &Plan, writer: &mut Writer| {
            transactions::commit(registry, plan, writer).map(|()| writer.overwritten)
        };
        let for_users = file.tree.find(Tree::TOP, users::POLICY).is_some();
        let (imported, overwritten) = self.run(registry, file, sink, commit)?;
        if for_users {
            users::announce(registry);
        }
        if overwritten > 0 {
            sink.overwrote(overwritten);
        }
        Ok(imported)
    }

    /// Changes nothing, and gives what readers would see change.
    pub fn preview(
        &self,
        registry: &Registry,
        file: Placed,
        sink: &dyn Sink,
    ) -> Result<(Imported, Preview)> {
        self.run(registry, file, sink, transactions::preview)
    }

    fn run<T>(
        &self,
        registry: &Registry,
        mut file: Placed,
        sink: &dyn Sink,
        write: fn(&Registry, &Plan, &mut Writer) -> Result<T>,
    ) -> Result<(Imported, T)> {
        self.check()?;
        // In base, "exactly the file" would mean deleting the whole registry.
        if self.replace && is_base(self.layer) && below_hive_or_profile(&file.root).is_empty() {
            let cause = "--replace in base would delete all that the file does not have, in a \
                         whole hive or profile";
            return Err(Error::usage(cause).advise(Advice::NameLayerOrRoot));
        }
        let table = file.tree.find(Tree::TOP, LAYERS).into_iter();
        for id in table
            .flat_map(|id| file.tree[id].subkeys())
            .filter(|id| file.tree[*id].exists())
        {
            dormant::refuse(registry, &file.tree[id].name)?;
        }
        let root = file.tree.find(Tree::TOP, &file.root);
        if file.makes_root && root.is_some_and(|id| file.tree[id].presence == Presence::Passed) {
            file.tree.create(Tree::TOP, &file.root);
        }
        let size = Size::of(&file.tree, root);
        let for_users = users::prepare(&mut file.tree)?;
        let losses = fit_to_module(registry, self.layer, self.precedence, &mut file.tree)?;
        retry(registry, || {
            let plan = Plan::new(self, registry, &file, for_users.is_some())?;
            let mut writer = Writer::new(&file.tree, self.layer, plan.precedence, plan.exact_from);
            writer.progress = sink.progress("importing", Some(size.values as u64));
            let written = write(registry, &plan, &mut writer)?;
            if self.replace {
                sink.removed(writer.removed);
            }
            let mut warnings = writer.remarks.finish();
            warnings.extend(losses.iter().cloned());
            warnings.extend(for_users.iter().flatten().cloned());
            let imported = Imported {
                precedence: plan.precedence,
                new_layer: plan.is_new(),
                size,
                warnings,
            };
            Ok((imported, written))
        })
    }
}

/// A module from before an upgrade may still be loaded. Gives the warnings.
fn fit_to_module(
    registry: &Registry,
    layer: &str,
    precedence: Option<u32>,
    tree: &mut Tree,
) -> Result<Vec<String>> {
    if is_base(layer) || registry.has_deletions() {
        return Ok(Vec::new());
    }
    let present = registry.layer(layer).or_missing()?.map(|it| it.precedence);
    let precedence = precedence.or(present).unwrap_or(0);
    let mut losses = AsOfNow {
        registry,
        layer,
        precedence,
    }
    .convert("", tree)?;
    let cause =
        "the loaded lcs module is too old for an exact import: reboot, and import with --replace";
    losses.extend((!losses.is_empty()).then(|| cause.to_owned()));
    Ok(losses)
}

/// Makes `layer` hold exactly `tree` in `hive`, by writing only what differs. The top of `tree` is
/// the hive's root. `registry` should be in a transaction.
pub fn replace(registry: &Registry, layer: &str, hive: &str, tree: &Tree) -> Result {
    // `CurrentUser` would lead somewhere else for each caller.
    if !name::same(&registry.open(hive, ANY)?.identity()?.path, hive) {
        return Err(Error::invalid(format!("{hive} is not a hive")));
    }
    let precedence = registry.layer(layer)?.precedence;
    Writer::new(tree, layer, precedence, Some(Tree::TOP)).write(registry, hive, Some(Tree::TOP))
}

/// The same for `Machine`, with a file's tree, whose top has the hives. Its policy for users is
/// stored as an import stores it. Gives whether anything was written.
pub fn replace_machine(registry: &Registry, layer: &str, mut tree: Tree) -> Result<bool> {
    users::prepare(&mut tree)?;
    fit_to_module(registry, layer, None, &mut tree)?;
    let root = registry.open("Machine", ANY)?;
    let held = || root.whole_layer(layer);
    let (before, precedence) = (held()?, registry.layer(layer)?.precedence);
    let mut writer = Writer::new(&tree, layer, precedence, Some(Tree::TOP));
    writer.write(registry, "Machine", tree.find(Tree::TOP, "Machine"))?;
    Ok(held()? != before)
}

/// The same for one `profile` of a tree whose top is `Users`. The others are left alone.
pub(crate) fn replace_profile(
    registry: &Registry,
    stored: &users::Stored,
    tree: &Tree,
    profile: KeyId,
    rejoin: Rejoin,
) -> Result {
    let mut writer = Writer::new(tree, &stored.layer, stored.precedence, Some(profile));
    writer.rejoin = rejoin;
    writer.write(registry, users::USERS, Some(Tree::TOP))
}
