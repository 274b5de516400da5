// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Copying and moving keys. Both read the whole subtree before they write any of it.

use lcs_client::{
    is_base, Access, Disposition, Guid, Key, KeyFlags, OrMissing, Registry, SecurityParts, LAYERS,
};
use lcs_data::{name, Entry, KeyId, KeyPath, Security, Tree};

use super::{is_volatile, Edit};
use crate::path::{below_root, nearest, resolve};
use crate::read::{creating, kind_of};
use crate::{entries, read, table, words, Advice, Error, ErrorKind, Result, Sink, ANY, BROWSE};

impl Edit<'_> {
    /// Copies what is visible, and counts the keys. With `merge` the destination may exist, and with
    /// `security` the keys keep their descriptors.
    pub fn copy(&self, from: &KeyPath, to: &KeyPath, merge: bool, security: bool) -> Result<u64> {
        let Self { registry, sink, .. } = *self;
        let source = registry.open(from, if security { WITH_DESCRIPTOR } else { BROWSE })?;
        let (mut tree, progress) = (Tree::default(), sink.progress("Reading keys", None));
        read::visible_into(&source, &mut tree, Tree::TOP, &move |_| progress(1))?;
        let subtree = Subtree::new(&source, tree, security)?;
        let below = name::below(LAYERS, &resolve(registry, to)?);
        let table = below.and_then(|path| subtree.tree.find(Tree::TOP, &path));
        if table.is_some_and(|id| subtree.tree[id].subkeys().len() > 0)
            || self.layer_key_at(to)?.is_some()
        {
            return Err(not_the_layer(to));
        }
        self.check_new_key(to)?;
        self.check_addition(to)?;
        let written = self.write(|registry| {
            if !merge && exists(registry, to)? {
                return Err(taken(to).advise(Advice::Merge));
            }
            subtree.write_at(registry, to, sink)
        })?;
        self.after_write(to, written, None);
        self.warn_if_volatile(to);
        Ok(subtree.keys)
    }

    /// Moves what the layer holds, descriptors included, and counts the keys. No other layer may
    /// name the key. Between hives, the copy is committed first and the deletion after it. Moving a
    /// layer's key to another name beside it renames the layer.
    pub fn rename(&self, from: &KeyPath, to: &KeyPath) -> Result<u64> {
        match (self.layer_key_at(from)?, self.layer_key_at(to)?) {
            (None, None) => self.check_removal(from)?,
            (Some(old), Some(new)) if is_base(self.layer) => {
                return table::rename(self.registry, &old, &new).map(|()| 1);
            }
            (Some(_), _) => return Err(not_the_layer(from)),
            (None, Some(_)) => return Err(not_the_layer(to)),
        }
        self.check_new_key(to)?;
        self.check_addition(to)?;
        let (committed, mut copied) = (self.registry.in_layer(self.layer), false);
        let moved = self.write(|registry| {
            if copied {
                let cause = format!("{from} was written to during the move");
                return Err(Error::new(ErrorKind::Conflict, cause));
            }
            let source = registry.open_link(from, WITH_DESCRIPTOR | Access::DELETE)?;
            let same_hive = self.check_move(registry, &source, from, to)?;
            // Deleting comes before reading, so that the commit fails if what was read has changed.
            // It also lets a move change only the case of a name.
            self.remove_deletions(&source, false)?;
            self.delete_below(&source, true, &drop)?;
            source.delete()?;
            let source = committed.open_link(from, WITH_DESCRIPTOR)?;
            let subtree = Subtree::new(&source, read::layer(&source, self.layer)?, true)?;
            let write = |registry: &Registry| match exists(registry, to)? {
                true => Err(taken(to)),
                false => subtree.write_at(registry, to, self.sink),
            };
            let written = if same_hive {
                write(registry)
            } else {
                self.write(write)
            }?;
            copied = !same_hive;
            Ok((written, subtree.keys))
        });
        let (written, keys) = moved.map_err(|error| match copied {
            true => error.hint(format!(
                "{to} is a whole copy of an earlier moment, and the source is untouched"
            )),
            false => error,
        })?;
        self.after_write(to, written, None);
        Ok(keys)
    }

    /// The layer whose key `path` is, or would be.
    fn layer_key_at(&self, path: &KeyPath) -> Result<Option<String>> {
        let Some((parent, name)) = path.parent() else {
            return Ok(None);
        };
        let is_table = name::same(&resolve(self.registry, &parent)?, LAYERS);
        Ok(is_table.then(|| name.to_owned()))
    }

    /// Refuses a move that could not be whole, and says whether it stays in one hive.
    fn check_move(
        &self,
        registry: &Registry,
        source: &Key,
        from: &KeyPath,
        to: &KeyPath,
    ) -> Result<bool> {
        let (parent, name) = below_root(from, "moved")?;
        let parent = registry.open(&parent, Access::ENUMERATE_SUB_KEYS)?;
        let others = entries::other_namers(&parent, name, self.layer)?;
        if !others.is_empty() {
            let cause = format!("{from}: would stay behind in {}", words::layers_of(&others));
            return Err(Error::invalid(cause).hint("copy it, then delete or hide the source"));
        }
        let (anchor, _) = nearest(registry, &below_root(to, "replaced")?.0, ANY)?;
        let (source, anchor) = (source.identity()?.path, anchor.identity()?.path);
        if name::below(&anchor, &source).is_some() {
            return Err(Error::invalid(format!(
                "{from}: cannot be moved into itself"
            )));
        }
        let hive = name::components(&source).next().unwrap_or_default();
        Ok(name::below(&anchor, hive).is_some())
    }
}

