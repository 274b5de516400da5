// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sets of users, as filters describe them, in disjunctive normal form.

use std::collections::BTreeSet;

use lcs_layers::users::{Audience, Condition, Who};

const MOST_TERMS: usize = 64;
const MOST_CONDITIONS: usize = 16;

/// The users who meet all the conditions of at least one term.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Users(BTreeSet<BTreeSet<Condition>>);

/// An error says that the result is past the limits.
type Combined = Result<Users, String>;

impl Users {
    /// Everybody, or nobody.
    pub(crate) fn all_if(truth: bool) -> Self {
        Self(truth.then(BTreeSet::new).into_iter().collect())
    }

    pub(crate) fn only(who: Who, negated: bool) -> Self {
        Self([[Condition { who, negated }].into()].into())
    }

    pub(crate) fn is_nobody(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn is_everybody(&self) -> bool {
        self.0.first().is_some_and(BTreeSet::is_empty)
    }

    pub(crate) fn or(mut self, other: Self) -> Combined {
        other.0.into_iter().try_for_each(|term| self.add(term))?;
        Ok(self)
    }

    pub(crate) fn and(&self, other: &Self) -> Combined {
        let mut both = Self::all_if(false);
        for ours in &self.0 {
            other
                .0
                .iter()
                .try_for_each(|theirs| both.add(ours | theirs))?;
        }
        Ok(both)
    }

    pub(crate) fn not(&self) -> Combined {
        self.0.iter().try_fold(Self::all_if(true), |rest, term| {
            rest.and(&Self(term.iter().map(|it| [opposite(it)].into()).collect()))
        })
    }

    /// Those of them who are also in one of the `chosen` audiences.
    pub(crate) fn among(&self, chosen: &[Audience]) -> Vec<Audience> {
        let mut audiences = BTreeSet::new();
        for Audience { rank, conditions } in chosen {
            let terms = self
                .0
                .iter()
                .map(|term| term.iter().chain(conditions).cloned().collect());
            audiences.extend(terms.filter(is_possible).map(|term| Audience {
                rank: *rank,
                conditions: term.into_iter().collect(),
            }));
        }
        audiences.into_iter().collect()
    }

    /// Keeps no term that nobody meets, and none that a shorter one covers.
    fn add(&mut self, term: BTreeSet<Condition>) -> Result<(), String> {
        if !is_possible(&term) || self.0.iter().any(|it| it.is_subset(&term)) {
            return Ok(());
        }
        self.0.retain(|it| !term.is_subset(it));
        if self.0.len() == MOST_TERMS || term.len() > MOST_CONDITIONS {
            return Err(format!(
                "its filters come to more than the limit of {MOST_TERMS} alternatives, of \
                 {MOST_CONDITIONS} conditions each"
            ));
        }
        self.0.insert(term);
        Ok(())
    }
}

fn opposite(condition: &Condition) -> Condition {
    Condition {
        who: condition.who.clone(),
        negated: !condition.negated,
    }
}

fn is_possible(term: &BTreeSet<Condition>) -> bool {
    !term
        .iter()
        .any(|it| it.negated && term.contains(&opposite(it)))
}
