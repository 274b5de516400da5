// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Brings the layer's path entry for one subkey into line with the file.
//!
//! Each subkey is opened from its parent, one name at a time and as a link if it is one. Below a
//! key that has just been created there is nothing to ask about, so a new subtree costs one call
//! for each key, and those that set its values.

use lcs_client::{
    is_base, Disposition, EntriesOf, Entry as Held, EntryKind, ErrorKind, Key, KeyFlags, OrMissing,
};
use lcs_data::{name, KeyId, KeyKind, Presence};

use super::deletions::follows_no_link;
use super::remarks::Topic;
use super::writer::{Goal, Job, Open, Rejoin, Subkey, Writer};
use crate::entries::is_key;
use crate::read::{creating, kind_of};
use crate::words::VOLATILE;
use crate::{Error, Result, ANY};

impl Writer<'_> {
    pub fn subkey(&mut self, mut subkey: Subkey) -> Result {
        let held = match subkey.held.take() {
            Some(held) => held,
            None => match subkey.parent.key.entries(EntriesOf::Subkey(&subkey.name)) {
                // Passing through a key takes no right to list it.
                Err(error)
                    if error.kind() == ErrorKind::Denied
                        && matches!(subkey.goal, Goal::Write(_)) =>
                {
                    Vec::new()
                }
                listed => listed?.entries,
            },
        };
        let touched = self.touch(subkey.parent.touched, &subkey.name);
        match subkey.goal {
            Goal::Write(node) if self.must_start_over(&subkey.parent, node, &held) => {
                let (parent, name) = (subkey.parent.clone(), subkey.name.clone());
                let rest = held
                    .iter()
                    .filter(|held| !self.is_own(held))
                    .cloned()
                    .collect();
                self.jobs.push(Job::Subkey(Subkey {
                    held: Some(rest),
                    ..subkey
                }));
                self.remove(&parent, &name, &held, Goal::Remove, touched)
            }
            Goal::Write(node) => self.enter(&subkey.parent, node, &held, touched),
            goal => {
                self.remark_on_deletion(&subkey, &held);
                self.remove(&subkey.parent, &subkey.name, &held, goal, touched)
            }
        }
    }

    /// Whether the key that the layer names has to go before the file's can be written.
    fn must_start_over(&self, parent: &Open, node: KeyId, held: &[Held]) -> bool {
        let file = &self.tree[node];
        let Some(EntryKind::Key { guid, flags }) = held
            .iter()
            .find(|held| self.is_own(held))
            .map(|held| &held.kind)
        else {
            return false;
        };
        if is_base(self.layer) && file.presence == Presence::Rewritten {
            return true;
        }
        // Only a new entry beats a later one of the same precedence.
        if parent.exact && self.is_outdone(held, |it| it.kind == EntryKind::Hidden) {
            return true;
        }
        if let Some(kind) = file.kind {
            return kind != kind_of(*flags);
        }
        let rejoins = |flags: KeyFlags| match self.rejoin {
            Rejoin::UnlessVolatile => !flags.contains(KeyFlags::VOLATILE),
            rejoin => rejoin == Rejoin::Always,
        };
        let replaces = self.lower(held).first().is_some_and(|lower| {
            matches!(lower.kind, EntryKind::Key { guid: other, flags }
                if other != *guid && rejoins(flags))
        });
        let other_kind = flags.contains(KeyFlags::LINK) != file.is_link();
        parent.exact && (replaces || other_kind)
    }

    fn enter(&mut self, parent: &Open, node: KeyId, held: &[Held], touched: KeyId) -> Result {
        let (file, base) = (&self.tree[node], is_base(self.layer));
        let own = held.iter().find(|held| self.is_own(held));
        let hidden = own.is_some_and(|own| own.kind == EntryKind::Hidden);
        let replaces = parent.exact || self.exact_from == Some(node);
        let deletions = self.deletions.at(parent.key.path(), &file.name).to_vec();
        let mut floor = parent.floor.max(self.floor(&deletions));
        if hidden && (replaces || file.exists()) {
            self.removed.deletions += usize::from(replaces && file.presence != Presence::Rewritten);
            parent.key.unhide(&file.name)?;
        }
        // On the way to a deletion, in keys where the layer holds nothing.
        if !file.exists() && !own.is_some_and(is_key) {
            return Ok(());
        }
        let mut rewritten = !base && file.presence == Presence::Rewritten;
        // The layer has hidden the key, and the file writes it again.
        if hidden && !(base || replaces || rewritten) {
            parent.key.delete_path(&file.name)?;
            self.touch_all(&parent.key, &file.name);
            (rewritten, floor) = (true, u64::MAX);
        }
        let named = own.is_some_and(|own| is_key(own) && (own.sequence > floor || !file.exists()));
        let (key, fresh, kind) = self.open(parent, file, named)?;
        if file.exists() {
            self.remark_on_key(key.path(), held, &deletions, rewritten || floor > 0);
        }

        if kind.link != file.is_link() {
            let path = key.path();
            if file.kind.is_some() {
                let [is, wanted] =
                    [!file.is_link(), file.is_link()]
                        .map(|link| if link { "a link" } else { "a key" });
                let cause = format!("{path} is {is} on this machine, and the layer has {wanted}");
                return Err(Error::invalid(cause));
            } else if file.is_link() {
                self.remarks.add(
                    Topic::NotALink,
                    format_args!(
                        "{path}: the file has a link here, but a plain key is there, and stays one"
                    ),
                );
            } else if rewritten || !file.is_empty() {
                return Err(follows_no_link(path));
            } else {
                return Ok(());
            }
        }
        let volatile = kind.volatile;
        if volatile && !parent.volatile && !base && file.kind.is_none() {
            self.remarks
                .add(Topic::Volatile, format_args!("{} {VOLATILE}", key.path()));
        }
        self.fill(
            Open {
                key,
                fresh,
                exact: replaces || rewritten,
                floor,
                volatile,
                touched,
            },
            Some(node),
        )
    }

    /// Opens a subkey and has the layer name it. Also gives whether it is new, and its kind.
    fn open(
        &self,
        parent: &Open,
        file: &lcs_data::Key,
        named: bool,
    ) -> Result<(Key, bool, KeyKind)> {
        let found = if parent.fresh {
            None
        } else {
            parent.key.open_link(&file.name, ANY).or_missing()?
        };
        let with_kind = |key: Key| key.identity().map(|it| (key, kind_of(it.flags)));
        let found = match found.map(with_kind).transpose()? {
            Some((key, kind)) if named => return Ok((key, false, kind)),
            found => found,
        };
        // A lasting key would take the place of a volatile one, and hide its data.
        let is_volatile = found.as_ref().is_some_and(|(_, kind)| kind.volatile);
        if is_volatile && file.kind.is_some_and(|kind| !kind.volatile) {
            let path = name::join(parent.key.path(), &file.name);
            let cause =
                format!("{path} is volatile on this machine, and the layer has a lasting key");
            return Err(Error::invalid(cause));
        }
        let kind = KeyKind {
            link: found.as_ref().map_or(file.is_link(), |(_, kind)| kind.link),
            volatile: file
                .kind
                .map_or(parent.volatile || is_volatile, |kind| kind.volatile),
        };
        match (
            parent.key.create_with(&file.name, ANY, creating(kind)),
            found,
        ) {
            (Ok((key, Disposition::Created)), _) => Ok((key, true, kind)),
            (Ok((key, Disposition::Opened)), _) => {
                let identity = key.identity()?;
                // Creating follows a link that has appeared since, to a key that was not meant.
                if !name::same(&identity.path, key.path()) {
                    let cause = format!("{} has just become a link", key.path());
                    return Err(Error::new(crate::ErrorKind::Conflict, cause));
                }
                Ok((key, false, kind_of(identity.flags)))
            }
            // Naming it takes a right on the parent, but a write at or below it names it for free.
            // That will do for a file, which only wants the key to exist.
            (Err(error), Some((key, kind)))
                if error.kind() == ErrorKind::Denied && file.kind.is_none() =>
            {
                Ok((key, false, kind))
            }
            (Err(error), _) => Err(error.into()),
        }
    }

    /// Takes away all that the layer holds under a name, from the bottom up, and may then hide it.
    fn remove(
        &mut self,
        parent: &Open,
        name: &str,
        held: &[Held],
        goal: Goal,
        touched: KeyId,
    ) -> Result {
        let own = held.iter().find(|held| self.is_own(held));
        match own {
            None if goal == Goal::Remove => return Ok(()),
            Some(own) if own.kind == EntryKind::Hidden => {
                // A layer of equal precedence may have named the key since: a new entry beats that.
                if goal == Goal::Hide
                    && own.sequence > parent.floor
                    && (own.wins() || parent.exact && !self.is_outdone(held, is_key))
                {
                    return Ok(());
                }
                parent.key.unhide(name)?;
                if goal == Goal::Remove {
                    self.removed.deletions += 1;
                    return Ok(());
                }
            }
            _ => {}
        }
        // Hiding takes a handle, so a key that no layer has is created in order to be hidden.
        let key = match parent.key.open_link(name, ANY).or_missing()? {
            Some(key) => key,
            None => {
                let (link, volatile) = (false, parent.volatile);
                parent
                    .key
                    .create_with(name, ANY, creating(KeyKind { link, volatile }))?
                    .0
            }
        };
        self.jobs.push(if goal == Goal::Hide {
            Job::Hide(key.clone())
        } else {
            Job::Delete(key.clone())
        });
        if own.is_some_and(is_key) {
            let mut below = key.entries(EntriesOf::Subkeys)?.entries;
            below.retain(|held| self.is_own(held));
            if self.exact_from.is_some() {
                // Deleting a key takes no right to read it, so such a key counts as empty.
                let mut values = match key.entries(EntriesOf::Values) {
                    Err(error) if error.kind() == ErrorKind::Denied => Vec::new(),
                    listed => listed?.entries,
                };
                values.retain(|held| self.is_own(held));
                self.removed.add_key(&values);
                self.removed.keys += usize::from(values.is_empty() && below.is_empty());
            }
            let open = Open {
                key,
                fresh: false,
                exact: true,
                floor: 0,
                volatile: false,
                touched,
            };
            self.jobs.extend(below.into_iter().map(|held| {
                let (parent, name) = (open.clone(), held.name.clone());
                Job::Subkey(Subkey {
                    parent,
                    name,
                    goal: Goal::Remove,
                    held: Some(vec![held]),
                })
            }));
        }
        Ok(())
    }
}
