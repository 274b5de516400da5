// SPDX-License-Identifier: GPL-2.0 OR MIT
//! From the entries that a change touched to the steps that put them back.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};

use kacs::{AccessMask, Descriptor};
use lcs_client::{is_base, BASE, LAYERS};
use lcs_data::name;
use lcs_layers::{Error, ErrorKind};
use rsi_sdk::wire::{Guid, KEY_LINK};

use super::entries::{are_alike, differences, has_copies, Entries, Existence, Touched};
use super::{Action, Asker, Naming, Plan, Securing, Step, Which};
use crate::edit::{edits, Delta};
use crate::failure::Outcome;
use crate::log::Change;
use crate::store::{Kind, Moment, PathId, Paths, Store, Version, NOW};

/// What becomes of an entry that cannot be put back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    /// It stops the undo.
    Whole,
    /// It stays as it is, and the others are put back.
    AsFarAsItGoes,
}

/// A layer's key, by the folded names of the layer and of the path.
type LayerKey = (String, String);

struct Planner<'a> {
    store: &'a Store,
    paths: Paths<'a>,
    mode: Mode,
    number: u64,
    /// The moment before the change.
    before: Moment,
    touched: Vec<Touched>,
    layers: BTreeMap<String, Existence>,
    notes: Vec<String>,
}

fn layer_key(layer: &str, path: &str) -> LayerKey {
    (layer.to_owned(), name::fold(path))
}

/// `None` if the change wrote nothing that an undo would touch.
pub(crate) fn of(
    store: &Store,
    asker: &Asker,
    change: Change,
    mode: Mode,
) -> Outcome<Option<Plan>> {
    // The other mode is the recorder's, which shows the plan to nobody.
    let is_for_a_user = mode == Mode::Whole && !asker.may_read_history();
    if is_for_a_user {
        check_size(store, &change)?;
    }
    let Entries {
        mut touched,
        layers,
    } = Entries::of(store, &change)?;
    // Parents come first.
    touched.sort_by_cached_key(|it| {
        (
            it.key.matches('\\').count(),
            it.delta.slot.path,
            it.layer().to_owned(),
        )
    });
    let mut planner = Planner {
        store,
        paths: Paths::new(store),
        mode,
        number: change.number,
        before: change.versions.0 - 1,
        touched,
        layers,
        notes: Vec::new(),
    };
    let discards = planner.discards()?;
    if planner.touched.is_empty() && discards.is_empty() {
        return Ok(None);
    }
    if is_for_a_user {
        planner.check_that_it_is_readable(asker)?;
    }
    planner.set_aside_what_has_changed()?;
    planner.keep_keys_with_later_entries()?;
    let deleted = planner.keep_layers_with_later_entries()?;

    let reversed = |it: &Touched| Delta {
        slot: it.delta.slot.clone(),
        before: it.now.clone(),
        after: it.delta.before.clone(),
    };
    let edits = edits(store, &Vec::from_iter(planner.touched.iter().map(reversed)))?;
    // They go with their layer.
    planner.touched.retain(|it| !deleted.contains(it.layer()));
    Ok(Some(Plan {
        change,
        edits,
        discards,
        steps: planner.steps()?,
        notes: planner.notes,
    }))
}

/// A user's plan is made in the recorder's memory. Each entry counts with its former and present data.
fn check_size(store: &Store, change: &Change) -> Outcome {
    let sql = "SELECT total(256 + coalesce(length(data), 0)) + total((SELECT length(data) FROM versions
                   WHERE slot = v.slot AND id < v.id ORDER BY id DESC LIMIT 1)) + total((SELECT
                   length(data) FROM versions WHERE slot = v.slot ORDER BY id DESC LIMIT 1)) > 4 << 20
               FROM versions v WHERE id BETWEEN ?1 AND ?2 AND +change = ?3";
    let values = (change.versions.0, change.versions.1, change.number);
    if store.one(sql, values, |row| row.get(0))? == Some(true) {
        let cause = "is larger than 4 MiB, so undoing it takes SeBackupPrivilege";
        return Err(Error::denied(format!("change {} {cause}", change.number)).into());
    }
    Ok(())
}

