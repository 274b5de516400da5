// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whether programs obey the policy, and making them.

use lcs_apply::{Effect, Finding, Machine, Outcome, Root, State};
use lcs_layers::{Result, Sink};
use serde::Deserialize;
use serde_json::{json, Value as Json};

use super::values::Place;
use super::NoArguments;
use crate::call::{key_path, Call};

fn finding_json(finding: &Finding) -> Json {
    let source = finding.sources.first();
    json!({
        "setting": finding.setting,
        "state": finding.state.to_string(),
        "isFault": finding.state.is_fault(),
        "reason": finding.reason,
        "file": finding.file,
        "layer": finding.layer(),
        "source": source.map(|it| json!({"key": it.key, "name": it.name})),
    })
}

fn outcome_json(outcome: &Outcome) -> Json {
    let files = outcome.changes.iter();
    let has_drift = outcome.findings.iter().any(|it| it.state == State::Drifted);
    json!({
        "applier": outcome.applier,
        "findings": outcome.findings.iter().map(finding_json).collect::<Json>(),
        "files": files.map(|it| json!({"file": it.file, "diff": it.diff()})).collect::<Json>(),
        "failure": outcome.failure.as_ref().map(|it| &it.message),
        "isRepairable": has_drift || !outcome.changes.is_empty(),
    })
}

fn outcomes_json(call: &Call, outcomes: &[Outcome]) -> Json {
    for outcome in outcomes {
        let warn = |it| call.warn(&format!("{}: {it}", outcome.applier));
        outcome.warnings.iter().for_each(warn);
    }
    let (busy, idle): (Vec<_>, Vec<_>) = outcomes.iter().partition(|it| it.has_news());
    json!({
        "into": call.console.into.as_ref().map(|it| it.to_string_lossy()),
        "outcomes": busy.into_iter().map(outcome_json).collect::<Json>(),
        "idle": idle.into_iter().map(|it| &it.applier[..]).collect::<Json>(),
    })
}

pub(super) fn check(call: &Call, _: NoArguments) -> Result<Json> {
    let outcomes = Machine::open(call.root()?).check(call.registry()?)?;
    Ok(outcomes_json(call, &outcomes))
}

#[derive(Deserialize)]
pub struct Repair {
    appliers: Vec<String>,
}

pub fn repair(call: &Call, Repair { appliers }: Repair) -> Result<Json> {
    let machine = Machine::open(call.root()?).choose(&appliers)?;
    if call.is_preview {
        return Ok(outcomes_json(call, &machine.check(call.registry()?)?));
    }
    let outcomes = machine.apply(call.registry()?)?;
    let json = outcomes_json(call, &outcomes);
    let failed = |it: Outcome| Some((it.applier, it.failure?));
    match outcomes.into_iter().find_map(failed) {
        Some((applier, mut error)) => {
            error.message = format!("{applier}: {error}");
            Err(error)
        }
        None => Ok(json),
    }
}

pub fn effects(call: &Call, Place { key, name }: Place) -> Result<Json> {
    let root = call.root().ok();
    let has_files = root.is_some();
    let machine = Machine::open(root.unwrap_or(Root::live()));
    let effects = machine.effects(call.registry()?, &key_path(&key)?, Some(&name), has_files)?;
    let effect = |it: &Effect| {
        json!({
            "applier": it.applier,
            "finding": finding_json(&it.finding),
            "isKnown": it.is_known(),
            "isOutranked": it.outranked,
        })
    };
    Ok(json!({"effects": effects.iter().map(effect).collect::<Json>()}))
}