const WITH_DESCRIPTOR: Access = BROWSE.union(Access::READ_CONTROL);

fn not_the_layer(path: &KeyPath) -> Error {
    Error::invalid(format!(
        "{path}: a layer's key holds its properties, and none of its settings"
    ))
    .hint("`regctl layer rename` renames a layer; export it with --layer and import it to copy one")
}

fn taken(path: &KeyPath) -> Error {
    Error::invalid(format!("{path}: already exists"))
}

fn exists(registry: &Registry, path: &str) -> Result<bool> {
    Ok(registry.open_link(path, ANY).or_missing()?.is_some())
}

/// What was read. Recursion over it is bounded by the registry's own depth.
pub(crate) struct Subtree {
    tree: Tree,
    keys: u64,
    /// Of each descriptor: none, all, or all but the SACL for a caller who may not see that.
    parts: SecurityParts,
}

impl Subtree {
    pub fn new(source: &Key, mut tree: Tree, security: bool) -> Result<Self> {
        tree[Tree::TOP].kind = Some(kind_of(source.identity()?.flags));
        let keys = tree.walk(Tree::TOP).filter(|it| it.key.exists()).count() as u64;
        let mut parts = SecurityParts::empty();
        if security {
            parts = SecurityParts::all();
            parts.set(
                SecurityParts::SACL,
                source.open_link("", parts.to_read()).is_ok(),
            );
            let mut pending = vec![(source.clone(), Tree::TOP)];
            while let Some((parent, id)) = pending.pop() {
                let key = parent.open_link(&tree[id].name, parts.to_read())?;
                tree[id].security = Some(Security::Descriptor(key.security(parts)?.into()));
                let named = tree[id].subkeys().filter(|id| tree[*id].exists());
                pending.extend(named.map(|id| (key.clone(), id)));
            }
        }
        Ok(Self { tree, keys, parts })
    }

    fn access(&self) -> Access {
        Access::SET_VALUE | self.parts.to_write()
    }

    pub fn write_at(&self, registry: &Registry, at: &str, sink: &dyn Sink) -> Result<Guid> {
        let mut kind = self.tree[Tree::TOP].kind.unwrap_or_default();
        kind.volatile |= is_volatile(registry.open_link(at, ANY));
        let (key, disposition) = registry.create_all_with(at, self.access(), creating(kind))?;
        let progress = sink.progress("Writing keys", Some(self.keys));
        let deleted = self
            .tree
            .walk(Tree::TOP)
            .skip(1)
            .filter(|it| it.key.deletes());
        deleted
            .into_iter()
            .try_for_each(|it| key.delete_path(&it.path))?;
        self.write(&key, disposition, Tree::TOP, &progress)?;
        Ok(key.identity()?.guid)
    }

    fn write(&self, key: &Key, found: Disposition, id: KeyId, progress: &dyn Fn(u64)) -> Result {
        let (node, merges) = (&self.tree[id], found == Disposition::Opened);
        if node.blanket {
            key.set_blanket(true)?;
        }
        for (name, entry) in node.values() {
            match entry {
                Entry::Set(value) => key.set(name, value)?,
                Entry::SetIfMissing(value) => key.set_soft(name, value)?,
                Entry::Deleted => key.mask(name)?,
            }
        }
        let volatile = key.identity()?.flags.contains(KeyFlags::VOLATILE);
        for id in node.subkeys() {
            let name = &self.tree[id].name;
            let Some(mut kind) = self.tree[id].kind else {
                if self.tree[id].is_hidden() {
                    key.create(name, Access::DELETE)?.hide()?;
                }
                continue;
            };
            kind.volatile |= volatile || merges && is_volatile(key.open_link(name, ANY));
            let (below, disposition) = key.create_with(name, self.access(), creating(kind))?;
            // Create has followed a link if the name leads to another key than the one it opened.
            let named = || key.open_link(name, ANY)?.identity();
            if disposition == Disposition::Opened && named()?.guid != below.identity()?.guid {
                let cause = "a link is there, and copy does not write through links";
                return Err(Error::invalid(format!("{}: {cause}", below.path())));
            }
            self.write(&below, disposition, id, progress)?;
        }
        // Last, since the descriptor may forbid the writes above.
        if let Some(Security::Descriptor(descriptor)) = &node.security {
            key.set_security(self.parts, descriptor)?;
        }
        progress(1);
        Ok(())
    }
}
