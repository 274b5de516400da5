// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What one attempt at an import is to do, and where it starts in each hive.

use lcs_client::{is_base, Access, HiveFlags, OrMissing, Registry};
use lcs_data::{name, KeyId, Tree};

use super::size::Size;
use super::Import;
use crate::table::dormant::{self, Dormant};
use crate::users::{self, USERS};
use crate::{Placed, Result};

/// The hive that has the layer table.
const MACHINE: &str = "Machine";

pub struct Plan<'a> {
    pub layer: &'a str,
    pub precedence: u32,
    /// Its precedence until now, if it exists.
    former: Option<u32>,
    /// From this key of the file down, the layer is to hold nothing else.
    pub exact_from: Option<KeyId>,
    /// The key at which the work starts in each hive, the largest job first.
    pub starts: Vec<String>,
}

impl<'a> Plan<'a> {
    pub fn new(
        import: &Import<'a>,
        registry: &Registry,
        file: &Placed,
        for_users: bool,
    ) -> Result<Self> {
        let (layer, tree) = (import.layer, &file.tree);
        let former = registry.layer(layer).or_missing()?.map(|it| it.precedence);
        if former.is_some() && !is_base(layer) {
            registry.layer_key(layer, Access::SET_VALUE)?;
        }
        let replaces = import.replace
            && (former.is_some() || dormant::find(registry, layer)? != Dormant::Nothing);
        let exact_from = match (replaces, is_base(layer)) {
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
                .filter(|hive| !hive.flags.contains(HiveFlags::READ_ONLY))
                // Their delivery replaces them, so that no user is without policy in between.
                .filter(|hive| !users::holds_copies(registry, layer, &hive.name));
            starts.extend(
                others
                    .map(|hive| hive.name)
                    .filter(|hive| tree[Tree::TOP].subkey(hive).is_none()),
            );
        } else if let ([start], false) = (&mut starts[..], file.root.is_empty()) {
            *start = first_open_ancestor(registry, &file.root);
        }
        let precedence = import.precedence.or(former).unwrap_or(for_users.into());
        let keeps_content = former.is_some() && !replaces && !is_base(layer);
        check_users(
            registry,
            layer,
            precedence,
            tree,
            [for_users, keeps_content],
        )?;
        if former != Some(precedence) && !starts.iter().any(|start| in_machine(start)) {
            starts.push(MACHINE.to_owned());
        }
        Ok(Self {
            layer,
            precedence,
            former,
            exact_from,
            starts,
        })
    }

    pub fn is_new(&self) -> bool {
        self.former.is_none()
    }

    pub fn changes_rank(&self) -> bool {
        self.former.is_some_and(|former| former != self.precedence)
    }
}

/// Refuses to leave the layer with policy for users that could not be delivered.
fn check_users(
    registry: &Registry,
    layer: &str,
    precedence: u32,
    tree: &Tree,
    [for_users, keeps_content]: [bool; 2],
) -> Result {
    let in_profiles = tree[Tree::TOP].subkey(USERS).is_some();
    let stays_for_users =
        keeps_content && (in_profiles || precedence == 0) && users::has_policy(registry, layer)?;
    let meets_copies = keeps_content && in_profiles && users::holds_copies(registry, layer, USERS);
    if !for_users && !stays_for_users && !meets_copies {
        return Ok(());
    }
    users::check_precedence(layer, precedence)?;
    if in_profiles {
        return Err(users::mixed(layer).hint("say with --users whom CurrentUser means"));
    }
    if keeps_content && users::has_own_entries(registry, layer)? {
        return Err(users::mixed(layer).hint("--replace drops those entries; or use another layer"));
    }
    Ok(())
}

pub fn in_machine(path: &str) -> bool {
    name::below(path, MACHINE).is_some()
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
