// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Walks a file's tree and a layer together, and writes what it takes to make them agree: the
//! `deletions`, and then in each key first the `values`, then the subkeys, which `keys` enters or removes.

use std::collections::BTreeMap;

use lcs_client::{is_base, EntriesOf, Entry as Held, Key, KeyFlags, Registry};
use lcs_data::{name, KeyId, Presence, Security, Tree};

use super::deletions::Deletions;
use super::descriptors;
use super::remarks::{Remarks, Topic};
use super::size::Size;
use crate::{Error, Result, ANY};

/// A key that is being worked on.
#[derive(Clone)]
pub struct Open {
    pub key: Key,
    /// Created by this import, so no layer has anything in it.
    pub fresh: bool,
    /// The layer is to hold nothing here that the file does not have.
    pub exact: bool,
    /// The layer's entries from before this sequence number are masked, and have to be written again.
    pub floor: u64,
    pub volatile: bool,
    /// Its place in [`Writer::touched`].
    pub touched: KeyId,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// As this key of the file says.
    Write(KeyId),
    /// The layer has no entry for the name.
    Remove,
    /// The layer has a HIDDEN entry for it.
    Hide,
}

/// The stack of these stands in for recursion.
pub enum Job {
    Subkey(Subkey),
    Delete(Key),
    Hide(Key),
    /// Comes after the subkeys, whose creation it might forbid.
    Secure(Key, Security),
}

pub struct Subkey {
    pub parent: Open,
    pub name: String,
    pub goal: Goal,
    /// Every layer's entry for the name, the best-ranked first, if they have been listed.
    pub held: Option<Vec<Held>>,
}

/// When the layer gives up its key for another that a lower layer has under the same name.
#[derive(Clone, Copy, PartialEq)]
pub enum Rejoin {
    UnlessVolatile,
    /// So that all the layers with copies in a profile end up with the same key.
    Always,
    Never,
}

pub struct Writer<'a> {
    pub rejoin: Rejoin,
    pub tree: &'a Tree,
    pub layer: &'a str,
    pub precedence: u32,
    /// From this key of the tree down, the layer is to hold nothing else.
    pub exact_from: Option<KeyId>,
    pub deletions: Deletions,
    pub remarks: Remarks,
    /// How many values of base it has replaced or removed.
    pub overwritten: usize,
    /// What the layer had, and has no longer because it is to hold nothing else.
    pub removed: Size,
    pub progress: Box<dyn Fn(u64)>,
    pub jobs: Vec<Job>,
    /// If wanted, every name that was looked at.
    pub touched: Option<Tree>,
}

impl<'a> Writer<'a> {
    pub fn new(tree: &'a Tree, layer: &'a str, precedence: u32, exact_from: Option<KeyId>) -> Self {
        Self {
            rejoin: Rejoin::UnlessVolatile,
            tree,
            layer,
            precedence,
            exact_from,
            deletions: Deletions::default(),
            remarks: Remarks::default(),
            overwritten: 0,
            removed: Size::default(),
            progress: Box::new(drop),
            jobs: Vec::new(),
            touched: None,
        }
    }

    /// Writes the tree from `node` down into `start`, a key that exists.
    pub fn write(&mut self, registry: &Registry, start: &str, node: Option<KeyId>) -> Result {
        let exact = self
            .exact_from
            .is_some_and(|id| id == Tree::TOP || Some(id) == node);
        match node.map(|node| self.tree[node].presence) {
            None if !exact => return Ok(()),
            Some(Presence::Deleted | Presence::Rewritten) => {
                let cause = "the file deletes this key, which an import cannot do";
                return Err(Error::invalid(format!("{start}: {cause}")));
            }
            _ => {}
        }
        let key = registry.in_layer(self.layer).open(start, ANY)?;
        let identity = key.identity()?;
        self.write_deletions(&key, &identity.path, node)?;
        let floor = self.floor(self.deletions.at(key.path(), ""));
        let volatile = identity.flags.contains(KeyFlags::VOLATILE);
        let touched = self.touch(Tree::TOP, start);
        self.fill(
            Open {
                key,
                fresh: false,
                exact,
                floor,
                volatile,
                touched,
            },
            node,
        )?;
        while let Some(job) = self.jobs.pop() {
            match job {
                Job::Subkey(subkey) => self.subkey(subkey)?,
                Job::Delete(key) => key.delete()?,
                Job::Hide(key) => key.hide()?,
                Job::Secure(key, security) => descriptors::apply(&key, &security)?,
            }
        }
        Ok(())
    }

