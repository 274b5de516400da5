// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Tells from entries which policies they are, and with which options.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use lcs_data::{name, Data, Value, ValueType};
use lcs_layers::words::truth;

use crate::answer::{Answer, Answers};
use crate::held::{slot, Held, Slot};
use crate::policy::{Element, ElementKind, ItemNames, Policy, Record};
use crate::templates::Templates;

/// Below this key, the appliers take a number, a switch or a list in more than one spelling.
const OURS: &str = r"Software\Policies\Linux";

/// How a policy stands that is configured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    /// Its entries are what enabling it writes.
    Enabled,
    /// They are what disabling it writes.
    Disabled,
    /// It has entries, but they are neither.
    Partial,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Enabled => "enabled",
            Self::Disabled => "disabled",
            Self::Partial => "partial",
        })
    }
}

pub(crate) struct Reading<'a> {
    pub policy: &'a Policy,
    pub state: State,
    pub fit: Fit,
}

/// How well the entries agree with some records.
#[derive(Default)]
pub(crate) struct Fit {
    /// The entries that agree.
    pub used: BTreeSet<Slot>,
    pub answers: Answers,
    /// Something is missing that another version of the template need not have written.
    has_gap: bool,
    /// Something contradicts the records, or is missing and essential.
    has_fault: bool,
}

impl Fit {
    fn holds(&self) -> bool {
        !self.has_fault && !self.used.is_empty()
    }
}

impl ItemNames {
    fn number(&self, folded: &str) -> Option<u64> {
        let Self::Numbered(prefix) = self else {
            return None;
        };
        folded.strip_prefix(&name::fold(prefix))?.parse().ok()
    }

    /// Whether an item can have this name.
    pub(crate) fn may_name(&self, folded: &str) -> bool {
        !matches!(self, Self::Numbered(_)) || self.number(folded).is_some()
    }
}

impl Policy {
    /// Its lists in the folded `key`.
    pub(crate) fn lists_in<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a ItemNames> {
        self.elements.iter().filter_map(move |it| match &it.kind {
            ElementKind::List { names, .. } if name::same(&it.key, key) => Some(names),
            _ => None,
        })
    }
}

fn is_ours(key: &str) -> bool {
    name::below(key, OURS).is_some()
}

fn text(key: &str, value: &Value) -> Option<String> {
    match value.data() {
        Data::Text(text) => Some(text.to_owned()),
        Data::Number(number) if is_ours(key) => Some(number.to_string()),
        _ => None,
    }
}

fn agree(key: &str, wanted: &Value, held: &Value) -> bool {
    let spellings = || text(key, wanted).zip(text(key, held));
    let is_alike = |(a, b): (String, String)| {
        a.eq_ignore_ascii_case(&b) || truth(&a).is_some_and(|it| Some(it) == truth(&b))
    };
    wanted.data() == held.data() || is_ours(key) && spellings().is_some_and(is_alike)
}

#[derive(Clone, Copy)]
pub(crate) struct Reader<'a, 'h> {
    pub templates: &'a Templates,
    pub held: &'h Held,
}

