// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Copying and moving keys. Both read the whole subtree before they write any of it.

use lcs_client::{Access, Disposition, Guid, Key, KeyFlags, OrMissing, Registry, SecurityParts};
use lcs_data::{name, Entry, KeyId, KeyPath, Security, Tree};

use super::Edit;
use crate::path::{below_root, nearest};
use crate::read::{creating, kind_of};
use crate::{entries, read, words, Advice, Error, Result, Sink, ANY, BROWSE};

impl Edit<'_> {
    /// Copies what is visible, and counts the keys. With `merge` the destination may exist, and with
    /// `security` the keys keep their descriptors.
    pub fn copy(&self, from: &KeyPath, to: &KeyPath, merge: bool, security: bool) -> Result<u64> {
        let Self { registry, sink, .. } = *self;
        let source = registry.open(from, if security { WITH_DESCRIPTOR } else { BROWSE })?;
        let (mut tree, progress) = (Tree::default(), sink.progress("Reading keys", None));
        read::visible_into(&source, &mut tree, Tree::TOP, &move |_| progress(1))?;
        let subtree = Subtree::new(&source, tree, security)?;
        let written = self.write(|registry| {
            if !merge && exists(registry, to)? {
                return Err(taken(to).advise(Advice::Merge));
            }
            subtree.write_at(registry, to, sink)
        })?;
        self.warn_if_masked(to, written, None);
        Ok(subtree.keys)
    }

    /// Moves what the layer holds, descriptors included, and counts the keys. No other layer may
    /// name the key. Between hives, the copy is committed first and the deletion after it.
    pub fn rename(&self, from: &KeyPath, to: &KeyPath) -> Result<u64> {
        let remove = |registry: &Registry| {
            let source = registry.open_link(from, BROWSE | Access::DELETE)?;
            self.delete_below(&source, &drop)?;
            Ok(source.delete()?)
        };
        let (written, keys, same_hive) = self.write(|registry| {
            let source = registry.open_link(from, WITH_DESCRIPTOR | Access::DELETE)?;
            let same_hive = self.check_move(registry, &source, from, to)?;
            let subtree = Subtree::new(&source, read::layer(&source, self.layer)?, true)?;
            // Deleting first lets a move change only the case of a name.
            if same_hive {
                remove(registry)?;
            }
            if exists(registry, to)? {
                return Err(taken(to));
            }
            let written = subtree.write_at(registry, to, self.sink)?;
            Ok((written, subtree.keys, same_hive))
        })?;
        if !same_hive {
            let state = format!("{} is a whole copy, and the source is untouched", to);
            self.write(remove).map_err(|error| error.hint(state))?;
        }
        self.warn_if_masked(to, written, None);
        Ok(keys)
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

fn taken(path: &KeyPath) -> Error {
    Error::invalid(format!("{path}: already exists"))
}

fn exists(registry: &Registry, path: &str) -> Result<bool> {
    Ok(registry.open_link(path, ANY).or_missing()?.is_some())
}

/// What was read. Recursion over it is bounded by the registry's own depth.
struct Subtree {
    tree: Tree,
    keys: u64,
    /// Of each descriptor: none, all, or all but the SACL for a caller who may not see that.
    parts: SecurityParts,
}

impl Subtree {
    fn new(source: &Key, mut tree: Tree, security: bool) -> Result<Self> {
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

    fn write_at(&self, registry: &Registry, at: &KeyPath, sink: &dyn Sink) -> Result<Guid> {
        let kind = self.tree[Tree::TOP].kind.unwrap_or_default();
        let (key, _) = registry.create_all_with(at, self.access(), creating(kind))?;
        let progress = sink.progress("Writing keys", Some(self.keys));
        self.write(&key, Tree::TOP, &progress)?;
        Ok(key.identity()?.guid)
    }

    fn write(&self, key: &Key, id: KeyId, progress: &dyn Fn(u64)) -> Result {
        let node = &self.tree[id];
        if node.blanket {
            key.set_blanket(true)?;
        }
        for (name, entry) in node.values() {
            match entry {
                Entry::Set(value) | Entry::SetIfMissing(value) => key.set(name, value)?,
                Entry::Deleted => key.mask(name)?,
            }
        }
        let volatile = key.identity()?.flags.contains(KeyFlags::VOLATILE);
        for id in node.subkeys() {
            let name = &self.tree[id].name;
            // Only a hidden key has no kind.
            let Some(mut kind) = self.tree[id].kind else {
                key.create(name, Access::DELETE)?.hide()?;
                continue;
            };
            kind.volatile |= volatile;
            let (below, disposition) = key.create_with(name, self.access(), creating(kind))?;
            // Create has followed a link if the name leads to another key than the one it opened.
            let named = || key.open_link(name, ANY)?.identity();
            if disposition == Disposition::Opened && named()?.guid != below.identity()?.guid {
                let cause = "a link is there, and copy does not write through links";
                return Err(Error::invalid(format!("{}: {cause}", below.path())));
            }
            self.write(&below, id, progress)?;
        }
        // Last, since the descriptor may forbid the writes above.
        if let Some(Security::Descriptor(descriptor)) = &node.security {
            key.set_security(self.parts, descriptor)?;
        }
        progress(1);
        Ok(())
    }
}
