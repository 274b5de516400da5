// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Carries out a plan through the registry's ordinary calls, in one transaction for each hive.

use std::iter;

use kacs::{Control, Descriptor, Parts, Privileges};
use lcs_client::token::Token;
use lcs_client::{
    Access, Backdated, Create, EntriesOf, Entry, EntryFlags, EntryKind, Guid, HiveFlags, Key,
    KeyFlags, Registry, SecurityParts, ValueType, LAYERS,
};
use lcs_data::{name, Entry as Stored};
use lcs_layers::table::dormant;
use lcs_layers::{Error, ErrorKind, Result};

use super::entries::differences;
use super::numbers::Numbers;
use super::{Action, Naming, Plan, Securing, Step, Which};
use crate::recorder::HIVES;

const ANY: Access = Access::MAXIMUM_ALLOWED;

impl Plan {
    /// Whether it would work, with the calling thread's rights. Nothing changes.
    pub fn try_out(&self, registry: &Registry) -> Result {
        let what_if = registry.what_if()?;
        let inside = registry.in_transaction(&what_if);
        // Entries that are yet to be discarded would be in the way, once their layer is back.
        let is_clear = |it: &&Step| !self.discards.iter().any(|layer| it.is_for(layer));
        Writes::run(&inside, self.steps.iter().filter(is_clear)).map(drop)
    }

    /// Makes the writes. Gives what was left as it is, besides [`Plan::notes`].
    pub(crate) fn carry_out(&self, registry: &Registry) -> Result<Vec<String>> {
        let of = |hive| {
            self.steps
                .iter()
                .filter(move |it| name::below(&it.key, hive).is_some())
        };
        if of(HIVES[1]).next().is_some() || !self.discards.is_empty() {
            self.try_out(registry)?;
        }
        for layer in &self.discards {
            dormant::discard(registry, layer)?;
        }
        let mut notes = registry.transact(|it| Writes::run(it, of(HIVES[0])))?;
        let in_users = registry.transact(|it| Writes::run(it, of(HIVES[1])));
        notes.extend(in_users.map_err(|error| match of(HIVES[0]).next() {
            Some(_) => {
                error.hint("the part for Machine has been undone, and that for Users has not")
            }
            None => error,
        })?);
        if self.steps.iter().any(|it| name::same(&it.key, LAYERS)) {
            let hives = registry.hives()?.into_iter();
            let others = hives.filter(|it| {
                !it.flags.contains(HiveFlags::READ_ONLY)
                    && !HIVES.iter().any(|own| name::same(own, &it.name))
            });
            notes.extend(others.map(|it| {
                format!(
                    "history does not cover what layers held in the hive {}",
                    it.name
                )
            }));
        }
        Ok(notes)
    }
}

impl Step {
    /// Whether it makes the layer, or needs it.
    fn is_for(&self, layer: &str) -> bool {
        let subject = match &self.action {
            Action::Name(naming) => &name::join(&self.key, &naming.name),
            Action::Secure(it) if it.layers.iter().any(|it| name::same(layer, it)) => return true,
            _ => &self.key,
        };
        name::same(layer, &self.layer) || name::below(subject, &name::join(LAYERS, layer)).is_some()
    }
}