impl Planner<'_> {
    /// Layers that do not exist now, and have entries all the same that would be in the way, or that
    /// this change brought.
    fn discards(&mut self) -> Outcome<Vec<String>> {
        let mut discards = Vec::new();
        for (layer, it) in self.layers.iter().filter(|(_, it)| !it.now && !it.after) {
            let has_entries = |at| self.store.of_layer(at, layer).map(|it| !it.is_empty());
            if has_entries(NOW)? && (it.before || !has_entries(self.before)?) {
                discards.push(self.paths.layer(layer)?);
            }
            if has_entries(NOW)? && it.before {
                let layer = self.paths.layer(layer)?;
                self.notes.push(format!(
                    "what a restore has since left of the layer \"{layer}\" is dropped"
                ));
            }
        }
        Ok(discards)
    }

    /// A plan shows what was there and what is. A user may have been allowed to overwrite or delete
    /// what they could not read.
    fn check_that_it_is_readable(&self, asker: &Asker) -> Outcome {
        let bytes = asker.token.to_bytes();
        let token = kacs::Token::new_checked(&bytes[..]).map_err(|it| Error::invalid(it.0))?;
        let allows = |at, key: Option<Guid>, mut right: AccessMask| {
            let record = key.map(|key| self.store.key(at, key)).transpose()?;
            let bytes = record.flatten().and_then(|it| it.1.data);
            Outcome::Ok(
                Descriptor::new_checked(bytes.unwrap_or_default()).is_ok_and(|it| {
                    if right == AccessMask::READ_CONTROL && it.sacl().is_some() {
                        right |= AccessMask::ACCESS_SYSTEM_SECURITY;
                    }
                    kacs::check_access(&it, &token, right).is_ok()
                }),
            )
        };
        let table = self.store.find(LAYERS)?.unwrap_or_default();
        for it in &self.touched {
            for (at, version) in [(self.before, &it.delta.before), (NOW, &it.now)] {
                let Some(version) = version else { continue };
                let record = it
                    .heir
                    .as_ref()
                    .filter(|_| at == NOW)
                    .map_or(&it.delta.slot, |it| &it.0);
                let mut needed = match it.kind() {
                    Kind::Key => vec![(Some(record.key()), AccessMask::READ_CONTROL)],
                    Kind::Name => vec![(Some(version.holder), AccessMask::ENUMERATE_SUB_KEYS)],
                    _ => vec![(Some(version.holder), AccessMask::QUERY_VALUE)],
                };
                if let (Kind::Name, Some(child), false) = (it.kind(), version.child(), at == NOW) {
                    needed.push((Some(child), AccessMask::READ_CONTROL));
                }
                if it.kind() != Kind::Key && !is_base(it.layer()) {
                    let names = self.store.named(at, table, Kind::Name, it.layer())?;
                    let layer = names.first().and_then(|it| it.1.child());
                    needed.push((layer, AccessMask::QUERY_VALUE));
                }
                for (key, right) in needed {
                    if !allows(at, key, right)? {
                        let number = self.number;
                        return Err(Error::denied(format!(
                            "change {number} touched what you may not read, so undoing it takes SeBackupPrivilege"
                        ))
                        .into());
                    }
                }
            }
        }
        Ok(())
    }

    /// Fails, or notes that the entry stays. `slot` is the one whose last change is to blame.
    fn conflict(&mut self, it: &Touched, slot: Option<i64>, deed: &str) -> Outcome {
        let later = slot
            .map(|slot| self.store.last_change_to(NOW, slot))
            .transpose()?
            .flatten();
        let who = later.map_or("a later change".to_owned(), |it| format!("change {it}"));
        let cause = format!("{}: {who} has {deed} since", self.place(it)?);
        if self.mode == Mode::AsFarAsItGoes {
            self.notes.push(format!("{cause}, so it stays as it is"));
            return Ok(());
        }
        let error = Error::new(
            ErrorKind::Conflict,
            format!("{cause}, so change {} cannot be undone", self.number),
        );
        Err(match later {
            Some(later) => error.hint(format!("`regctl undo {later}` takes that one back first")),
            None => error,
        }
        .into())
    }

    fn place(&mut self, it: &Touched) -> Outcome<String> {
        Ok(it
            .delta
            .edit(&mut self.paths)?
            .map_or_else(|| it.subject(), |edit| edit.place()))
    }

    /// The slot of a layer's name for the key at `path`, and whether it names a key now. `None` for
    /// a hive's root, which every layer has.
    fn naming(&mut self, path: PathId, layer: &str) -> Outcome<Option<(Option<i64>, bool)>> {
        let (parent, name) = self.paths.get(path)?;
        if *parent == crate::store::ROOT_PARENT {
            return Ok(None);
        }
        let slot = self
            .store
            .slot(*parent, Kind::Name, &name::fold(name), layer)?;
        let now = slot
            .map(|it| self.store.version(NOW, it))
            .transpose()?
            .flatten();
        Ok(Some((slot, now.is_some_and(|it| it.child().is_some()))))
    }

    fn set_aside_what_has_changed(&mut self) -> Outcome {
        let table = self.store.find(LAYERS)?.unwrap_or_default();
        let mut coming_back = HashSet::new();
        for it in std::mem::take(&mut self.touched) {
            let Delta {
                slot,
                before,
                after,
            } = &it.delta;
            let layer = self.layers.get(it.layer()).copied();
            let is_missing = it.kind() != Kind::Key && before.is_some() && it.now.is_none();
            if layer.is_some_and(|layer| layer.after != layer.now) {
                let slot = self.store.slot(table, Kind::Name, it.layer(), BASE)?;
                self.conflict(&it, slot, "created or deleted its layer")?;
            } else if !are_alike(it.kind(), after.as_ref(), it.now.as_ref()) {
                self.conflict(
                    &it,
                    Some(it.heir.as_ref().map_or(slot.id, |it| it.0.id)),
                    "changed it",
                )?;
            } else if before.as_ref().is_some_and(|it| it.data.is_none())
                && !are_alike(it.kind(), before.as_ref(), it.now.as_ref())
            {
                let cause = format!("{}: its former data was forgotten", self.place(&it)?);
                match self.mode {
                    Mode::Whole => return Err(Error::invalid(cause).into()),
                    Mode::AsFarAsItGoes => self.notes.push(cause),
                }
            } else {
                let holder =
                    match is_missing && !coming_back.contains(&layer_key(it.layer(), &it.key)) {
                        true => self.naming(slot.path, it.layer())?,
                        false => None,
                    };
                if let Some((slot, false)) = holder {
                    self.conflict(&it, slot, "deleted its key")?;
                    continue;
                }
                if it.kind() == Kind::Name && before.as_ref().and_then(Version::child).is_some() {
                    coming_back.insert(layer_key(it.layer(), &it.subject()));
                }
                self.touched.push(it);
            }
        }
        Ok(())
    }

    /// A key that the change made stays while it holds what others have put there since.
    fn keep_keys_with_later_entries(&mut self) -> Outcome {
        let mut going: HashSet<i64> = self.touched.iter().map(|it| it.delta.slot.id).collect();
        let mut kept = HashSet::new();
        let mut remaining = Vec::new();
        while let Some(it) = self.touched.pop() {
            let path = it
                .removes_a_key()
                .then(|| self.store.child(it.delta.slot.path, &it.delta.slot.folded));
            let held = path
                .transpose()?
                .flatten()
                .map(|path| self.store.at_path(NOW, path));
            let mut held = held.transpose()?.into_iter().flatten().map(|it| it.0);
            let Some(later) =
                held.find(|slot| slot.layer == it.layer() && !going.contains(&slot.id))
            else {
                remaining.push(it);
                continue;
            };
            going.remove(&it.delta.slot.id);
            if it.delta.before.is_some() {
                self.conflict(&it, Some(later.id), "written into it")?;
            } else if !kept.contains(&later.id) {
                self.notes.push(format!(
                    "{} stays, since a later change has written into it",
                    it.subject()
                ));
            }
            kept.insert(it.delta.slot.id);
        }
        remaining.reverse();
        self.touched = remaining;
        Ok(())
    }

    /// So does a layer, with its properties. Gives the layers that go.
    fn keep_layers_with_later_entries(&mut self) -> Outcome<HashSet<String>> {
        let going: HashSet<i64> = self.touched.iter().map(|it| it.delta.slot.id).collect();
        let (table, mut deleted) = (self.store.find(LAYERS)?.unwrap_or_default(), HashSet::new());
        for (layer, _) in self
            .layers
            .iter()
            .filter(|(_, it)| !it.before && it.after && it.now)
        {
            let has_copies = has_copies(self.store, NOW, layer)?;
            let mut has_later = false;
            for (slot, _) in self.store.of_layer(NOW, layer)? {
                let is_copy =
                    has_copies && name::below(&self.paths.text(slot.path)?, "Users").is_some();
                has_later |= !is_copy && !going.contains(&slot.id);
            }
            let slot = self.store.slot(table, Kind::Name, layer, BASE)?;
            if !has_later && slot.is_some_and(|it| going.contains(&it)) {
                deleted.insert(layer.clone());
                continue;
            }
            let key = name::join(LAYERS, layer);
            self.touched
                .retain(|it| name::below(&it.subject(), &key).is_none());
            let layer = self.paths.layer(layer)?;
            self.notes.push(format!(
                "the layer \"{layer}\" stays, since a later change has written to it"
            ));
        }
        Ok(deleted)
    }

    /// First all that is expected; then what goes, from below; then what comes back, from above.
    fn steps(&self) -> Outcome<Vec<Step>> {
        let which = |it: &Touched, version: &Version| match it.kind() {
            Kind::Value => Which::Value(version.name.clone()),
            Kind::Name if it.delta.slot.is_deletion() => Which::Deletion(version.name[1..].into()),
            Kind::Name => Which::Subkey(version.name.clone()),
            _ => Which::Blanket,
        };
        let step = |it: &Touched, action| Step {
            key: it.key.clone(),
            layer: it.layer().to_owned(),
            action,
        };
        let entries = || self.touched.iter().filter(|it| it.kind() != Kind::Key);
        let removed = entries().filter(|it| it.removes_a_key());
        let removed: HashSet<_> = removed
            .map(|it| layer_key(it.layer(), &it.subject()))
            .collect();
        let goes_with_its_key = |it: &Touched| removed.contains(&layer_key(it.layer(), &it.key));
        let goes = |it: &Touched| {
            let replaces_hidden = it.kind() == Kind::Name
                && !are_alike(Kind::Name, it.delta.before.as_ref(), it.now.as_ref());
            let is_fixed = it.kind() == Kind::Name
                && it.now.as_ref().and_then(Version::child).is_some()
                && !it.removes_a_key();
            it.now.is_some()
                && !is_fixed
                && (it.delta.before.is_none()
                    || it.removes_a_key()
                    || replaces_hidden
                    || goes_with_its_key(it))
        };

        let mut steps = Vec::new();
        for (it, now) in entries().filter_map(|it| Some((it, it.now.as_ref()?))) {
            steps.push(step(it, Action::Expect(which(it, now), Some(now.sequence))));
        }
        let mut going = Vec::from_iter(entries().filter(|it| goes(it)));
        going.sort_by_key(|it| Reverse(it.key.matches('\\').count()));
        for (it, now) in going
            .into_iter()
            .filter_map(|it| Some((it, it.now.as_ref()?)))
        {
            steps.push(step(it, Action::Remove(which(it, now))));
        }
        // A layer must be there before anything goes into it.
        let mut coming =
            Vec::from_iter(entries().filter_map(|it| Some((it, it.delta.before.as_ref()?))));
        coming.sort_by_key(|(it, _)| !is_base(it.layer()));
        for (it, old) in coming {
            if it.now.is_none() {
                steps.push(step(it, Action::Expect(which(it, old), None)));
            }
            let is_there = !goes(it)
                && are_alike(it.kind(), Some(old), it.now.as_ref())
                && it.now.as_ref().is_some_and(|now| now.name == old.name);
            let content = old
                .data
                .clone()
                .filter(|_| !is_there)
                .map(|data| (old.kind, data));
            steps.push(step(
                it,
                match old.child().filter(|_| it.kind() == Kind::Name) {
                    Some(key) => Action::Name(Box::new(self.former_naming(it, old, key)?)),
                    None => Action::Put(which(it, old), content, old.sequence),
                },
            ));
        }
        for it in self.touched.iter().filter(|it| it.kind() == Kind::Key) {
            let [old, now] =
                [&it.delta.before, &it.now].map(|it| it.as_ref().and_then(|it| it.data.clone()));
            if let (Some(old), Some(now), Some((heir, layers))) = (old, now, &it.heir) {
                let securing = Securing {
                    key: heir.key().0,
                    parts: differences(&old, &now).bits(),
                    descriptor: old,
                    layers: layers.clone(),
                };
                steps.extend((securing.parts != 0).then(|| step(it, Action::Secure(securing))));
            }
        }
        Ok(steps)
    }

    fn former_naming(&self, it: &Touched, old: &Version, key: Guid) -> Outcome<Naming> {
        let slot = &it.delta.slot;
        let (_, record) = self.store.key(self.before, key)?.unzip();
        let record = record.unwrap_or_default();
        let names = self
            .store
            .named(self.before, slot.path, Kind::Name, &slot.folded)?;
        let layers = |same: bool| {
            let named = names
                .iter()
                .filter(|it| it.1.child().is_some_and(|it| (it == key) == same));
            named.map(|it| it.0.layer.clone()).collect()
        };
        Ok(Naming {
            name: old.name.clone(),
            sequence: old.sequence,
            key: key.0,
            is_link: record.kind & KEY_LINK != 0,
            descriptor: record.data.unwrap_or_default(),
            shared_with: layers(true),
            apart_from: layers(false),
        })
    }
}
