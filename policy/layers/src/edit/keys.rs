// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A layer's names for keys, and its HIDDEN entries.

use lcs_client::{
    is_base, Access, Disposition, EntriesOf, Entry, EntryKind, ErrorKind, Key, KeyFlags, OrMissing,
    LAYERS,
};
use lcs_data::{name, KeyKind, KeyPath, Value};

use super::Edit;
use crate::entries::{is_key, other_namers, own};
use crate::path::{below_root, nearest};
use crate::read::creating;
use crate::visibility::{is_gone, obstacle};
use crate::words::{count, layers_of};
use crate::{Advice, Error, Result, ANY, BROWSE};

impl Edit<'_> {
    /// Creates a key and the missing keys above it, and says whether it is new.
    pub fn create(&self, path: &KeyPath, volatile: bool) -> Result<bool> {
        self.check_addition(path)?;
        self.check_new_key(path)?;
        let kind = creating(KeyKind {
            link: false,
            volatile: volatile || self.is_volatile(path),
        });
        let (written, disposition) = self.write(|registry| {
            let (key, disposition) = registry.create_all_with(path, ANY, kind)?;
            let identity = key.identity()?;
            if volatile && !identity.flags.contains(KeyFlags::VOLATILE) {
                let error = Error::invalid(format!("{path}: exists, and is not volatile"));
                return Err(error.hint("a key's kind is fixed: delete it, then create it again"));
            }
            Ok((identity.guid, disposition))
        })?;
        self.after_write(path, written, None);
        if !volatile {
            self.warn_if_volatile(path);
        }
        Ok(disposition == Disposition::Created)
    }

    /// Makes a link, or changes where one leads. Gives the target as it is stored.
    pub fn link(&self, path: &KeyPath, target: &KeyPath, volatile: bool) -> Result<String> {
        self.check_addition(path)?;
        // The kernel does not expand `CurrentUser` in a link's target.
        let target = match (
            name::below(target, "CurrentUser"),
            target.split('\\').next(),
        ) {
            (Some(rest), Some(alias)) => {
                name::join(&self.registry.open(alias, ANY)?.identity()?.path, &rest)
            }
            _ => target.to_string(),
        };
        let kind = creating(KeyKind {
            link: true,
            volatile,
        });
        let written = self.write(|registry| {
            let (link, _) = registry.create_all_with(path, Access::SET_VALUE, kind)?;
            link.set("", Value::link(&target))?;
            Ok(link.identity()?.guid)
        })?;
        self.after_write(path, written, Some(""));
        let failure = |path: &str, errno| {
            self.registry
                .open(path, ANY)
                .err()
                .filter(|it| it.errno() == errno)
        };
        if let Some(error) = failure(path, libc::ELOOP) {
            self.sink.warn(&error.to_string());
        } else if failure(&target, libc::ENOENT).is_some() {
            self.sink.warn(&format!("{target} does not exist yet"));
        }
        Ok(target)
    }

    /// Removes the layer's name for a key, with its values there, and counts the keys.
    pub fn delete(&self, path: &KeyPath, recursive: bool) -> Result<u64> {
        let (parent, name) = below_root(path, "deleted")?;
        let others = || {
            let parent = self
                .registry
                .open(&parent, Access::ENUMERATE_SUB_KEYS)
                .ok()?;
            let others = other_namers(&parent, name, self.layer).ok()?;
            (!others.is_empty()).then(|| layers_of(&others))
        };
        self.check_removal(path)?;
        let mut access = Access::DELETE;
        access.set(Access::ENUMERATE_SUB_KEYS, recursive);
        let deleted = self.write(|registry| {
            let key = registry.open_link(path, access)?;
            let progress = self.sink.progress("Deleting keys", None);
            self.remove_deletions(&key, true)?;
            let below = recursive.then(|| self.delete_below(&key, false, &progress));
            let below = below.unwrap_or(Ok(0))?;
            key.delete()
                .map_err(|error| match (error.errno(), others()) {
                    (libc::ENOTEMPTY, _) => Error::from(error).advise(Advice::Recurse),
                    (libc::ENOENT, Some(others)) => {
                        let cause = format!("{path}: not in the layer \"{}\"", self.layer);
                        Error::not_found(cause).advise(Advice::ChooseLayer(others))
                    }
                    _ => error.into(),
                })?;
            Ok(below + 1)
        });
        let deleted = match deleted {
            // There is no room for one commit, so it takes many.
            Err(error) if matches!(error.errno(), Some(libc::EDQUOT | libc::ENOSPC)) => {
                let key = self.registry.in_layer(self.layer).open_link(path, access)?;
                self.remove_deletions(&key, true)?;
                match recursive {
                    true => key.delete_tree()?,
                    false => key.delete().map(|()| 1)?,
                }
            }
            deleted => deleted?,
        };
        if !is_gone(self.registry, path) {
            let by = others().unwrap_or("another layer".into());
            self.sink
                .warn(&format!("{path} is still there, named by {by}"));
        }
        Ok(deleted)
    }

    /// Removes the layer's deletions below `key`, and if `its_own` that of the key too.
    pub(super) fn remove_deletions(&self, key: &Key, its_own: bool) -> Result {
        if is_base(self.layer) {
            return Ok(());
        }
        let (key, real) = (key.open_link("", ANY)?, key.identity()?.path);
        let listed = match key.deletions("") {
            Err(error) if error.kind() == ErrorKind::Denied => Vec::new(),
            listed => listed?.entries,
        };
        for deletion in listed.iter().filter(|it| name::same(&it.layer, self.layer)) {
            let path = name::below(&deletion.name, &real).filter(|it| its_own || !it.is_empty());
            path.map_or(Ok(()), |path| key.undelete_path(&path))?;
        }
        Ok(())
    }

    /// Refuses to take away the table of layers, before any layer in it has gone.
    pub(super) fn check_removal(&self, path: &KeyPath) -> Result {
        let key = self
            .registry
            .open_link(path, ANY)
            .and_then(|key| key.identity());
        if is_base(self.layer) && key.is_ok_and(|key| name::below(LAYERS, &key.path).is_some()) {
            let cause =
                format!("{path}: the table of layers is there, and cannot be deleted or moved");
            return Err(Error::invalid(cause).hint("`regctl layer delete NAME` deletes one layer"));
        }
        Ok(())
    }

    /// Deletes every key that the layer names below `key`, and counts them. With `guard`, the commit
    /// fails if one of them is written to from now on.
    pub(super) fn delete_below(
        &self,
        key: &Key,
        guard: bool,
        progress: &dyn Fn(u64),
    ) -> Result<u64> {
        let mut access = Access::DELETE | Access::ENUMERATE_SUB_KEYS;
        access.set(Access::QUERY_VALUE, guard);
        if guard {
            match key.expect_unchanged() {
                // A module from before an upgrade may still be loaded.
                Err(error) if error.errno() == libc::ENOTTY => {}
                guarded => guarded?,
            }
        }
        let mut deleted = 0;
        for entry in own(key, self.layer, EntriesOf::Subkeys)?
            .into_iter()
            .filter(is_key)
        {
            let below = key.open_link(&entry.name, access)?;
            deleted += self.delete_below(&below, guard, progress)? + 1;
            below.delete()?;
            progress(1);
        }
        Ok(deleted)
    }

    /// Writes a HIDDEN entry. Only with `force` does it drop what the layer itself holds there.
    pub fn hide(&self, path: &KeyPath, force: bool) -> Result {
        self.check_addition(path)?;
        let (layer, (parent, name)) = (self.layer, below_root(path, "hidden")?);
        let others = self.write(|registry| {
            let parent = registry.open(&parent, Access::ENUMERATE_SUB_KEYS)?;
            let others = other_namers(&parent, name, layer)?;
            let own = own(&parent, layer, EntriesOf::Subkey(name))?;
            if own.iter().any(|entry| entry.kind == EntryKind::Hidden) {
                return Ok(others);
            }
            let key = parent.open_link(name, Access::DELETE | BROWSE)?;
            let inside = key.entries(EntriesOf::Layer(layer))?.entries;
            if !force && (!inside.is_empty() || others.is_empty()) {
                let is_value = |entry: &&Entry| matches!(entry.kind, EntryKind::Value(_));
                let values = count(inside.iter().filter(is_value).count(), "value");
                let cause =
                    format!("{path}: the layer \"{layer}\" has data of its own here ({values})");
                let loss = "drops that; unhide will not bring it back";
                return Err(Error::invalid(cause).advise(Advice::Force(loss)));
            }
            self.delete_below(&key, false, &drop)?;
            key.hide()?;
            Ok(others)
        })?;
        if !is_gone(self.registry, path) {
            let winner = others.iter().find(|entry| entry.wins());
            let reason = match (self.registry.layer(layer), winner) {
                (Ok(found), _) if !found.enabled => format!("the layer \"{layer}\" is disabled"),
                (_, Some(winner)) => format!("the higher layer \"{}\" names it", winner.layer),
                (_, None) => "a higher layer names it".to_owned(),
            };
            self.sink
                .warn(&format!("{path} is still visible: {reason}"));
        }
        Ok(())
    }

    /// Removes the layer's HIDDEN entry, and its deletion of the path.
    pub fn unhide(&self, path: &KeyPath) -> Result {
        let (parent, name) = below_root(path, "hidden")?;
        self.write(|registry| {
            let mut removed = None;
            if !is_base(self.layer) && registry.has_deletions() {
                let (above, _) = nearest(registry, &parent, ANY)?;
                let below = name::below(path, above.path()).unwrap_or_default();
                removed = above.undelete_path(&below).or_missing()?;
            }
            let unhidden = match registry.open(&parent, Access::CREATE_SUB_KEY) {
                Err(_) if removed.is_some() => None,
                parent => parent?.unhide(name).or_missing()?,
            };
            removed.or(unhidden).ok_or_else(|| {
                let cause = format!("{path}: the layer \"{}\" does not hide it", self.layer);
                Error::not_found(cause).advise(Advice::Explain)
            })
        })?;
        self.announce_if_for_users(path);
        if let Some(reason) = obstacle(self.registry, path) {
            self.sink
                .warn(&format!("{path} is still not visible: {reason}"));
        }
        Ok(())
    }
}
