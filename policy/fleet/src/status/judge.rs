// SPDX-License-Identifier: GPL-2.0 OR MIT
//! From one report to its rows.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use etcd_client::KeyValue;
use lcs_objects::layer::folded;
use lcs_objects::Result;

use super::{Heads, Row, Signature, State};
use crate::admin::Roster;
use crate::{Head, Report, Running, Slot, Trouble};

/// So many of a machine's intervals may pass without a report.
const MISSED: u64 = 3;

pub struct Judge<'a> {
    pub heads: &'a Heads,
    pub roster: Option<&'a Roster>,
    /// Unix seconds.
    pub now: u64,
}

impl Judge<'_> {
    /// Also gives the serial of a report that is to be believed. `seen` is the highest so far.
    pub fn report(
        &self,
        place: (&str, &str),
        entry: &KeyValue,
        seen: Option<&u64>,
    ) -> Result<(Vec<Row>, Option<u64>)> {
        let member = self.roster.and_then(|it| it.get(&place.1.parse().ok()?));
        let report = Report::parse(entry.value());
        let Some(key) = member.and_then(|it| it.key()) else {
            let report = report?;
            let signature = report
                .signed
                .as_ref()
                .map_or(Signature::Unsigned, |_| Signature::Unchecked);
            return Ok((self.rows(place, &report, signature), None));
        };
        let is_genuine = Report::is_signed_by(entry.value(), key);
        let (state, reason) = match (report.as_ref().map(|it| (it, &it.signed)), is_genuine) {
            (Ok((_, None)), _) => (
                State::Unsigned,
                "the machine is enrolled, and has not signed this report",
            ),
            (Err(error), true) => return Err(error.clone()),
            (_, false) => (
                State::Forged,
                "the machine's key has not signed this report",
            ),
            (Ok((report, Some(it))), true) => match () {
                () if it.place.as_bytes() != entry.key() => {
                    (State::Replayed, "the report was made for another group")
                }
                () if seen.is_some_and(|seen| it.serial < *seen) => {
                    (State::Replayed, "a later report has been seen")
                }
                () if it.writes != entry.version() => {
                    (State::Replayed, "the report was put into etcd again")
                }
                () => return Ok((self.rows(place, report, Signature::Good), Some(it.serial))),
            },
        };
        let signature = if state == State::Unsigned {
            Signature::Unsigned
        } else {
            Signature::Bad
        };
        Ok((
            vec![Row {
                signature,
                ..Row::of_machine(place, state, reason)
            }],
            None,
        ))
    }

    /// One for each layer of the group or of the report, and at least one.
    fn rows(&self, place: (&str, &str), report: &Report, signature: Signature) -> Vec<Row> {
        let none = BTreeMap::new();
        let heads = self.heads.get(place.0).unwrap_or(&none);
        let reported = report
            .layers
            .iter()
            .map(|it| &it.layer)
            .chain(report.refused.iter().map(|it| &it.layer));
        let names = BTreeSet::from_iter(reported.map(|it| folded(it)).chain(heads.keys().cloned()));
        let blank = || Row {
            signature,
            reported: Some(report.time),
            ..Row::of_machine(place, State::Idle, "")
        };
        let row =
            |name: &String| layer(blank(), name, heads.get(name).map_or(&[], |it| it), report);
        let mut rows = Vec::from_iter(names.iter().map(row));
        rows.extend(rows.is_empty().then(blank));

        let (age, interval) = (
            self.now.abs_diff(report.time),
            report.interval.map(u64::from),
        );
        if interval.is_some_and(|it| age > MISSED * it) {
            let span = humantime::format_duration(Duration::from_secs(age));
            let reason = match report.time < self.now {
                true => format!("no report for {span}"),
                false => {
                    format!("its clock is {span} ahead, so the age of its report is not known")
                }
            };
            rows.iter_mut()
                .for_each(|it| (it.state, it.reason) = (State::Silent, Some(reason.clone())));
        }
        rows
    }
}

/// Fills in `row` for one layer, whose `heads` are the newest first.
fn layer(mut row: Row, name: &str, heads: &[Head], report: &Report) -> Row {
    let running = report.layers.iter().find(|it| folded(&it.layer) == name);
    let spelt = running
        .map(|it| &it.layer)
        .or(heads.first().map(|it| &it.layer));
    row.layer = Some(spelt.map_or(name, |it| it).to_owned());
    row.refusal = report
        .refused
        .iter()
        .find(|it| folded(&it.layer) == name)
        .cloned();
    if let Some(it) = running {
        (row.version, row.hash, row.counter) = (it.version, it.hash.clone(), Some(it.counter));
        (row.problems, row.is_left_out, row.has_soaked) =
            (it.problems.clone(), it.left_out.is_some(), it.soaked);
    }
    let knows_terms = report.interval.is_some();
    let is_meant = |it: &&Head| it.terms.stage.is_none() || knows_terms && it.reaches(&row.machine);
    let due = heads.iter().find(is_meant);
    let is_reached = |it: &&Running| {
        // The way back from a stage names what an older regsync has had all along.
        let is_same = |due: &Head| {
            due.terms.conditions.is_empty() && due.hash.map(|it| it.to_string()) == it.hash
        };
        due.is_none_or(|due| {
            due.counter == it.counter || !knows_terms && due.slot() != Slot::Plain && is_same(due)
        })
    };
    (row.state, row.reason) = match (&row.refusal, running.filter(is_reached), due) {
        (Some(refusal), ..) => (State::Refused, Some(refusal.reason.clone())),
        (_, None, None) if !heads.is_empty() => (State::Waiting, None),
        (_, None, Some(due)) if !knows_terms && due.slot() != Slot::Plain => (
            State::Behind,
            Some("its regsync is too old for conditions".to_owned()),
        ),
        (_, None, _) => (State::Behind, None),
        (_, Some(running), _) => match standing(running, report) {
            (state, _) if state.is_fine() && due != heads.first() => (State::Waiting, None),
            found => found,
        },
    };
    row
}

/// Of a layer whose head the machine has accepted.
fn standing(running: &Running, report: &Report) -> (State, Option<String>) {
    let worst = running.problems.first();
    let problem = worst.map(
        |it| match (running.problems.len() - 1).saturating_add(running.more) {
            0 => it.to_string(),
            more => format!("{it} (and {more} more)"),
        },
    );
    match (worst.map(|it| it.state), report.paused_until) {
        (None, _) if running.left_out.is_some() => (State::LeftOut, running.left_out.clone()),
        (None, _) if running.version.is_none() => (State::Withdrawn, None),
        (_, Some(until)) => {
            let pause = format!("no repair until {}", lcs_layers::clock::date(until));
            (
                State::Paused,
                Some(problem.map_or(pause.clone(), |it| format!("{pause}; {it}"))),
            )
        }
        (Some(Trouble::Drifted | Trouble::Edited), _) => (State::Drifted, problem),
        (Some(Trouble::Overridden), _) => (State::Overridden, problem),
        (Some(Trouble::Ahead), _) => (State::Ahead, problem),
        (None, None) => (State::Current, None),
    }
}
