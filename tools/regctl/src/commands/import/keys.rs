// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Brings the layer's path entry for one subkey into line with the file.
//!
//! Each subkey is opened from its parent, one name at a time and as a link if it is one. Below a
//! key that has just been created there is nothing to ask about, so a new subtree costs one call
//! for each key, and those that set its values.

use lcs_client::{
    is_base, Create, Disposition, EntriesOf, Entry as Held, EntryKind, ErrorKind, Key, KeyFlags,
    OrMissing,
};
use lcs_formats::{KeyId, Presence};

use super::remarks::Topic;
use super::writer::{Goal, Job, Open, Subkey, Writer, ANY};
use crate::entries::is_key;
use crate::failure::{Failure, Result};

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
        let file = &self.plan.file.tree[node];
        let Some(EntryKind::Key { guid, flags }) = held
            .iter()
            .find(|held| self.is_own(held))
            .map(|held| &held.kind)
        else {
            return false;
        };
        if is_base(self.plan.layer) && file.presence == Presence::Rewritten {
            return true;
        }
        let replaces = self.lower(held).first().is_some_and(|lower| {
            matches!(lower.kind, EntryKind::Key { guid: other, flags }
                if other != *guid && !flags.contains(KeyFlags::VOLATILE))
        });
        let other_kind = flags.contains(KeyFlags::LINK) != file.is_link();
        (parent.exact || parent.rewritten) && (replaces || other_kind)
    }

    fn enter(&mut self, parent: &Open, node: KeyId, held: &[Held], touched: KeyId) -> Result {
        let (file, base) = (&self.plan.file.tree[node], is_base(self.plan.layer));
        let own = held
            .iter()
            .find(|held| self.is_own(held))
            .map(|held| &held.kind);
        let (named, hidden) = (
            matches!(own, Some(EntryKind::Key { .. })),
            own == Some(&EntryKind::Hidden),
        );
        let exact = parent.exact || self.plan.exact_from == Some(node);
        // On the way to a deletion that there is no call for.
        if !file.exists() && (base && !named || hidden && !exact) {
            return Ok(());
        }
        if hidden {
            parent.key.unhide(&file.name)?;
        }
        // An earlier import into this layer deleted the key, and this one writes it again.
        let starts_rewrite = !base
            && !parent.rewritten
            && (file.presence == Presence::Rewritten || hidden && !exact);
        let (key, fresh, flags) = self.open(parent, file, named)?;
        self.remark_on_key(&key, file, held, starts_rewrite);

        if flags.contains(KeyFlags::LINK) != file.is_link() {
            let path = key.path();
            if file.is_link() {
                self.remarks.add(
                    Topic::NotALink,
                    format_args!(
                        "{path}: the file has a link here, but a plain key is there, and stays one"
                    ),
                );
            } else if file.blanket
                || starts_rewrite
                || file.values().len() + file.subkeys().len() > 0
            {
                let failure = Failure::invalid(format!(
                    "{path} is a link, and an import follows none; nothing was changed"
                ));
                return Err(
                    failure.hint("have the file name the link's target, or delete the link")
                );
            } else {
                return Ok(());
            }
        }
        let volatile = flags.contains(KeyFlags::VOLATILE);
        let rewritten = parent.rewritten || starts_rewrite;
        self.fill(
            Open {
                key,
                fresh,
                exact,
                rewritten,
                volatile,
                touched,
            },
            Some(node),
        )
    }

    /// Opens a subkey and has the layer name it. Also gives whether it is new, and its flags.
    fn open(
        &self,
        parent: &Open,
        file: &lcs_formats::Key,
        named: bool,
    ) -> Result<(Key, bool, KeyFlags)> {
        let found = if parent.fresh {
            None
        } else {
            parent.key.open_link(&file.name, ANY).or_missing()?
        };
        let found_flags = found
            .as_ref()
            .map(Key::identity)
            .transpose()?
            .map(|identity| identity.flags);
        if let (Some(key), Some(flags), true) = (&found, found_flags, named) {
            return Ok((key.clone(), false, flags));
        }
        let mut kind = Create::empty();
        kind.set(Create::VOLATILE, parent.volatile);
        kind.set(
            Create::LINK,
            found_flags.map_or(file.is_link(), |flags| flags.contains(KeyFlags::LINK)),
        );
        let mut flags = KeyFlags::empty();
        flags.set(KeyFlags::VOLATILE, parent.volatile);
        flags.set(KeyFlags::LINK, kind.contains(Create::LINK));
        match (
            parent.key.create_with(&file.name, ANY, kind),
            found.zip(found_flags),
        ) {
            (Ok((key, Disposition::Created)), _) => Ok((key, true, flags)),
            (Ok((key, Disposition::Opened)), _) => {
                let flags = key.identity()?.flags;
                Ok((key, false, flags))
            }
            // Naming it takes a right on the parent, but a write at or below it names it for free.
            (Err(error), Some((key, flags))) if error.kind() == ErrorKind::Denied => {
                Ok((key, false, flags))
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
                if goal == Goal::Hide && (own.wins() || parent.exact) {
                    return Ok(());
                }
                parent.key.unhide(name)?;
                if goal == Goal::Remove {
                    return Ok(());
                }
            }
            _ => {}
        }
        // Hiding takes a handle, so a key that no layer has is created in order to be hidden.
        let key = match parent.key.open_link(name, ANY).or_missing()? {
            Some(key) => key,
            None => {
                let kind = if parent.volatile {
                    Create::VOLATILE
                } else {
                    Create::empty()
                };
                parent.key.create_with(name, ANY, kind)?.0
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
            let open = Open {
                key,
                fresh: false,
                exact: true,
                rewritten: false,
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
