// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Says what deletions and soft values do to this registry now, with only the kinds of entry that
//! ABI 5 and `lcs-layer-v1` have. What lower layers hold later, or on other machines, is left out.

use lcs_client::{Entries, EntriesOf, EntryKind, Key, Registry};
use lcs_data::{name, Entry, KeyId, Presence, Tree};

use crate::entries::{contest, is_key};
use crate::words::value_name;
use crate::{Result, BROWSE};

/// The layer that a tree is for.
#[derive(Clone, Copy)]
pub struct AsOfNow<'a> {
    /// It should carry no layer.
    pub registry: &'a Registry,
    /// It need not exist yet.
    pub layer: &'a str,
    /// The layer's, once it holds the tree.
    pub precedence: u32,
}

impl AsOfNow<'_> {
    /// Converts `tree`, whose top is the key `top`. Says of each key and value what is lost.
    pub fn convert(&self, top: &str, tree: &mut Tree) -> Result<Vec<String>> {
        let mut losses = self.convert_deletions(top, tree)?;
        losses.extend(self.convert_soft_values(top, tree)?);
        Ok(losses)
    }

    /// A deleted key is hidden. A rewritten one gets blankets, and its present subkeys are hidden.
    fn convert_deletions(&self, top: &str, tree: &mut Tree) -> Result<Vec<String>> {
        let (mut losses, mut rewritten_at) = (Vec::new(), None);
        let visits = tree.walk(Tree::TOP).map(|it| (it.id, it.path, it.depth));
        for (id, below, depth) in Vec::from_iter(visits) {
            let path = name::join(top, &below);
            rewritten_at = rewritten_at.filter(|at| *at < depth);
            match tree[id].presence {
                Presence::Deleted if tree[id].deletes() => losses.push(format!(
                    "{path} is only hidden: its parent exists, and a higher layer that names it \
                     shows all that it holds"
                )),
                Presence::Rewritten if rewritten_at.is_none() => {
                    rewritten_at = Some(depth);
                    let hides = match is_for_users(&path) {
                        true => "its values, but none of a user's subkeys",
                        false => {
                            "the subkeys that it has now, but none that a lower layer adds later"
                        }
                    };
                    losses.push(format!(
                        "{path} is deleted and written again, which hides {hides}"
                    ));
                }
                _ => {}
            }
            if tree[id].presence == Presence::Deleted {
                tree[id].hide();
                continue;
            }
            tree[id].presence = Presence::Present;
            if rewritten_at.is_some() {
                tree[id].blanket = true;
                self.hide_subkeys(&path, tree, id)?;
            }
        }
        Ok(losses)
    }

    fn hide_subkeys(&self, path: &str, tree: &mut Tree, id: KeyId) -> Result {
        let Some(key) = self.open(path) else {
            return Ok(());
        };
        for entry in key.entries(EntriesOf::Subkeys)?.entries {
            let is_others = is_key(&entry) && !name::same(&entry.layer, self.layer);
            if is_others && tree[id].subkey(&entry.name).is_none() {
                let subkey = tree.create(id, &entry.name);
                tree[subkey].hide();
            }
        }
        Ok(())
    }

    /// A soft value is set if the lower layers leave it missing now, and is otherwise left out.
    pub(crate) fn convert_soft_values(&self, top: &str, tree: &mut Tree) -> Result<Vec<String>> {
        let (mut losses, mut soft, mut rewritten_at) = (Vec::new(), Vec::new(), None);
        for visit in tree.walk(Tree::TOP) {
            rewritten_at = rewritten_at.filter(|at| *at < visit.depth);
            rewritten_at = rewritten_at.or(visit.key.deletes().then_some(visit.depth));
            let is_cleared = visit.key.blanket || rewritten_at.is_some();
            for (name, entry) in visit.key.values() {
                if let Entry::SetIfMissing(value) = entry {
                    let path = name::join(top, &visit.path);
                    soft.push((visit.id, path, name.to_owned(), value.clone(), is_cleared));
                }
            }
        }
        for (id, path, name, value, is_cleared) in soft {
            let key = self.open(&path).filter(|_| !is_cleared);
            let held = key.map(|key| contest(&key, EntriesOf::Value(&name)));
            let (is_present, outcome) = match held.transpose()? {
                _ if is_for_users(&path) && !is_cleared => {
                    (true, "left out, as users may have a value")
                }
                Some(held) if self.lower_layers_set(&held) => {
                    (true, "left out, as it has a value now")
                }
                _ => (false, "set for good, as it has no value now"),
            };
            let shown = value_name(&name);
            losses.push(format!("{path}: {shown} is soft, and is {outcome}"));
            match is_present {
                true => tree[id].unset(&name),
                false => tree[id].set(name, Entry::Set(value)),
            }
        }
        Ok(losses)
    }

    fn lower_layers_set(&self, contest: &Entries) -> bool {
        let mut lower = contest.entries.iter().filter(|it| {
            it.is_active() && it.precedence <= self.precedence && !name::same(&it.layer, self.layer)
        });
        // A layer's own entry beats its blanket.
        let best = lower.clone().next().filter(|it| !it.is_deletion());
        best.is_some_and(|best| {
            lower.any(|it| it.layer == best.layer && matches!(it.kind, EntryKind::Value(_)))
        })
    }

    fn open(&self, path: &str) -> Option<Key> {
        let open = |layer| self.registry.in_layer(layer).open_link(path, BROWSE);
        open(Some(self.layer)).or_else(|_| open(None)).ok()
    }
}

/// It stands for keys in many profiles, so what is there now says nothing.
fn is_for_users(path: &str) -> bool {
    name::below(path, crate::users::POLICY).is_some()
}
