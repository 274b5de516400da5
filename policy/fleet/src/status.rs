// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A machine's report, set against its group's heads.

use std::collections::BTreeSet;

use lcs_objects::layer::folded;
use serde::Serialize;

use crate::{Report, Running, Survey};

/// One layer on one machine.
#[derive(Debug, Default, Serialize)]
pub struct Status {
    pub layer: Option<String>,
    pub version: Option<u64>,
    pub hash: Option<String>,
    /// "current", "behind", "withdrawn", "refused", or "idle" in a group without layers.
    pub state: &'static str,
    pub reason: Option<String>,
}

impl Survey {
    /// One for each layer of the group or of the report, and at least one.
    pub fn status(&self, report: &Report) -> Vec<Status> {
        let running = report.layers.iter().map(|it| &it.layer);
        let refused = report.refused.iter().map(|it| &it.layer);
        let names = running.chain(refused).chain(self.heads.keys());
        let names: BTreeSet<_> = names.map(|name| folded(name)).collect();
        if names.is_empty() {
            let state = "idle";
            return vec![Status {
                state,
                ..Status::default()
            }];
        }
        let status = |name: String| {
            let running = report.layers.iter().find(|it| folded(&it.layer) == name);
            let refusal = report.refused.iter().find(|it| folded(&it.layer) == name);
            let head = self.heads.get(&name).and_then(|head| head.as_ref().ok());
            let reached = |it: &&Running| head.is_none_or(|head| head.counter == it.counter);
            let spelt = running.map(|it| &it.layer).or(head.map(|head| &head.layer));
            Status {
                layer: Some(spelt.unwrap_or(&name).clone()),
                version: running.and_then(|it| it.version),
                hash: running.and_then(|it| it.hash.clone()),
                state: match (refusal, running.filter(reached)) {
                    (Some(_), _) => "refused",
                    (_, None) => "behind",
                    (_, Some(running)) if running.version.is_some() => "current",
                    _ => "withdrawn",
                },
                reason: refusal.map(|it| it.reason.clone()),
            }
        };
        names.into_iter().map(status).collect()
    }
}
