// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Why a layer that is intact may still not have its effect.

use std::collections::BTreeSet;

use lcs_apply::{Root, State};
use lcs_client::{Access, EntriesOf, Entry, EntryKind, Registry};
use lcs_data::name;
use lcs_layers::entries::contest;
use lcs_layers::words::value_name;
use lcs_layers::Holdings;
use lcs_objects::Result;

use crate::{Problem, Trouble};

/// A setting that its program does not obey.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// One that has a part in the setting.
    pub layer: String,
    pub setting: String,
    pub cause: String,
    /// `regapply` may just not have come to it yet.
    pub may_pass: bool,
}

/// What `regctl check` finds on this machine.
pub fn ask_appliers(registry: &Registry) -> Result<Vec<Fault>> {
    let mut faults = Vec::new();
    for outcome in lcs_apply::Machine::open(Root::live()).check(registry)? {
        for finding in &outcome.findings {
            let cause = match (&outcome.failure, &finding.reason) {
                (_, Some(reason)) if finding.state.is_fault() => {
                    format!("{}: {reason}", finding.state)
                }
                _ if finding.state.is_fault() => finding.state.to_string(),
                (Some(failure), _) => failure.to_string(),
                _ => continue,
            };
            let layers = BTreeSet::from_iter(finding.sources.iter().map(|it| &it.layer));
            faults.extend(layers.into_iter().map(|layer| Fault {
                layer: layer.clone(),
                setting: format!("{} {}", outcome.applier, finding.setting),
                cause: cause.clone(),
                may_pass: finding.state != State::Rejected,
            }));
        }
    }
    Ok(faults)
}

/// The entries of `layer` over which one that `is_local` wins with something else.
pub(super) fn overridden(
    registry: &Registry,
    layer: &str,
    is_local: impl Fn(&str) -> bool,
) -> Result<Vec<Problem>> {
    let mut problems = Vec::new();
    let loses = |it: &Entry| it.is_active() && !it.wins() && it.kind != EntryKind::Blanket;
    let entries = Holdings::read(registry, layer)?.entries;
    for (holder, own) in entries.iter().filter(|it| loses(&it.1)) {
        let (rivals, setting) = match own.kind {
            EntryKind::Key { .. } | EntryKind::Hidden => {
                (EntriesOf::Subkey(&own.name), name::join(holder, &own.name))
            }
            _ => (
                EntriesOf::Value(&own.name),
                format!("{holder}: {}", value_name(&own.name)),
            ),
        };
        let key = match registry.in_layer(layer).open_link(holder, Access::READ) {
            Err(error) if own.is_deletion() && error.kind() == lcs_client::ErrorKind::NotFound => {
                continue
            }
            opened => opened?,
        };
        let winner = contest(&key, rivals)?.entries.into_iter().find(Entry::wins);
        // A soft value is meant to yield to those below it.
        let agrees = |it: &Entry| {
            it.kind == own.kind
                || own.is_soft() && (it.precedence, it.sequence) < (own.precedence, own.sequence)
                || (&it.kind, &own.kind) == (&EntryKind::Blanket, &EntryKind::Tombstone)
        };
        if let Some(winner) = winner.filter(|it| is_local(&it.layer) && !agrees(it)) {
            let (name, precedence) = (winner.layer, winner.precedence);
            let cause = format!("the layer \"{name}\" wins, at precedence {precedence}");
            problems.push(Problem::new(Trouble::Overridden, Some(&setting), &cause));
        }
    }
    Ok(problems)
}
