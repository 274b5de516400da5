// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet status`: each machine's report, set against its group's heads.

use std::collections::BTreeSet;

use anstyle::Style;
use lcs_fleet::{survey, Name, Report, Running, Survey};
use lcs_objects::layer::folded;
use lcs_objects::store::EtcdAccess;
use regctl::failure::Result;
use regctl::output::{escape, BOLD, RED};
use regctl::session::Session;
use regctl::signed::date;
use serde::Serialize;

use crate::connect;

/// One layer on one machine.
#[derive(Default, Serialize)]
struct Row {
    group: String,
    machine: String,
    layer: Option<String>,
    version: Option<u64>,
    hash: Option<String>,
    /// "current", "behind", "withdrawn", "refused", or "idle" in a group without layers.
    state: &'static str,
    reason: Option<String>,
    reported: Option<String>,
}

fn rows_of(survey: &Survey, report: &Report) -> Vec<Row> {
    let running = report.layers.iter().map(|it| &it.layer);
    let refused = report.refused.iter().map(|it| &it.layer);
    let names = running.chain(refused).chain(survey.heads.keys());
    let row = |name: String| {
        let running = report.layers.iter().find(|it| folded(&it.layer) == name);
        let refusal = report.refused.iter().find(|it| folded(&it.layer) == name);
        let head = survey.heads.get(&name).and_then(|head| head.as_ref().ok());
        let reached = |it: &&Running| head.is_none_or(|head| head.counter == it.counter);
        let spelt = running.map(|it| &it.layer).or(head.map(|head| &head.layer));
        Row {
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
            ..Row::default()
        }
    };
    names
        .map(|name| folded(name))
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(row)
        .collect()
}

pub async fn status(session: &Session, group: Option<String>, access: EtcdAccess) -> Result {
    let group: Option<Name> = group.map(|group| group.parse()).transpose()?;
    let mut rows = Vec::new();
    for (group, survey) in survey(&mut connect(session, access)?, group.as_ref()).await? {
        if survey.reports.is_empty() {
            session
                .out
                .warn(format!("no machine has reported in the group {group}"));
        }
        for (machine, report) in &survey.reports {
            let report = match report {
                Ok(report) => report,
                Err(error) => {
                    session.out.warn(format!("{machine} in {group}: {error}"));
                    continue;
                }
            };
            let mut own = rows_of(&survey, report);
            if own.is_empty() {
                own.push(Row {
                    state: "idle",
                    ..Row::default()
                });
            }
            rows.extend(own.into_iter().map(|row| Row {
                group: group.clone(),
                machine: machine.clone(),
                reported: Some(date(report.time)),
                ..row
            }));
        }
    }
    if session.out.json {
        return session.out.json(&rows);
    }
    let titles = ["GROUP", "MACHINE", "LAYER", "VERSION", "REPORTED", "STATE"];
    let lines = rows.into_iter().map(|row| {
        let (style, state) = match row.reason {
            Some(reason) => (RED, format!("{}: {reason}", row.state)),
            None => (Style::new(), row.state.to_owned()),
        };
        let [layer, version, reported] = [
            row.layer,
            row.version.map(|it| it.to_string()),
            row.reported,
        ]
        .map(|cell| cell.unwrap_or("-".into()));
        let cells = [row.group, row.machine, layer, version, reported, state];
        (style, cells.map(|cell| escape(&cell).into_owned()))
    });
    session.out.table(
        &[(BOLD, titles.map(String::from))]
            .into_iter()
            .chain(lines)
            .collect::<Vec<_>>(),
    )
}