struct Writes<'r, 'a> {
    registry: &'r Registry,
    /// The key of the last step, which is most often that of the next.
    open: Option<(&'a Step, Key)>,
    /// New keys, which get their descriptors once all that is in them has been written.
    made: Vec<(&'a Step, &'a Naming)>,
    numbers: Numbers,
    notes: Vec<String>,
}

fn raced(key: &str) -> Error {
    let cause = format!("{key} is not as history has it, so nothing was undone");
    Error::new(ErrorKind::Conflict, cause)
        .hint("`regctl log` shows if somebody has just changed it")
}

fn key_of(entry: &Entry) -> Option<(Guid, KeyFlags)> {
    match entry.kind {
        EntryKind::Key { guid, flags } => Some((guid, flags)),
        _ => None,
    }
}

/// The number may not have been drawn in this registry, which has been replaced since.
fn backdate(key: &Key, entry: Backdated, sequence: u64) -> lcs_client::Result<()> {
    match key.backdate(entry, sequence) {
        Err(error) if matches!(error.errno(), libc::EINVAL | libc::EEXIST) => {
            key.backdate(entry, 0)
        }
        done => done,
    }
}

impl<'r, 'a> Writes<'r, 'a> {
    fn run(registry: &'r Registry, steps: impl Iterator<Item = &'a Step>) -> Result<Vec<String>> {
        let mut writes = Self {
            registry,
            open: None,
            made: Vec::new(),
            numbers: Numbers::default(),
            notes: Vec::new(),
        };
        for step in steps {
            writes.take(step)?;
        }
        writes.numbers.restore(registry)?;
        let token = Token::current(registry)?;
        // A layer's key comes before the layer's other keys, and may close the layer to the caller.
        for (step, naming) in writes.made.iter().rev() {
            let parts = parts_to_restore(&naming.descriptor, &token);
            if !parts.is_empty() {
                let path = name::join(&step.key, &naming.name);
                let key = registry
                    .in_layer(&step.layer[..])
                    .open_link(&path, parts.to_write())?;
                key.set_security(parts, &naming.descriptor)?;
            }
        }
        Ok(writes.notes)
    }

    /// The layer's own key at the step's path, which must not change before the commit.
    fn key(&mut self, step: &'a Step) -> Result<Key> {
        let is_same = |it: &&(&Step, Key)| it.0.key == step.key && it.0.layer == step.layer;
        if let Some((_, key)) = self.open.as_ref().filter(is_same) {
            return Ok(key.clone());
        }
        let key = self
            .registry
            .in_layer(&step.layer[..])
            .open_link(&step.key, ANY);
        let key = key.map_err(|it| {
            if it.errno() == libc::ENOENT {
                raced(&step.key)
            } else {
                it.into()
            }
        })?;
        let identity = key.identity()?;
        // A link on the way would lead elsewhere.
        if !name::same(&identity.path, &step.key) {
            return Err(raced(&step.key));
        }
        if identity.granted.contains(Access::QUERY_VALUE) {
            key.expect_unchanged()?;
        }
        (self.numbers).note(self.registry, &step.layer, &key, &step.key)?;
        Ok(self.open.insert((step, key)).1.clone())
    }

    fn take(&mut self, step: &'a Step) -> Result {
        if let Action::Secure(securing) = &step.action {
            return self.secure(&step.key, securing);
        }
        let key = self.key(step)?;
        match &step.action {
            Action::Expect(which, sequence) => {
                if own(&key, &step.layer, which)?.map(|it| it.sequence) != *sequence {
                    return Err(raced(&step.key));
                }
            }
            Action::Remove(Which::Value(name)) => key.unset(name)?,
            Action::Remove(Which::Blanket) => key.set_blanket(false)?,
            Action::Remove(Which::Subkey(name)) => self.remove_subkey(&key, step, name)?,
            Action::Remove(Which::Deletion(path)) => key.undelete_path(path)?,
            Action::Put(Which::Deletion(path), _, sequence) => {
                match key.backdate_deletion(path, *sequence) {
                    Err(error) if matches!(error.errno(), libc::EINVAL | libc::EPERM) => {
                        key.delete_path(path)?
                    }
                    done => done?,
                }
            }
            Action::Put(Which::Value(name), content, sequence) => {
                match content
                    .as_ref()
                    .map(|it| Stored::from_stored(ValueType(it.0), &it.1))
                {
                    Some(Stored::Set(value)) => key.set(name, value)?,
                    Some(Stored::SetIfMissing(value)) => key.set_soft(name, value)?,
                    Some(Stored::Deleted) => key.mask(name)?,
                    None => {}
                }
                backdate(&key, Backdated::Value(name), *sequence)?;
            }
            Action::Put(Which::Blanket, _, sequence) => {
                key.set_blanket(true)?;
                backdate(&key, Backdated::Blanket, *sequence)?;
            }
            Action::Put(Which::Subkey(name), _, sequence) => {
                backdate(&key, Backdated::Hidden(name), *sequence)?
            }
            Action::Name(naming) => self.name(&key, step, naming)?,
            Action::Secure(..) => {}
        }
        Ok(())
    }

