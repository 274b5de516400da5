// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Replaces a policy's entries in one scope of a layer, and removes the keys that this leaves empty.

use std::collections::{BTreeMap, BTreeSet};

use lcs_client::{is_base, Access, EntriesOf, EntryKind, ErrorKind, Key, OrMissing, Registry};
use lcs_data::{name, Entry, Tree};
use lcs_layers::table::dormant;
use lcs_layers::users::{self};
use lcs_layers::words::value_name;
use lcs_layers::{entries, Error, Result};

use super::{Change, Changed, ANY};
use crate::held::{slot, Found, Held, Slot};
use crate::listing::Setting;
use crate::policy::{ElementKind, Policy};
use crate::records::Wish;
use crate::scope::Scope;
use crate::state::{Reader, Reading, State};
use crate::templates::Templates;

pub(super) struct Writer<'a, 'w> {
    pub change: &'w Change<'w>,
    /// In the layer, and in the transaction.
    pub registry: Registry,
    pub templates: &'a Templates,
    pub scope: &'w Scope,
}

impl<'a> Writer<'a, '_> {
    pub fn write(&self, records: &Tree, changed: &mut Changed<'a>) -> Result {
        let Change { policy, wish, .. } = self.change;
        let before = self.held()?;
        let was = self.reader(&before).all();
        for slot in self.to_remove(&before, &was) {
            let entry = &before.entries[&slot];
            let key = self.registry.open(&entry.path, Access::SET_VALUE);
            match entry.kind {
                _ if entry.is_deletion => {
                    (self.registry.open(&self.scope.key(), ANY)?).undelete_path(&slot.0)?;
                    key.and_then(|it| it.set_blanket(false)).or_missing()?;
                }
                EntryKind::Blanket => key?.set_blanket(false)?,
                _ => key?.unset(&entry.name)?,
            }
            changed.removed += 1;
        }
        for visit in records.walk(Tree::TOP) {
            if visit.key.blanket || visit.key.values().len() > 0 {
                self.fill(&visit.path, visit.key, changed)?;
            }
        }
        let keys: BTreeSet<_> = policy.places().into_iter().map(|it| it.0).collect();
        keys.into_iter().try_for_each(|key| self.prune(key))?;

        let after = self.held()?;
        let now = self.reader(&after).all();
        for Reading {
            policy: other,
            state,
            fit,
        } in was.iter().filter(|it| it.policy.id != policy.id)
        {
            let stays = |it: &Reading| {
                it.policy.id == other.id && it.state == *state && it.fit.answers == fit.answers
            };
            // One that only reads the policy's own entries was never set apart from it.
            let own = was.iter().find(|it| it.policy.id == policy.id);
            let is_part = own.is_some_and(|it| fit.used.is_subset(&it.fit.used));
            if !is_part && !now.iter().any(stays) {
                let warning = format!("{} shares a value with it, and has changed too", other.id);
                changed.warnings.push(warning);
            }
        }
        let own = now.into_iter().find(|it| it.policy.id == policy.id);
        let outcome = match (wish, own.as_ref().map(|it| it.state)) {
            (Wish::Enabled(_), Some(State::Disabled)) => {
                Some("with these options it writes the same as when it is disabled")
            }
            (Wish::Enabled(_) | Wish::Disabled, None) => {
                Some("that writes nothing, so it is not configured")
            }
            _ => None,
        };
        changed
            .warnings
            .extend(outcome.map(|it| format!("{}: {it}", policy.id)));
        changed
            .settings
            .extend(own.map(|it| Setting::of(it, &after)));
        Ok(())
    }

    fn reader<'h>(&self, held: &'h Held) -> Reader<'a, 'h> {
        let templates = self.templates;
        Reader { templates, held }
    }

    /// The layer's entries in the keys of the policy, and of those that share a value with it.
    fn held(&self) -> Result<Held> {
        let policy = self.change.policy;
        let slots = policy
            .places()
            .into_iter()
            .map(|(key, value)| slot(key, value));
        let sharing = slots.flat_map(|(key, value)| self.templates.writing(&key, value.as_deref()));
        let places = sharing.chain([policy]).flat_map(Policy::places);
        let keys: BTreeMap<_, _> = places.map(|it| (name::fold(it.0), it.0)).collect();
        let mut held = Held::new(self.scope.clone());
        for key in keys.into_values() {
            let path = name::join(&self.scope.key(), key);
            let opened = self.registry.open(&path, Access::QUERY_VALUE);
            if let Some(opened) = opened.or_missing()? {
                // What is removed depends on what is read, so another writer must start the work again.
                opened.expect_unchanged()?;
                for entry in opened.entries(EntriesOf::Values)?.entries {
                    if name::same(&entry.layer, self.change.layer) {
                        held.insert(key, Found::new(&path, entry));
                    }
                }
            }
            if self.templates.lists(&name::fold(key)).next().is_some() {
                let own = self.deletions(&path)?.into_iter();
                for entry in own.filter(|it| name::same(&it.name, &path)) {
                    held.insert(key, Found::new("", entry).into_blanket(path.clone()));
                }
            }
        }
        Ok(held)
    }

    /// The layer's deletions at and below `path`, as far as the caller may list them.
    fn deletions(&self, path: &str) -> Result<Vec<lcs_client::Entry>> {
        let (hive, below) = path.split_once('\\').unwrap_or((path, ""));
        let mut all = match self.registry.open(hive, ANY)?.deletions(below) {
            Err(error) if error.kind() == ErrorKind::Denied => Vec::new(),
            listed => listed?.entries,
        };
        all.retain(|it| {
            name::same(&it.layer, self.change.layer) && name::below(&it.name, path).is_some()
        });
        Ok(all)
    }

    /// The policy's entries, except those that another policy of the layer needs.
    fn to_remove(&self, held: &Held, readings: &[Reading]) -> BTreeSet<Slot> {
        let policy = self.change.policy;
        let mut own = self.reader(held).entries_of(policy);
        for element in &policy.elements {
            let key = name::fold(&element.key);
            // A list that replaces others has its key to itself, but for what a template names.
            if matches!(
                element.kind,
                ElementKind::List {
                    additive: false,
                    ..
                }
            ) && self.templates.lists(&key).all(|it| it.id == policy.id)
            {
                let names = held.values(&key).map(|it| it.0);
                let strays = names.filter(|it| self.templates.named(&key, it).next().is_none());
                own.extend(strays.map(|it| slot(&key, Some(it))));
            }
        }
        let is_whole = |it: &&Reading| it.state != State::Partial;
        let is_set = readings
            .iter()
            .filter(is_whole)
            .any(|it| it.policy.id == policy.id);
        let others = readings
            .iter()
            .filter(is_whole)
            .filter(|it| it.policy.id != policy.id);
        let needed: BTreeSet<_> = others
            .filter(|it| !is_set || !it.fit.used.is_subset(&own))
            .flat_map(|it| it.fit.used.iter().cloned())
            .collect();
        // If what is needed is all that the policy is, it cannot be spared.
        let mut rest = held.clone();
        rest.entries
            .retain(|slot, _| needed.contains(slot) || !own.contains(slot));
        let remains = |it: &Reading| {
            it.policy.id == policy.id
                && is_whole(&it)
                && it.fit.used.iter().any(|it| it.1.is_some())
        };
        match self.reader(&rest).all().iter().any(remains) {
            true => own,
            false => &own - &needed,
        }
    }

    fn fill(&self, key: &str, records: &lcs_data::Key, changed: &mut Changed) -> Result {
        let path = name::join(&self.scope.key(), key);
        dormant::refuse_key(&self.registry, &path)?;
        // Opening first asks for no right on the parent of a key that is there.
        let key = match self.registry.open(&path, Access::SET_VALUE).or_missing()? {
            Some(key) => key,
            None => self.registry.create_all(&path, Access::SET_VALUE)?,
        };
        let real = key.identity()?.path;
        if !name::same(&real, &path) {
            let cause = format!("{path} leads to {real}, and a policy follows no link");
            return Err(Error::invalid(cause));
        }
        if records.blanket {
            key.set_blanket(true)?;
        }
        for (name, entry) in records.values() {
            match entry {
                Entry::Deleted => key.mask(name)?,
                Entry::SetIfMissing(value) if !is_base(self.change.layer) => {
                    key.set_soft(name, value)?
                }
                Entry::SetIfMissing(_) if self.base_has_value(&path, name)? => {
                    let name = value_name(name);
                    let warning =
                        format!("{path}: {name} is soft, and keeps the value that it has");
                    changed.warnings.push(warning);
                }
                Entry::Set(value) | Entry::SetIfMissing(value) => key.set(name, value)?,
            }
        }
        Ok(())
    }

    /// Whether the best-ranked entry that one of base would outrank is a value.
    fn base_has_value(&self, path: &str, name: &str) -> Result<bool> {
        let key = self.registry.open(path, Access::QUERY_VALUE)?;
        let entries = key.entries(EntriesOf::Value(name))?.entries;
        let lower =
            |it: &&lcs_client::Entry| it.is_active() && !it.is_masked() && it.precedence == 0;
        let layer = entries.iter().find(lower).map(|it| &it.layer);
        let mut own = entries.iter().filter(|it| Some(&it.layer) == layer);
        Ok(own.any(|it| matches!(it.kind, EntryKind::Value(_))))
    }

    /// Whether `key` stands in the place of another layer's key, which it thereby hides.
    fn replaces(&self, parent: &str, name: &str, key: &Key) -> Result<bool> {
        let Ok(parent) = self.registry.open(parent, Access::ENUMERATE_SUB_KEYS) else {
            return Ok(false);
        };
        let (guid, all) = (
            key.identity()?.guid,
            parent.entries(EntriesOf::Subkey(name))?.entries,
        );
        let mut lower = all
            .iter()
            .skip_while(|it| !name::same(&it.layer, self.change.layer));
        Ok(lower.any(|it| entries::is_key(it) && !entries::names(it, guid)))
    }

    /// Takes the layer's names for empty keys away, from `key` upwards.
    fn prune(&self, key: &str) -> Result {
        let layer = self.change.layer;
        let mut path = name::join(&self.scope.key(), key);
        while let Some((parent, last)) = path.rsplit_once('\\') {
            // In base, such keys as `Software` are no policy's.
            if is_base(layer) && !parent.contains('\\') {
                break;
            }
            if let Some(key) = self.registry.open_link(&path, ANY).or_missing()? {
                let holds = |of| {
                    let entries = key.entries(of).map(|it| it.entries);
                    entries.map(|all| all.iter().any(|it| name::same(&it.layer, layer)))
                };
                key.expect_unchanged()?;
                // An audience is found by its key, even if its policy only deletes.
                if name::same(parent, users::POLICY) && !self.deletions(&path)?.is_empty()
                    || holds(EntriesOf::Values)?
                    || holds(EntriesOf::Subkeys)?
                    || self.replaces(parent, last, &key)?
                {
                    break;
                }
                match key.delete().or_missing() {
                    // A write names the keys above it with no right to them, and some must stay.
                    Err(error)
                        if matches!(error.kind(), ErrorKind::Denied | ErrorKind::Invalid) =>
                    {
                        break
                    }
                    deleted => deleted?,
                };
            }
            path.truncate(parent.len());
        }
        Ok(())
    }
}