    pub fn touch(&mut self, parent: KeyId, path: &str) -> KeyId {
        self.touched
            .as_mut()
            .map_or(Tree::TOP, |touched| touched.create(parent, path))
    }

    pub fn is_own(&self, held: &Held) -> bool {
        name::same(&held.layer, self.layer)
    }

    /// Whether a layer of our precedence has written a `rival` among `held` since we wrote ours.
    pub fn is_outdone<'h>(
        &self,
        held: impl IntoIterator<Item = &'h Held> + Clone,
        rival: impl Fn(&Held) -> bool,
    ) -> bool {
        let own = held.clone().into_iter().find(|it| self.is_own(it));
        own.is_some_and(|own| {
            let is_later =
                |it: &Held| it.precedence == self.precedence && it.sequence > own.sequence;
            held.into_iter()
                .any(|it| is_later(it) && !self.is_own(it) && rival(it))
        })
    }

    /// The entries in force that ours would outrank, the best first.
    pub fn lower<'h>(&self, held: &'h [Held]) -> Vec<&'h Held> {
        held.iter()
            .filter(|held| {
                held.is_active() && !self.is_own(held) && held.precedence <= self.precedence
            })
            .collect()
    }

    /// Writes a key's values, and queues its subkeys.
    pub fn fill(&mut self, open: Open, node: Option<KeyId>) -> Result {
        let (tree, base) = (self.tree, is_base(self.layer));
        let nothing = lcs_data::Key::default();
        let file = node.map_or(&nothing, |node| &tree[node]);
        self.values(&open, file)?;
        let set = file.values().filter(|(_, entry)| entry.value().is_some());
        (self.progress)(set.count() as u64);
        if let Some(security) = &file.security {
            self.secure(&open.key, security)?;
        }

        let mut subkeys = BTreeMap::new();
        if open.exact && !open.fresh {
            let listed = open.key.entries(EntriesOf::Subkeys)?.entries;
            for held in listed.chunk_by(|a, b| name::same(&a.name, &b.name)) {
                subkeys.insert(
                    name::fold(&held[0].name),
                    (held[0].name.clone(), Goal::Remove, Some(held.to_vec())),
                );
            }
        }
        for id in file.subkeys() {
            let goal = match tree[id].presence {
                Presence::Passed if open.exact => continue,
                Presence::Deleted if tree[id].is_hidden() && !base => Goal::Hide,
                Presence::Deleted => Goal::Remove,
                _ => Goal::Write(id),
            };
            let folded = name::fold(&tree[id].name);
            let held = subkeys.remove(&folded).and_then(|(_, _, held)| held);
            let held = held.or((open.exact || open.fresh).then(Vec::new));
            subkeys.insert(folded, (tree[id].name.clone(), goal, held));
        }
        let job = |(name, goal, held)| {
            Job::Subkey(Subkey {
                parent: open.clone(),
                name,
                goal,
                held,
            })
        };
        self.jobs.extend(subkeys.into_values().rev().map(job));
        Ok(())
    }

    fn secure(&mut self, key: &Key, security: &Security) -> Result {
        if !is_base(self.layer) {
            let path = key.path();
            self.remarks.add(
                Topic::Descriptor,
                format_args!(
                    "{path}: the file sets who has access to this key; deleting the layer will \
                     not undo that"
                ),
            );
        }
        match security {
            Security::Descriptor(_) => self.jobs.push(Job::Secure(key.clone(), security.clone())),
            // At once, so that new subkeys inherit it.
            Security::Locked | Security::Reset => descriptors::apply(key, security)?,
        }
        Ok(())
    }
}