    fn remove_subkey(&mut self, parent: &Key, step: &Step, name: &str) -> Result {
        let entries = parent.entries(EntriesOf::Subkey(name))?.entries;
        let (own, others): (Vec<_>, Vec<_>) = entries
            .iter()
            .partition(|it| name::same(&it.layer, &step.layer));
        let Some(named) = own.first().and_then(|it| key_of(it)) else {
            return Ok(parent.unhide(name)?);
        };
        let is_shared = others.iter().any(|it| key_of(it) == Some(named));
        let remove = || {
            let key = parent.open_link(name, Access::DELETE | Access::QUERY_VALUE)?;
            key.expect_unchanged()?;
            let left = key.entries(EntriesOf::Values)?.entries;
            match left.iter().any(|it| name::same(&it.layer, &step.layer)) {
                true => Ok(false),
                false => key.delete().map(|()| true),
            }
        };
        let removed: lcs_client::Result<bool> = remove();
        let path = name::join(&step.key, name);
        match removed {
            Ok(true) => Ok(()),
            Ok(false) => Err(raced(&path)),
            // Writing into a key names those above it, with no right to delete them. Nobody sees it.
            Err(error) if is_shared && matches!(error.errno(), libc::EACCES | libc::ENOTEMPTY) => {
                Ok(())
            }
            Err(error) if error.errno() == libc::ENOTEMPTY => {
                let note =
                    format!("{path} stays, since it has subkeys that history does not cover");
                self.notes.push(note);
                Ok(())
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Has the layer name its former key if that is still there, or what stands for it, or a new one.
    fn name(&mut self, parent: &Key, step: &'a Step, naming: &'a Naming) -> Result {
        let name = &naming.name[..];
        (self.numbers).forget(&step.layer, &name::join(&step.key, name));
        let entries = parent.entries(EntriesOf::Subkey(name))?.entries;
        let keys = || entries.iter().filter_map(|it| Some((it, key_of(it)?)));
        let by = |layers: &[String]| {
            let is_theirs = |it: &Entry| layers.iter().any(|layer| name::same(layer, &it.layer));
            Vec::from_iter(keys().filter(|it| is_theirs(it.0)).map(|it| it.1 .0))
        };
        let kind = if naming.is_link {
            KeyFlags::LINK
        } else {
            KeyFlags::empty()
        };
        let (former, apart) = (Guid(naming.key), by(&naming.apart_from));
        let known = (by(std::slice::from_ref(&step.layer)).into_iter())
            .chain(keys().map(|it| it.1 .0).filter(|it| *it == former))
            .chain(by(&naming.shared_with))
            .next();
        let newcomer = keys().find(|(entry, (guid, flags))| {
            *flags == kind && !apart.contains(guid) && !entry.flags.contains(EntryFlags::NO_LAYER)
        });
        let key = match (known, newcomer) {
            (Some(key), _) => key,
            (None, Some((entry, (key, _)))) => {
                self.check_no_more_open(parent, entry, naming)?;
                key
            }
            (None, None) => {
                // Or the layer would share a key that is there.
                if keys().next().is_some() {
                    parent.backdate(Backdated::Hidden(name), 0)?;
                }
                let kind = if naming.is_link {
                    Create::LINK
                } else {
                    Create::empty()
                };
                self.made.push((step, naming));
                parent.create_with(name, ANY, kind)?.0.identity()?.guid
            }
        };
        Ok(backdate(
            parent,
            Backdated::Key(name, key),
            naming.sequence,
        )?)
    }

    /// What was in a closed key must not come back in an open one that has been made since.
    fn check_no_more_open(&self, parent: &Key, newcomer: &Entry, naming: &Naming) -> Result {
        if naming.descriptor.is_empty() {
            return Ok(());
        }
        let key = parent
            .in_layer(&newcomer.layer[..])
            .open_link(&naming.name, Access::READ_CONTROL)?;
        if !differences(&key.security(SecurityParts::DACL)?, &naming.descriptor)
            .contains(Parts::DACL)
        {
            return Ok(());
        }
        let (path, layer) = (key.path(), &newcomer.layer);
        let cause =
            format!("{path}: the layer \"{layer}\" has since made this key with other permissions");
        Err(Error::new(ErrorKind::Conflict, cause)
            .hint("`regctl log KEY` shows the change that did"))
    }

    fn secure(&self, path: &str, securing: &Securing) -> Result {
        let parts = SecurityParts::from_bits_retain(securing.parts);
        let mut failure = raced(path);
        // Opening for a layer takes the right to write into it, so that comes second.
        for layer in iter::once(None).chain(securing.layers.iter().map(|it| Some(&it[..]))) {
            match (self.registry.in_layer(layer)).open_link(path, parts.to_write()) {
                Ok(key) if key.identity()?.guid == Guid(securing.key) => {
                    return Ok(key.set_security(parts, &securing.descriptor)?);
                }
                Err(error) if error.errno() != libc::ENOENT => failure = error.into(),
                _ => {}
            }
        }
        // It lost its last name on the way, and has been made anew as it was.
        let mut made = self.made.iter();
        match made.any(|(step, it)| name::same(&name::join(&step.key, &it.name), path)) {
            true => Ok(()),
            false => Err(failure),
        }
    }
}

/// The layer's entry.
fn own(key: &Key, layer: &str, which: &Which) -> Result<Option<Entry>> {
    let of = match which {
        Which::Value(name) => EntriesOf::Value(name),
        Which::Blanket => EntriesOf::Value(""),
        Which::Subkey(name) => EntriesOf::Subkey(name),
        Which::Deletion(path) => {
            let (real, all) = (name::join(key.path(), path), key.deletions(path)?.entries);
            let is_own = |it: &Entry| name::same(&it.layer, layer) && name::same(&it.name, &real);
            return Ok(all.into_iter().find(is_own));
        }
    };
    let is_meant = |it: &Entry| (it.kind == EntryKind::Blanket) == matches!(which, Which::Blanket);
    let mut entries = key.entries(of)?.entries.into_iter();
    Ok(entries.find(|it| name::same(&it.layer, layer) && is_meant(it)))
}

/// The parts of a new key's former descriptor that it may not have got by itself.
fn parts_to_restore(descriptor: &[u8], token: &Token) -> SecurityParts {
    let Ok(former) = Descriptor::new_checked(descriptor) else {
        return SecurityParts::empty();
    };
    let has = |privilege| token.privileges.contains(privilege);
    let differs = |sid, own: kacs::Sid| has(Privileges::RESTORE) || sid != own.view();
    let mut parts = SecurityParts::empty();
    parts.set(
        SecurityParts::OWNER,
        former.owner().is_some_and(|it| differs(it, token.user.sid)),
    );
    parts.set(
        SecurityParts::GROUP,
        former
            .group()
            .is_some_and(|it| differs(it, token.primary_group.sid)),
    );
    parts.set(
        SecurityParts::DACL,
        former.control().contains(Control::DACL_PRESENT),
    );
    parts.set(
        SecurityParts::SACL | SecurityParts::LABEL,
        has(Privileges::SECURITY) || former.sacl().is_some(),
    );
    parts
}
