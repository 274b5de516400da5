// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Counts how operations ended and which hard cases they met, to show what a run has covered.

use crate::answer::{Answer, Outcome};
use crate::model::state::{Content, Slot, LAYERS_KEY, MACHINE_KEY};
use crate::model::Model;
use crate::names::Name;
use crate::op::{Op, Write};
use lcs_uapi::*;
use rustix::io::Errno;
use std::collections::BTreeMap;
use std::fmt;

const ERRNOS: [(Errno, &str); 15] = [
    (Errno::ACCESS, "EACCES"),
    (Errno::AGAIN, "EAGAIN"),
    (Errno::BUSY, "EBUSY"),
    (Errno::EXIST, "EEXIST"),
    (Errno::INVAL, "EINVAL"),
    (Errno::IO, "EIO"),
    (Errno::LOOP, "ELOOP"),
    (Errno::MEDIUMTYPE, "EMEDIUMTYPE"),
    (Errno::NOENT, "ENOENT"),
    (Errno::NOMEM, "ENOMEM"),
    (Errno::NOTEMPTY, "ENOTEMPTY"),
    (Errno::PERM, "EPERM"),
    (Errno::ROFS, "EROFS"),
    (Errno::STALE, "ESTALE"),
    (Errno::XDEV, "EXDEV"),
];

const EVENTS: [&str; 7] = [
    "event VALUE_SET",
    "event VALUE_DELETED",
    "event SUBKEY_CREATED",
    "event SUBKEY_DELETED",
    "event SD_CHANGED",
    "event KEY_DELETED",
    "event OVERFLOW for a source's return",
];

#[derive(Default)]
pub struct Tally {
    /// By kind of operation, then by "ok" or the errno.
    pub outcomes: BTreeMap<String, BTreeMap<&'static str, u64>>,
    /// Has every hard case, also those not met.
    pub cases: BTreeMap<&'static str, u64>,
}

impl Tally {
    pub fn operations(&self) -> u64 {
        self.outcomes.values().flat_map(BTreeMap::values).sum()
    }

    /// The hard cases that `op` meets if it succeeds, as far as they show beforehand.
    pub fn look(model: &Model, op: &Op) -> Vec<(&'static str, bool)> {
        let state = &model.state;
        let handle = match op {
            Op::Read { key, .. } | Op::Write { key, .. } | Op::Restore { key, .. } => {
                model.handles[*key].as_ref()
            }
            _ => None,
        };
        let handle = handle.filter(|handle| state.keys.contains_key(&handle.key));
        let is = |test: &dyn Fn(u64) -> bool| handle.is_some_and(|handle| test(handle.key));
        let (write, read) = (
            matches!(op, Op::Write { .. }),
            matches!(op, Op::Read { .. }),
        );
        let private = handle.is_some_and(|handle| {
            let view = state.view(&handle.token);
            state.held(handle.key).any(|(place, _)| {
                view.get(place.layer)
                    .is_some_and(|layer| layer.active && !layer.enabled)
            })
        });
        let contested = |key| {
            let slots: Vec<_> = state.held(key).map(|(place, _)| place.slot).collect();
            slots
                .windows(2)
                .any(|pair| pair[0] == pair[1] || pair[0] == Slot::Blanket)
        };
        let deletes_layer = |key| {
            let (record, mut places) = (state.keys[&key], state.entries.keys());
            record.parent == Some(LAYERS_KEY)
                && places.any(|place| place.layer == record.name.folded)
        };
        let restored = match op {
            Op::Restore { from, .. } => model.backups[*from].as_ref().map(|backup| backup.root),
            _ => None,
        };
        vec![
            (
                "write to an orphan",
                write && is(&|key| state.is_orphan(key)),
            ),
            ("read of an orphan", read && is(&|key| state.is_orphan(key))),
            ("read of a key where layers compete", read && is(&contested)),
            (
                "read of a key that a private layer changes",
                read && private,
            ),
            ("read in a transaction", read && op.txn().is_some()),
            ("write by the plain user", write && model.token.user),
            (
                "deletion of a layer that holds entries",
                matches!(
                    op,
                    Op::Write {
                        write: Write::Delete,
                        ..
                    }
                ) && is(&deletes_layer),
            ),
            (
                "restore of all of Machine",
                restored == Some(MACHINE_KEY) && is(&|key| key == MACHINE_KEY),
            ),
            (
                "restore onto another key",
                restored.is_some_and(|root| is(&|key| key != root)),
            ),
            (
                "reboot that brings back a HIDDEN entry",
                *op == Op::Reboot && state.entries.values().any(|entry| entry.beneath.is_some()),
            ),
        ]
    }

