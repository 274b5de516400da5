// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one resolver: a pure function from entries and a view to the winner.

use crate::deletion::Deletions;
use crate::entry::{of_layer, Entry, Naming, Sequence, Value};
use crate::layer::{Layer, Layers, Precedence, RESERVED_KEYS};
use crate::name::{Name, NameRef};
use core::cmp::Reverse;
use rsi_wire::Guid;

/// Which layers count for someone, and what their deletions mask in one key.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub layers: &'a Layers,
    /// The keys of the layers that count even while disabled.
    pub private: &'a [Guid],
    /// One more, while a path is walked for it.
    pub editing: Option<&'a Layer>,
    /// That of the best deletion at or above the key. Only what ranks higher counts.
    pub floor: Priority,
    /// The deletions below the key.
    pub below: Deletions<'a>,
    /// How many of the reserved keys lead here, if no others do.
    reserved: Option<u8>,
    /// Only deletions of the precedence of `editing` count, and those of disabled layers too.
    peers_only: bool,
}

/// The greater one wins. The default is below every entry's.
pub(crate) type Priority = (Precedence, Sequence);

impl<'a> View<'a> {
    /// For where no deletion applies.
    #[inline(always)]
    pub(crate) fn new(layers: &'a Layers, private: &'a [Guid]) -> Self {
        View {
            layers,
            private,
            editing: None,
            floor: Priority::default(),
            below: Deletions::default(),
            reserved: None,
            peers_only: false,
        }
    }

    /// The same layers, at the root of a hive with these `deletions`.
    #[inline(always)]
    pub(crate) fn at_root(self, deletions: Deletions<'a>, is_machine: bool) -> Self {
        View {
            floor: Priority::default(),
            below: deletions,
            reserved: is_machine.then_some(0),
            ..self
        }
    }

    /// For finding the deletions that a write into `layer` would come after, and so overrule.
    pub(crate) fn among_peers(self, layer: &'a Layer) -> Self {
        View {
            editing: Some(layer),
            peers_only: true,
            ..self
        }
    }

    /// Whether no deletion applies at or below the key.
    #[inline(always)]
    pub(crate) fn is_plain(&self) -> bool {
        self.below.is_empty() && self.floor.1 == Sequence(0)
    }

    /// The view in the subkey `name`.
    #[inline(always)]
    pub(crate) fn enter(&self, name: NameRef<'_>) -> Self {
        match self.is_plain() {
            true => *self,
            false => self.enter_masked(name),
        }
    }

    #[inline(never)]
    fn enter_masked(&self, name: NameRef<'_>) -> Self {
        let reserved = self.reserved_in(name);
        if reserved == Some(2) {
            // Nothing masks `Machine\System\Registry`.
            return self.at_root(Deletions::default(), false);
        }
        let (at, below) = self.below.split(name);
        let ranked = at.iter(self.layers).filter_map(|deletion| {
            let layer = self.layers.of(deletion)?;
            let counts = match self.editing.filter(|_| self.peers_only) {
                Some(own) => own.precedence == layer.precedence,
                None => self.counts(layer),
            };
            counts.then_some((layer.precedence, deletion.sequence))
        });
        View {
            floor: ranked.fold(self.floor, Ord::max),
            below,
            reserved,
            ..*self
        }
    }

    fn reserved_in(&self, name: NameRef<'_>) -> Option<u8> {
        let is_next = |count: &u8| name.is(RESERVED_KEYS[usize::from(*count)]);
        self.reserved.filter(is_next).map(|count| count + 1)
    }

    /// What the entries for the subkey `name` have to outrank. The way to the reserved keys stays open.
    #[inline]
    pub(crate) fn floor_of(&self, name: NameRef<'_>) -> Priority {
        match self.is_plain() || self.reserved_in(name).is_some() {
            true => Priority::default(),
            false => self.enter_masked(name).floor,
        }
    }

    #[inline]
    pub(crate) fn counts(&self, layer: &Layer) -> bool {
        layer.enabled
            || self.private.contains(&layer.key)
            || self.editing.is_some_and(|own| own.key == layer.key)
    }

