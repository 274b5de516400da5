// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Brings what a layer holds in one key into line with the file.

use std::collections::HashMap;

use lcs_client::{is_base, EntriesOf, Entry as Held, EntryKind, ErrorKind};
use lcs_data::{name, Entry, Value};

use super::remarks::Topic;
use super::writer::{Open, Writer};
use crate::words::{overruling, value_name};
use crate::Result;

/// Every layer's entries in a key, the best-ranked first.
#[derive(Default)]
struct Entries {
    by_name: HashMap<String, Vec<Held>>,
    blankets: Vec<Held>,
}

impl Entries {
    fn read(open: &Open, needed: bool) -> Result<Self> {
        let mut entries = Self::default();
        let listed = match open.key.entries(EntriesOf::Values) {
            // Setting a value takes no right to read it.
            Err(error) if error.kind() == ErrorKind::Denied && !needed => return Ok(entries),
            listed => listed?.entries,
        };
        for held in listed {
            match held.kind {
                EntryKind::Blanket => entries.blankets.push(held),
                _ => entries
                    .by_name
                    .entry(name::fold(&held.name))
                    .or_default()
                    .push(held),
            }
        }
        Ok(entries)
    }

    /// The blankets come first.
    fn all(&self) -> impl Iterator<Item = &Held> + Clone {
        self.blankets.iter().chain(self.by_name.values().flatten())
    }

    fn named(&self, name: &str) -> &[Held] {
        match self.by_name.is_empty() {
            true => &[],
            false => self
                .by_name
                .get(&name::fold(name))
                .map_or(&[], Vec::as_slice),
        }
    }

    /// What decides `name` among the entries that pass `counts`. A layer's entry beats its blanket.
    fn best(&self, name: &str, counts: impl Fn(&Held) -> bool) -> Option<&Held> {
        let named = self.named(name);
        let competes = |blanket: &&Held| !named.iter().any(|held| held.layer == blanket.layer);
        let all = named.iter().chain(self.blankets.iter().filter(competes));
        all.filter(|held| counts(held))
            .max_by_key(|held| (held.precedence, held.sequence))
    }
}

fn holds(held: &Held, value: Option<&Value>) -> bool {
    match (&held.kind, value) {
        (EntryKind::Value(held), Some(value)) => held == value,
        (EntryKind::Value(_), None) | (_, Some(_)) => false,
        (_, None) => true,
    }
}

impl Writer<'_> {
    pub fn values(&mut self, open: &Open, file: &lcs_data::Key) -> Result {
        let (layer, precedence) = (self.layer, self.precedence);
        let (key, base) = (&open.key, is_base(layer));
        let blanket = file.blanket;
        let clears = blanket || open.exact;
        if !clears && file.values().len() == 0 {
            return Ok(());
        }
        let soft = file
            .values()
            .any(|(_, entry)| matches!(entry, Entry::SetIfMissing(_)));
        let entries = if open.fresh {
            Entries::default()
        } else {
            Entries::read(open, clears || soft)?
        };
        let own = |held: &&Held| name::same(&held.layer, layer);

        if open.exact {
            let is_dropped = |held: &&Held| match held.kind {
                EntryKind::Blanket => !blanket,
                _ => file.value(&held.name).is_none(),
            };
            self.removed
                .add_key(entries.all().filter(own).filter(is_dropped));
        }
        if clears {
            let held = entries
                .by_name
                .values()
                .filter_map(|named| named.iter().find(own));
            for held in held.filter(|held| file.value(&held.name).is_none()) {
                key.unset(&held.name)?;
                self.overwritten += usize::from(base && !holds(held, None));
            }
        }
        // With --replace, an entry that stays is written again only to be the latest among equals.
        let is_live = |held: &&Held| held.sequence > open.floor;
        let had_blanket = entries.blankets.iter().find(own).filter(|_| open.exact);
        match (blanket && !base, had_blanket) {
            (true, Some(had)) if is_live(&had) && !self.is_outdone(entries.all(), |_| true) => {}
            (true, _) => key.set_blanket(true)?,
            (false, Some(_)) => key.set_blanket(false)?,
            (false, None) => {}
        }

        let mut writes = Vec::with_capacity(file.values().len());
        for (name, entry) in file.values() {
            let held = entries.named(name).iter().find(own);
            let mut soft = matches!(entry, Entry::SetIfMissing(_));
            if soft && base {
                let counts = |held: &Held| match own(&held) {
                    true => !open.exact && !held.is_masked(),
                    false => held.is_active() && !held.is_masked() && held.precedence == 0,
                };
                if (entries.best(name, counts)).is_some_and(|best| !holds(best, None)) {
                    if open.exact && held.is_some() {
                        key.unset(name)?;
                    }
                    continue;
                }
                soft = false;
            }
            // What an earlier import into this layer left is the first thing below the file.
            match held.filter(|held| soft && !clears && is_live(held)) {
                Some(earlier) if holds(earlier, None) => soft = false,
                Some(_) => continue,
                None => {}
            }
            let stays = held.is_some_and(|it| holds(it, entry.value()) && it.is_soft() == soft);
            self.overwritten +=
                usize::from(base && !stays && held.is_some_and(|it| !holds(it, None)));
            let rivals = entries.named(name).iter().chain(&entries.blankets);
            match entry.value() {
                None if base && open.fresh => {}
                None if base => key.unset(name)?,
                _ if open.exact
                    && stays
                    && held.is_some_and(|held| held.name == name && is_live(&held))
                    && !self.is_outdone(rivals, |_| true) => {}
                None => key.mask(name)?,
                Some(value) if soft => key.set_soft(name, value)?,
                Some(value) => writes.push((name, value.kind, &value.data[..])),
            }

            // What base deletes leaves no tombstone, so there any other layer shows.
            let leaves_nothing = base && entry.value().is_none();
            let outranks = |held: &Held| {
                let counts = held.is_active() && !held.is_masked();
                // A higher soft value yields to ours.
                let yields = held.is_soft() && entry.value().is_some();
                !own(&held) && counts && !yields && (leaves_nothing || held.precedence > precedence)
            };
            if let Some(winner) = entries
                .best(name, outranks)
                .filter(|winner| !holds(winner, entry.value()))
            {
                let (path, name, reason) = (key.path(), value_name(name), overruling(winner));
                self.remarks.add(
                    Topic::Masked,
                    format_args!("{path}: {name} is masked: {reason}"),
                );
            }
        }
        Ok(key.set_all(writes)?)
    }
}
