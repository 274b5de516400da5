// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policy for users as a layer stores it: as it would be in a profile, but below an audience's key.

use lcs_client::{EntriesOf, OrMissing, Registry};
use lcs_data::{name, KeyId, Presence, Tree};

use super::{override_descriptors, Audience, POLICY};
use crate::{read, Error, ErrorKind, Result, ANY};

pub(super) fn check_audience(key: &str) -> Result {
    match Audience::of_key(key) {
        Some(_) => Ok(()),
        None => Err(Error::invalid(format!(
            "{POLICY}\\{key}: this is not the name of an audience, such as all, alice or %staff"
        ))),
    }
}

/// Prepares the policy for users in a file's tree for storing, and gives its warnings. `None` if
/// the file has none.
pub(crate) fn prepare(tree: &mut Tree) -> Result<Option<Vec<String>>> {
    let top = tree.find(Tree::TOP, POLICY);
    let Some(top) = top.filter(|id| tree[*id].subkeys().len() > 0) else {
        return Ok(None);
    };
    for audience in tree[top].subkeys().map(|id| &tree[id]) {
        check_audience(&audience.name)?;
        if matches!(audience.presence, Presence::Deleted | Presence::Rewritten) {
            let cause = "the file deletes its users' whole profiles, which a policy cannot do";
            return Err(Error::invalid(format!("{}: {cause}", audience.name)));
        }
    }
    let mut warnings = Vec::new();
    let keys = tree.walk(top).skip(1).map(|it| (it.id, it.path, it.depth));
    for (id, path, depth) in keys.collect::<Vec<_>>() {
        if tree[id].security.take().is_some() {
            warnings.push(format!(
                "{POLICY}\\{path}: policy for users cannot set who has access, so that is left out"
            ));
        }
        // An audience is found by its key, even if its policy only deletes.
        if depth == 1 {
            tree.create(Tree::TOP, &name::join(POLICY, &path));
        }
    }
    Ok(Some(warnings))
}

/// One layer's policy for users.
#[derive(Clone, Debug)]
pub struct Stored {
    /// The layer's name.
    pub layer: String,
    /// Its precedence.
    pub precedence: u32,
    /// The subkeys of its top are the audiences.
    pub tree: Tree,
    /// The weakest first.
    pub audiences: Vec<(Audience, KeyId)>,
    /// Of its latest entry, and how many there are. Any change gives another pair.
    pub(super) stamp: (u64, usize),
}

impl Stored {
    /// That of every layer which has any, disabled ones too, the weakest first.
    pub fn all(registry: &Registry) -> Result<Vec<Self>> {
        match Self::read_all(registry) {
            // A layer's own DACL can keep root out.
            Err(error) if error.kind == ErrorKind::Denied => {
                let _guard = override_descriptors(registry)?;
                Self::read_all(registry)
            }
            read => read,
        }
    }

    fn read_all(registry: &Registry) -> Result<Vec<Self>> {
        let (parent, name) = POLICY.rsplit_once('\\').unwrap_or_default();
        let naming = registry
            .open(parent, ANY)?
            .entries(EntriesOf::Subkey(name))?;
        if naming.withheld {
            return Err(Error::denied(
                "a layer with policy for users is closed to you",
            ));
        }
        let mut all = Vec::new();
        for entry in naming.entries {
            let read = Self::read(registry, entry.layer, entry.precedence);
            match read {
                // It has just been deleted.
                Err(error) if error.errno() == Some(libc::ENOENT) => {}
                read => all.extend(read?),
            }
        }
        all.sort_by_key(|it| (it.precedence, it.stamp));
        Ok(all)
    }

    fn read(registry: &Registry, layer: String, precedence: u32) -> Result<Option<Self>> {
        let opened = registry.in_layer(&layer[..]).open(POLICY, ANY);
        let Some(key) = opened.or_missing()? else {
            return Ok(None);
        };
        let listed = key.whole_layer(&layer)?;
        let latest = listed.entries.iter().map(|it| it.sequence).max();
        let stamp = (latest.unwrap_or(0), listed.entries.len());
        let mut tree = read::tree_of(&key, &layer, listed)?;
        // No policy deletes whole profiles.
        for id in Vec::from_iter(tree[Tree::TOP].subkeys()) {
            if tree[id].presence == Presence::Rewritten {
                tree[id].presence = Presence::Present;
            }
        }
        let keys = tree[Tree::TOP].subkeys().filter(|id| tree[*id].exists());
        let audiences = keys.filter_map(|id| Some((Audience::of_key(&tree[id].name)?, id)));
        let mut audiences: Vec<_> = audiences.collect();
        audiences.sort_by(|a, b| a.0.cmp(&b.0));
        Ok((!audiences.is_empty()).then_some(Self {
            layer,
            precedence,
            tree,
            audiences,
            stamp,
        }))
    }

    /// What it comes to for a user who is in the audiences `keys`, below the key `profile`.
    pub(super) fn for_member(&self, keys: &[String], profile: &str) -> Tree {
        let reaches = |id: &KeyId| keys.iter().any(|it| name::same(it, &self.tree[*id].name));
        let audiences = self.audiences.iter().map(|it| it.1).filter(reaches);
        Tree::net_effect(profile, audiences.flat_map(|id| self.tree.steps(id)))
    }

    /// Whether two readings of [`all`](Self::all) found the same.
    pub fn same(one: &[Self], other: &[Self]) -> bool {
        let version = |it: &Self| (it.layer.clone(), it.precedence, it.stamp);
        one.iter().map(version).eq(other.iter().map(version))
    }
}