    /// The best of those `entries` whose layers count, though a deletion may mask it.
    #[inline(always)]
    pub(crate) fn best<'e, B>(
        &self,
        entries: impl IntoIterator<Item = &'e Entry<B>>,
    ) -> Option<(Priority, &'e Entry<B>)> {
        let mut best = None;
        for entry in entries {
            let Some(layer) = self.layers.of(entry).filter(|layer| self.counts(layer)) else {
                continue;
            };
            let priority = (layer.precedence, entry.sequence);
            if best.is_none_or(|(other, _)| priority > other) {
                best = Some((priority, entry));
            }
        }
        best
    }

    /// What decides a value.
    #[inline(always)]
    pub(crate) fn winner<'e>(
        &self,
        entries: &'e [Entry<Value>],
        blankets: &'e [Entry],
    ) -> Option<Winner<'e>> {
        if blankets.is_empty() {
            let (priority, entry) = self.best(entries)?;
            if !entry.body.soft && priority > self.floor {
                return Some(Winner::Entry(entry));
            }
        }
        // On a copy, so that the usual case needs no view in memory.
        View { ..*self }.contested_winner(entries, blankets)
    }

    /// The same in full. A blanket competes unless its own layer has an entry.
    #[inline(never)]
    fn contested_winner<'e>(
        &self,
        entries: &'e [Entry<Value>],
        blankets: &'e [Entry],
    ) -> Option<Winner<'e>> {
        let rivals = blankets
            .iter()
            .filter(|blanket| of_layer(entries, &blanket.layer).is_none());
        let (priority, best) = match (self.best(entries), self.best(rivals)) {
            (Some((priority, _)), Some((rival, blanket))) if rival > priority => {
                (rival, Winner::Blanket(blanket))
            }
            (Some((_, entry)), _) if entry.body.soft => return self.soft_winner(entries, blankets),
            (Some((priority, entry)), _) => (priority, Winner::Entry(entry)),
            (None, rival) => rival.map(|(rival, blanket)| (rival, Winner::Blanket(blanket)))?,
        };
        (priority > self.floor).then_some(best)
    }

    /// The same where the best entry is soft. It is as if the entries were written from the lowest
    /// up: the first soft one that finds the value missing sets it, and the others leave it.
    #[cold]
    fn soft_winner<'e>(
        &self,
        entries: &'e [Entry<Value>],
        blankets: &'e [Entry],
    ) -> Option<Winner<'e>> {
        // Its own layer's blanket makes sure that the value is missing.
        let is_soft = |it: &&Entry<Value>| it.body.soft && of_layer(blankets, &it.layer).is_none();
        let rivals = blankets
            .iter()
            .filter(|blanket| of_layer(entries, &blanket.layer).is_none());
        let mut cleared = self
            .best(rivals)
            .map_or(self.floor, |it| it.0.max(self.floor));
        match self.best(entries.iter().filter(|it| !is_soft(it))) {
            Some((priority, _)) if priority <= cleared => {}
            Some((priority, entry)) if entry.body.is_tombstone() => cleared = priority,
            Some((_, entry)) => return Some(Winner::Entry(entry)),
            None => {}
        }
        let ranked = entries
            .iter()
            .filter(is_soft)
            .flat_map(|it| self.best([it]));
        let first = ranked.filter(|it| it.0 > cleared).min_by_key(|it| it.0);
        first.map(|(_, entry)| Winner::Entry(entry))
    }

    /// The entry that gives a value its data, if it has any.
    #[inline(always)]
    pub(crate) fn value<'e>(
        &self,
        entries: &'e [Entry<Value>],
        blankets: &'e [Entry],
    ) -> Option<&'e Entry<Value>> {
        match self.winner(entries, blankets)? {
            Winner::Entry(entry) if !entry.body.is_tombstone() => Some(entry),
            _ => None,
        }
    }

    /// What decides a subkey's name.
    #[inline]
    pub(crate) fn path_winner<'e>(
        &self,
        entries: &'e [Entry<Naming>],
    ) -> Option<&'e Entry<Naming>> {
        let (priority, entry) = self.best(entries)?;
        (priority > self.floor_of(entry.name.borrow())).then_some(entry)
    }

    /// Where a name leads, for a walk. Layers mostly share one key, and then need no ranking.
    #[inline(always)]
    pub(crate) fn naming<'e>(&self, entries: &'e [Entry<Naming>]) -> Option<&'e Naming> {
        let (first, others) = entries.split_first()?;
        let differs = |other: &Entry<Naming>| other.body.child != first.body.child;
        if !self.is_plain() || others.iter().any(differs) {
            return Some(&self.path_winner(entries)?.body);
        }
        for entry in entries {
            if self.layers.of(entry).is_some_and(|it| self.counts(it)) {
                return Some(&first.body);
            }
        }
        None
    }

    /// The key that a name leads to, if any, and the winning spelling.
    #[inline]
    pub(crate) fn key<'e>(&self, entries: &'e [Entry<Naming>]) -> Option<(Guid, &'e Name)> {
        let entry = self.path_winner(entries)?;
        Some((entry.body.child?, &entry.name))
    }

    /// How the name is spelled, if it leads to `key`.
    pub(crate) fn spelling<'e>(&self, entries: &'e [Entry<Naming>], key: Guid) -> Option<&'e Name> {
        let (shown, name) = self.key(entries)?;
        (shown == key).then_some(name)
    }

    /// Whether `name` will lead to `key` once `base` names it, if it does not already.
    pub(crate) fn will_show(
        &self,
        name: NameRef<'_>,
        entries: &[Entry<Naming>],
        key: Guid,
    ) -> bool {
        let (base, floor) = (&self.layers.base, self.floor_of(name));
        if floor.0 > base.precedence {
            return self.spelling(entries, key).is_some();
        }
        let own = of_layer(entries, &base.name)
            .filter(|entry| entry.body.child == Some(key) && entry.sequence > floor.1);
        let sequence = own.map_or(Sequence(u64::MAX), |entry| entry.sequence);
        let priority = (base.precedence, sequence);
        let rival = self.best(entries.iter().filter(|entry| entry.layer != base.name));
        rival.is_none_or(|(other, entry)| other < priority || entry.body.child == Some(key))
    }

    /// The entry that a walk for `layer` follows: its own, else the one whose key it shares.
    /// With `lasting` it shares no volatile key. It shares no link that is deleted below it.
    pub(crate) fn choose<'e>(
        &self,
        layer: &Layer,
        entries: &'e [Entry<Naming>],
        lasting: bool,
    ) -> Option<&'e Entry<Naming>> {
        let keys = entries
            .iter()
            .filter(|entry| entry.body.child.is_some() && !(lasting && entry.body.volatile));
        // A layer that others may write into could plant a key here, unless it is enabled.
        let shared = keys.filter_map(|entry| {
            let other = self.layers.get(&entry.layer)?;
            let is_deleted = entry.body.link && {
                let floor = self.floor_of(entry.name.borrow());
                (other.precedence, entry.sequence) <= floor && floor.0 <= layer.precedence
            };
            ((other.enabled || other.trusted) && !is_deleted).then_some((other, entry))
        });
        let nearest = || {
            shared.max_by_key(|(other, entry)| {
                let priority = (other.precedence, entry.sequence);
                let below = Some(priority).filter(|_| other.precedence <= layer.precedence);
                (other.enabled, below, Reverse(priority))
            })
        };
        of_layer(entries, &layer.name).or_else(|| Some(nearest()?.1))
    }
}

impl Layers {
    /// Whether a new entry of `layer` for `key` would overturn what its own precedence says now.
    pub(crate) fn overturns(&self, layer: &Layer, entries: &[Entry<Naming>], key: Guid) -> bool {
        let is_peer = |other: &Layer| other.precedence == layer.precedence;
        let peers = entries
            .iter()
            .filter(|entry| self.of(entry).is_some_and(is_peer));
        let best = View::new(self, &[]).best(peers);
        best.is_some_and(|(_, best)| best.body.child != Some(key))
    }
}

pub(crate) enum Winner<'e> {
    Entry(&'e Entry<Value>),
    Blanket(&'e Entry),
}
