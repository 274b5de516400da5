// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What one layer's values do on a machine, those that do nothing included.

use lcs_client::{EntryKind, Registry};
use lcs_data::name;
use lcs_layers::Holdings;
use lcs_layers::Result;

use crate::finding::{Finding, State};
use crate::machine::Machine;
use crate::policy::Source;
use crate::round::Outcome;

/// In the place of an applier's name.
const NONE: &str = "none";

impl Machine {
    /// As [`check`](Self::check), for the settings that `layer` has a part in. A last outcome, of
    /// the applier `none`, has the layer's other values.
    pub fn check_layer(&self, registry: &Registry, layer: &str) -> Result<Vec<Outcome>> {
        let enabled = registry.layer(layer)?.enabled;
        let mut outcomes = self.check(registry)?;
        let is_ours = |source: &Source| name::same(&source.layer, layer);
        let (mut carried, mut idle) = (Vec::new(), Vec::new());
        for finding in outcomes.iter().flat_map(|it| &it.findings) {
            carried.extend(finding.sources.iter().map(|it| (it, None)));
            let reason = "another layer sets the same thing under another key";
            carried.extend(finding.outranked.iter().map(|it| (it, Some(reason))));
        }
        let mut used = Vec::new();
        for (key, entry) in Holdings::read(registry, layer)?.entries {
            if !matches!(entry.kind, EntryKind::Value(_)) {
                continue;
            }
            let covers = |it: &&(&Source, _)| it.0.covers(&key, Some(&entry.name));
            let reason = match carried.iter().find(covers) {
                _ if !enabled => "the layer is disabled",
                _ if !entry.wins() => "another layer wins",
                Some((source, None)) => {
                    used.push(Source::clone(source));
                    continue;
                }
                Some((_, Some(reason))) => reason,
                None => "no applier carries it",
            };
            let setting = name::join(&key, &entry.name);
            let source = Source {
                key,
                name: Some(entry.name),
                layer: entry.layer,
                rank: (entry.precedence, entry.sequence),
            };
            idle.push(Finding::new(setting, Some(&source), None).marked(State::Ignored, reason));
        }
        let has_part = |it: &Finding| it.sources.iter().any(|it| is_ours(it) || used.contains(it));
        (outcomes.iter_mut()).for_each(|outcome| outcome.findings.retain(has_part));
        outcomes.push(Outcome {
            applier: NONE.to_owned(),
            findings: idle,
            ..Outcome::default()
        });
        Ok(outcomes)
    }
}
