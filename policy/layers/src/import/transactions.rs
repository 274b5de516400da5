// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The order of an import's transactions, one for each hive.

use lcs_client::{is_base, Registry, Transaction};
use lcs_data::{name, Tree};

use super::plan::{in_machine, Plan};
use super::writer::Writer;
use crate::preview::{add_layer, blame_old_module, what_if, Preview};
use crate::{Error, ErrorKind, Result};

/// A race is lost at the commit, or earlier, when a key goes away between two calls.
pub fn retry<T>(registry: &Registry, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let commits = || registry.counters().map(|counters| counters.commits).ok();
    let mut attempts = 0;
    loop {
        let before = commits();
        attempts += 1;
        match attempt() {
            Err(error) if error.kind == ErrorKind::Conflict && attempts < 64 => {}
            Err(error)
                if error.kind == ErrorKind::NotFound && attempts < 8 && commits() != before => {}
            outcome => return outcome,
        }
    }
}

/// Writes one hive's share, and with Machine's the layer's key, unless that has been `made`.
fn write_hive(
    registry: &Registry,
    plan: &Plan,
    start: &str,
    made: bool,
    writer: &mut Writer,
) -> Result {
    if in_machine(start) && !is_base(plan.layer) {
        if made {
            registry.set_layer_enabled(plan.layer, true)?;
        } else if plan.is_new() {
            create_layer(registry, plan, true)?;
        } else if registry.layer(plan.layer)?.precedence != plan.precedence {
            registry.set_layer_precedence(plan.layer, plan.precedence)?;
        }
    }
    writer.write(registry, start, writer.tree.find(Tree::TOP, start))
}

/// The same, in a transaction of its own that is yet to be committed.
fn prepare(
    registry: &Registry,
    plan: &Plan,
    start: &str,
    made: bool,
    writer: &mut Writer,
) -> Result<Transaction> {
    let transaction = registry.begin()?;
    write_hive(
        &registry.in_transaction(&transaction),
        plan,
        start,
        made,
        writer,
    )?;
    Ok(transaction)
}

pub fn commit(registry: &Registry, plan: &Plan, writer: &mut Writer) -> Result {
    if plan.is_new() && plan.starts.len() > 1 {
        return commit_new_layer(registry, plan, writer);
    }
    // Every hive's share is written, and so checked, before any is committed.
    let written = plan
        .starts
        .iter()
        .map(|start| prepare(registry, plan, start, false, writer));
    for (index, transaction) in written.collect::<Result<Vec<_>>>()?.iter().enumerate() {
        transaction.commit().map_err(|error| {
            match (Error::from(error), &plan.starts[..index]) {
                (error, []) => error,
                (error, done) => error.hint(format!(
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
fn commit_new_layer(registry: &Registry, plan: &Plan, writer: &mut Writer) -> Result {
    create_layer(registry, plan, false)?;
    let (machine, others): (Vec<_>, Vec<_>) =
        plan.starts.iter().partition(|start| in_machine(start));
    let mut fill = |start: &String| Ok(prepare(registry, plan, start, true, writer)?.commit()?);
    let filled: Result = others.into_iter().chain(machine).try_for_each(&mut fill);
    filled.map_err(|error| match registry.delete_layer(plan.layer) {
        Ok(()) if error.leaves_outcome_unknown() => error.hint("the new layer was deleted again"),
        Ok(()) => error,
        Err(_) if error.leaves_outcome_unknown() => error,
        Err(_) => error.hint(format!(
            "the layer \"{}\" is left disabled; delete it before you try again",
            plan.layer
        )),
    })
}

/// Writes what [`commit`] would, commits nothing, and gives what readers would see change.
pub fn preview(registry: &Registry, plan: &Plan, writer: &mut Writer) -> Result<Preview> {
    let what_if = what_if(registry)?;
    let inside = registry.in_transaction(&what_if);
    let mut starts = plan.starts.clone();
    // A new layer has to exist before another hive can be written.
    starts.sort_by_key(|start| plan.is_new() && !in_machine(start));
    writer.touched = Some(Tree::default());
    for start in &starts {
        write_hive(&inside, plan, start, false, writer).map_err(blame_old_module)?;
    }
    let mut touched = writer.touched.take().unwrap_or_default();
    if plan.changes_rank() {
        // A new rank tells wherever the layer holds anything.
        for hive in add_layer(registry, plan.layer, &mut touched)? {
            starts.retain(|start| name::below(start, &hive).is_none());
            starts.push(hive);
        }
    }
    Preview::of(registry, &what_if, &starts, &touched)
}

fn create_layer(registry: &Registry, plan: &Plan, enabled: bool) -> Result {
    registry
        .create_layer(plan.layer, plan.precedence, enabled)
        .map_err(|error| match error.errno() {
            // Somebody else made it since the plan was drawn up.
            libc::EEXIST => Error::new(ErrorKind::Conflict, error),
            _ => error.into(),
        })
}
