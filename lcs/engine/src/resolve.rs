// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one resolver: a pure function from entries and a view to the winner.

use crate::entry::{of_layer, Entry, Naming, Sequence, Value};
use crate::layer::{Layer, Layers, Precedence};
use crate::name::Name;
use core::cmp::Reverse;
use rsi_wire::Guid;

/// Which layers count for someone, and how much.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub layers: &'a Layers,
    /// The keys of the layers that count even while disabled.
    pub private: &'a [Guid],
    /// One more, while a path is walked for it.
    pub editing: Option<Guid>,
}

/// The greater one wins.
pub(crate) type Priority = (Precedence, Sequence);

impl<'a> View<'a> {
    pub(crate) fn new(layers: &'a Layers, private: &'a [Guid]) -> Self {
        View {
            layers,
            private,
            editing: None,
        }
    }

    #[inline]
    pub(crate) fn counts(&self, layer: &Layer) -> bool {
        layer.enabled || self.private.contains(&layer.key) || self.editing == Some(layer.key)
    }

    /// The best of those `entries` whose layers count.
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

    /// What decides a value. A blanket competes unless its own layer has an entry.
    #[inline(always)]
    pub(crate) fn winner<'e>(
        &self,
        entries: &'e [Entry<Value>],
        blankets: &'e [Entry],
    ) -> Option<Winner<'e>> {
        let rivals = blankets
            .iter()
            .filter(|blanket| of_layer(entries, &blanket.layer).is_none());
        match (self.best(entries), self.best(rivals)) {
            (Some((priority, _)), Some((rival, blanket))) if rival > priority => {
                Some(Winner::Blanket(blanket))
            }
            (Some((_, entry)), _) => Some(Winner::Entry(entry)),
            (None, rival) => rival.map(|(_, blanket)| Winner::Blanket(blanket)),
        }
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

    /// Where a name leads, for a walk. Layers mostly share one key, and then need no ranking.
    #[inline(always)]
    pub(crate) fn naming<'e>(&self, entries: &'e [Entry<Naming>]) -> Option<&'e Naming> {
        let (first, others) = entries.split_first()?;
        let differs = |other: &Entry<Naming>| other.body.child != first.body.child;
        if others.iter().any(differs) {
            return Some(&self.best(entries)?.1.body);
        }
        let counts = |layer| self.counts(layer);
        let shows = |entry| self.layers.of(entry).is_some_and(counts);
        entries.iter().any(shows).then_some(&first.body)
    }

    /// The key that a name leads to, if any, and the winning spelling.
    #[inline]
    pub(crate) fn key<'e>(&self, entries: &'e [Entry<Naming>]) -> Option<(Guid, &'e Name)> {
        let (_, entry) = self.best(entries)?;
        Some((entry.body.child?, &entry.name))
    }

    /// How the name is spelled, if it leads to `key`.
    pub(crate) fn spelling<'e>(&self, entries: &'e [Entry<Naming>], key: Guid) -> Option<&'e Name> {
        let (shown, name) = self.key(entries)?;
        (shown == key).then_some(name)
    }

    /// Whether the name will lead to `key` once `base` names it, if it does not already.
    pub(crate) fn will_show(&self, entries: &[Entry<Naming>], key: Guid) -> bool {
        let base = &self.layers.base;
        let own = of_layer(entries, &base.name).filter(|entry| entry.body.child == Some(key));
        let sequence = own.map_or(Sequence(u64::MAX), |entry| entry.sequence);
        let priority = (base.precedence, sequence);
        let rival = self.best(entries.iter().filter(|entry| entry.layer != base.name));
        rival.is_none_or(|(other, entry)| other < priority || entry.body.child == Some(key))
    }
}

impl Layers {
    /// The entry that a walk for `layer` follows: its own, else the one whose key it shares.
    /// With `lasting` it shares no volatile key.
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
            let other = self.get(&entry.layer)?;
            (other.enabled || other.trusted).then_some((other, entry))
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
