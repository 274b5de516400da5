// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Renaming a layer. Its entries carry its name, so they are copied into a disabled layer, and one
//! commit then puts that in the place of the old one.

use lcs_client::{Access, HiveFlags, OrMissing, Registry, Transaction, LAYERS};
use lcs_data::{name, Entry, KeyKind, Presence, Tree, Visit};

use super::dormant::{self, Dormant};
use crate::edit::Subtree;
use crate::{check_layer_name, preview, read, replace, Error, ErrorKind, Result, ANY};

/// Gives a layer another name. Readers see no change, and a failure leaves the old layer as it was.
pub fn rename(registry: &Registry, old: &str, new: &str) -> Result {
    check_layer_name(old).and(check_layer_name(new))?;
    registry.layer_key(old, Access::DELETE)?;
    if name::same(old, new) {
        let cause = format!("\"{old}\" and \"{new}\" are one name, since case does not matter");
        return Err(Error::invalid(cause).hint("rename it to a third name first"));
    }
    if registry
        .hives()?
        .iter()
        .any(|hive| hive.flags.contains(HiveFlags::PRIVATE))
    {
        return Err(Error::invalid(
            "a layer cannot be renamed while a private hive is loaded",
        ));
    }
    if dormant::find(registry, new)? != Dormant::Nothing {
        let cause = format!("a restore has left entries of a layer \"{new}\"");
        let way = "drop them with `regctl layer create --discard`, and delete that layer";
        return Err(Error::invalid(cause).hint(way));
    }
    registry.create_layer(new, registry.layer(old)?.precedence, false)?;
    let outcome = copy(registry, old, new).and_then(|swap| Ok(swap.commit()?));
    outcome.map_err(|error| {
        // If the outcome is unknown, the copy may be all that is left.
        match !error.leaves_outcome_unknown() && registry.delete_layer(new).is_ok() {
            true => error,
            false => error.hint(format!(
                "if `regctl layer list` shows both names, delete \"{new}\" and try again"
            )),
        }
    })
}

/// Fills and checks the new layer, and gives the transaction that ends the job.
fn copy(registry: &Registry, old: &str, new: &str) -> Result<Transaction> {
    let (before, layer) = (content(registry, old)?, registry.layer(old)?);
    for (hive, tree) in read::hives(registry, old, is_writable)? {
        registry.transact(|registry| replace(registry, new, &hive, &tree))?;
    }
    crate::users::hand_over_copies(registry, old, new)?;
    let transaction = registry.begin()?;
    swap(&registry.in_transaction(&transaction), old, new)?;

    let what_if = preview::what_if(registry)?;
    swap(&registry.in_transaction(&what_if), old, new)?;
    let mut touched = Tree::default();
    let hives = preview::add_layer(registry, old, &mut touched)?;
    let mut seen = preview::Preview::of(registry, &what_if, &hives, &touched)?;
    let changes = seen.changes("");
    let changed = changes
        .iter()
        .find(|it| name::below(&it.path, LAYERS).is_none());

    let copied = content(registry, new)?;
    if content(registry, old)? != before {
        let cause = format!("the layer \"{old}\" was written to meanwhile; nothing was renamed");
        return Err(Error::new(ErrorKind::Conflict, cause));
    }
    let differing = before
        .iter()
        .zip(&copied)
        .find(|(a, b)| a != b)
        .map(|(it, _)| it);
    let differing = differing
        .or(before.get(copied.len()))
        .map(|it| it.0.clone());
    match changed.map(|it| it.path.clone()).or(differing) {
        None => Ok(transaction),
        Some(path) => Err(Error::invalid(format!(
            "{path} would change: a renamed layer counts as the latest of precedence {}",
            layer.precedence
        ))
        .hint("nothing was renamed; first give the layer a precedence of its own")),
    }
}

/// The new layer's key takes all that the old one has, and the old one goes.
fn swap(registry: &Registry, old: &str, new: &str) -> Result {
    let source = registry.layer_key(old, ANY)?;
    source.expect_unchanged()?;
    let mut tree = Tree::default();
    read::visible_into(&source, &mut tree, Tree::TOP, &drop)?;
    let properties = Subtree::new(&source, tree, true)?;
    let target = registry.layer_key(new, Access::SET_VALUE)?;
    target.unset("Enabled").or_missing()?;
    properties.write_at(registry, target.path(), &())?;
    source.delete_tree()?;
    Ok(())
}

/// What a layer says of a key, in a form that can be compared.
type Meaning = (Presence, Option<KeyKind>, [bool; 2], Vec<(String, Entry)>);

/// By each key's path. What the layer's own deletions mask does not count.
fn content(registry: &Registry, layer: &str) -> Result<Vec<(String, Meaning)>> {
    let mut all = Vec::new();
    for (hive, tree) in read::hives(registry, layer, is_writable)? {
        all.extend(tree.walk(Tree::TOP).map(|Visit { key, path, .. }| {
            let values = key.values().map(|it| (it.0.to_owned(), it.1.clone()));
            let masks = [key.blanket, key.is_hidden()];
            let meaning = (key.presence, key.kind, masks, values.collect());
            (name::join(&hive, &path), meaning)
        }));
    }
    Ok(all)
}

fn is_writable(hive: &lcs_client::Hive) -> bool {
    !hive.flags.contains(HiveFlags::READ_ONLY)
}