impl<'a> Reader<'a, '_> {
    /// The policies that are configured, by their IDs. Where several could have written an entry,
    /// one that agrees less well is left out, unless it alone accounts for some other entry.
    pub fn all(self) -> Vec<Reading<'a>> {
        let slots = self.held.entries.keys();
        let policies = slots.flat_map(|(key, value)| self.templates.writing(key, value.as_deref()));
        let policies: BTreeMap<_, _> = policies
            .filter(|it| self.held.scope.takes(it.class))
            .map(|it| (&it.id, it))
            .collect();
        let mut readings: Vec<_> = policies.into_values().map(|it| self.read(it)).collect();
        let grade = |it: &Reading| match it.state {
            State::Partial => 2,
            _ => u8::from(it.fit.has_gap),
        };
        let mut best: BTreeMap<Slot, u8> = BTreeMap::new();
        for reading in &readings {
            for slot in &reading.fit.used {
                let best = best.entry(slot.clone()).or_insert(u8::MAX);
                *best = grade(reading).min(*best);
            }
        }
        readings.retain(|it| it.fit.used.iter().any(|slot| best[slot] == grade(it)));
        readings
    }

    fn read(self, policy: &'a Policy) -> Reading<'a> {
        let (enabled, disabled) = (self.enabled(policy), self.disabled(policy));
        let strength = |fit: &Fit| {
            let precedence = fit.used.iter().map(|it| self.held.entries[it].rank.0).max();
            (fit.holds(), precedence, fit.used.len(), !fit.has_gap)
        };
        // With every box unticked, the two may be the same.
        let (state, fit) = if disabled.holds() && strength(&disabled) >= strength(&enabled) {
            (State::Disabled, disabled)
        } else if enabled.holds() {
            (State::Enabled, enabled)
        } else {
            let used = self.entries_of(policy);
            (State::Partial, Fit { used, ..enabled })
        };
        Reading { policy, state, fit }
    }

    /// All the entries that `policy` may have written.
    pub fn entries_of(self, policy: &Policy) -> BTreeSet<Slot> {
        let places = policy.places().into_iter();
        let mut slots: BTreeSet<_> = places.map(|(key, value)| slot(key, value)).collect();
        slots.retain(|it| self.held.entries.contains_key(it));
        for element in &policy.elements {
            slots.extend(self.items(element).into_iter().map(|it| it.0));
        }
        slots
    }

    /// The items of a list in their order, each with its name and its data.
    fn items(self, element: &Element) -> Vec<(Slot, String, String)> {
        let ElementKind::List { names, .. } = &element.kind else {
            return Vec::new();
        };
        let (key, mut items) = (name::fold(&element.key), Vec::new());
        for (folded, found) in self.held.values(&key) {
            let Some(data) = found.value().and_then(|it| text(&key, it)) else {
                continue;
            };
            let is_item = match names {
                ItemNames::Data => name::same(folded, &data),
                _ => names.may_name(folded),
            };
            if is_item && self.templates.named(&key, folded).next().is_none() {
                items.push((slot(&key, Some(folded)), found.name.clone(), data));
            }
        }
        items.sort_by_cached_key(|it| it.0 .1.as_ref().and_then(|it| names.number(it)));
        items
    }

    /// A value that is missing is a fault if it is `essential`, and a missing deletion never is.
    fn expect(self, fit: &mut Fit, records: &[Record], essential: bool) {
        let slots = records.iter().map(|it| (slot(&it.key, Some(&it.name)), it));
        // Of two records for one value, the last counts.
        for (slot, Record { key, value, .. }) in BTreeMap::from_iter(slots) {
            match (value, self.held.entries.get(&slot).map(|it| it.value())) {
                (None, Some(None)) => drop(fit.used.insert(slot)),
                (Some(a), Some(Some(b))) if agree(key, a, b) => drop(fit.used.insert(slot)),
                (_, None) if value.is_none() || !essential => fit.has_gap = true,
                _ => fit.has_fault = true,
            }
        }
    }

    fn expect_blanket(self, fit: &mut Fit, key: &str) {
        match self.held.entries.contains_key(&slot(key, None)) {
            true => drop(fit.used.insert(slot(key, None))),
            false => fit.has_gap = true,
        }
    }

    fn disabled(self, policy: &Policy) -> Fit {
        let mut fit = Fit::default();
        self.expect(&mut fit, &policy.disabled, true);
        for element in &policy.elements {
            self.expect(&mut fit, &element.when_disabled(), false);
            if let ElementKind::List { .. } = element.kind {
                self.expect_blanket(&mut fit, &element.key);
                fit.has_fault |= !self.items(element).is_empty();
            }
        }
        fit
    }

    fn enabled(self, policy: &Policy) -> Fit {
        let mut fit = Fit::default();
        self.expect(&mut fit, &policy.enabled, true);
        for element in &policy.elements {
            let answer = match &element.kind {
                ElementKind::Boolean {
                    ticked, unticked, ..
                } => self
                    .one_of(&mut fit, [&ticked[..], unticked])
                    .map(|at| Answer::Boolean(at == 0)),
                ElementKind::Choice(choices) => self
                    .one_of(&mut fit, choices.iter().map(|it| &it.records[..]))
                    .map(Answer::Choice),
                ElementKind::List {
                    names, additive, ..
                } => Some(self.list(&mut fit, element, names, *additive)),
                _ => self.single(&mut fit, element),
            };
            match answer {
                Some(answer) => drop(fit.answers.insert(element.id.clone(), answer)),
                None if element.required => fit.has_fault = true,
                None => self.expect(&mut fit, &element.when_disabled(), false),
            }
        }
        fit
    }

    /// The position of the records that agree best, if any do.
    fn one_of<'r>(
        self,
        fit: &mut Fit,
        all: impl IntoIterator<Item = &'r [Record]>,
    ) -> Option<usize> {
        let fits = all.into_iter().enumerate().map(|(at, records)| {
            let mut fit = Fit::default();
            self.expect(&mut fit, records, true);
            (at, fit)
        });
        let fits = fits.filter(|it| it.1.holds());
        let (at, best) =
            fits.min_by_key(|it| (it.1.has_gap, std::cmp::Reverse(it.1.used.len())))?;
        fit.used.extend(best.used);
        fit.has_gap |= best.has_gap;
        Some(at)
    }

    fn list(self, fit: &mut Fit, element: &Element, names: &ItemNames, additive: bool) -> Answer {
        if !additive {
            self.expect_blanket(fit, &element.key);
        }
        let items = self.items(element);
        // Another list in the key may account for the blanket.
        fit.has_gap |= items.is_empty();
        let items = items.into_iter().map(|(slot, name, data)| {
            fit.used.insert(slot);
            (name, data)
        });
        match names {
            ItemNames::Given => Answer::Pairs(items.collect()),
            _ => Answer::Items(items.map(|it| it.1).collect()),
        }
    }

    fn single(self, fit: &mut Fit, element: &Element) -> Option<Answer> {
        let (key, slot) = (&*element.key, slot(&element.key, element.name.as_deref()));
        let value = self.held.entries.get(&slot)?.value()?;
        let answer = match (&element.kind, value.data()) {
            (ElementKind::Number { stored, .. }, Data::Number(number))
                if *stored != ValueType::SZ =>
            {
                Answer::Number(number)
            }
            (ElementKind::Number { stored, .. }, Data::Text(text))
                if *stored == ValueType::SZ || is_ours(key) =>
            {
                Answer::Number(text.parse().ok()?)
            }
            (ElementKind::Text { .. }, _) => Answer::Text(text(key, value)?.into()),
            (ElementKind::Lines { .. }, Data::List(lines)) => {
                Answer::Items(lines.into_iter().map(str::to_owned).collect())
            }
            (ElementKind::Lines { .. }, _) if is_ours(key) => {
                Answer::Items(text(key, value)?.lines().map(str::to_owned).collect())
            }
            _ => return None,
        };
        fit.used.insert(slot);
        Some(answer)
    }
}