    /// `model` is as `op` left it.
    pub fn count(
        &mut self,
        op: &Op,
        outcome: Option<&Outcome>,
        before: &[(&'static str, bool)],
        model: &Model,
    ) {
        let Some(outcome) = outcome else { return };
        let errno = |errno| {
            ERRNOS
                .iter()
                .find(|(known, _)| *known == errno)
                .map_or("other", |known| known.1)
        };
        let ending = outcome
            .as_ref()
            .map_or_else(|failure| errno(*failure), |_| "ok");
        *self
            .outcomes
            .entry(op.kind())
            .or_default()
            .entry(ending)
            .or_default() += 1;
        let Ok(answer) = outcome else { return };

        let state = &model.state;
        let opened = match op {
            Op::Open {
                into,
                how,
                txn: None,
            } => model.handles[*into]
                .as_ref()
                .map(|handle| (handle.key, how)),
            _ => None,
        };
        let folded = |path: &[Name]| path.iter().map(|name| name.folded).collect::<Vec<_>>();
        let linked = opened
            .is_some_and(|(key, how)| !folded(&state.path(key)).ends_with(&folded(&how.path)));
        let rival = opened
            .and_then(|(key, _)| Some((key, state.name_of(key, "")?)))
            .is_some_and(|(key, own)| {
                let mut namesakes = state
                    .held(own.key)
                    .filter(|(place, _)| place.slot == own.slot);
                namesakes
                    .any(|(_, entry)| matches!(entry.content, Content::Key(other) if other != key))
            });
        let layerless = matches!(answer, Answer::Entries { entries, .. } if entries.iter().any(|entry| entry.flags & REG_ENTRY_NO_LAYER != 0));
        let heard = || {
            model
                .handles
                .iter()
                .flatten()
                .flat_map(|handle| &handle.heard)
        };
        let after = [
            ("open through a link", linked),
            ("open where layers name different keys", rival),
            ("entries of a layer that does not exist", layerless),
            (
                "entries withheld",
                matches!(answer, Answer::Entries { withheld: true, .. }),
            ),
            (
                "commit that a watch hears",
                matches!(op, Op::Commit(_)) && heard().next().is_some(),
            ),
        ];
        for (case, met) in before.iter().chain(&after) {
            *self.cases.entry(case).or_default() += u64::from(*met);
        }
        for (kind, case) in (REG_EVENT_VALUE_SET..).zip(EVENTS) {
            *self.cases.entry(case).or_default() +=
                heard().filter(|event| event.kind == kind).count() as u64;
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (kind, endings) in &self.outcomes {
            let (all, ok) = (
                endings.values().sum::<u64>(),
                endings.get("ok").copied().unwrap_or(0),
            );
            write!(f, "{kind:<22}{all:>8} {:>4}% ok", ok * 100 / all)?;
            for (errno, count) in endings.iter().filter(|(ending, _)| **ending != "ok") {
                write!(f, "  {errno} {count}")?;
            }
            writeln!(f)?;
        }
        self.cases
            .iter()
            .try_for_each(|(case, count)| writeln!(f, "{case:<46}{count:>8}"))
    }
}
