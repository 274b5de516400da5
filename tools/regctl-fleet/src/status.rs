// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet status`.

use anstyle::Style;
use lcs_fleet::{survey, Name, Status};
use lcs_objects::store::EtcdAccess;
use regctl::failure::Result;
use regctl::output::{escape, BOLD, RED};
use regctl::session::Session;
use regctl::signed::date;
use serde::Serialize;

use crate::connect;

#[derive(Serialize)]
struct Row {
    group: String,
    machine: String,
    #[serde(flatten)]
    status: Status,
    reported: String,
}

pub async fn status(session: &Session, group: Option<String>, access: EtcdAccess) -> Result {
    let group: Option<Name> = group.map(|group| group.parse()).transpose()?;
    let mut rows = Vec::new();
    // In a session of its own, so that a folder is not locked while etcd is waited for.
    let folder = session.offline().map(Into::into);
    let mut cluster = connect(&Session::new(false, folder), access)?;
    for (group, survey) in survey(&mut cluster, group.as_ref()).await? {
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
            rows.extend(survey.status(report).into_iter().map(|status| Row {
                group: group.clone(),
                machine: machine.clone(),
                status,
                reported: date(report.time),
            }));
        }
    }
    if session.out.json {
        return session.out.json(&rows);
    }
    let titles = ["GROUP", "MACHINE", "LAYER", "VERSION", "REPORTED", "STATE"];
    let mut lines = vec![(BOLD, titles.map(String::from))];
    for Row {
        group,
        machine,
        status,
        reported,
    } in rows
    {
        let (style, state) = match status.reason {
            Some(reason) => (RED, format!("{}: {reason}", status.state)),
            None => (Style::new(), status.state.to_owned()),
        };
        let layer = status.layer.unwrap_or("-".into());
        let version = status.version.map_or("-".into(), |it| it.to_string());
        let cells = [group, machine, layer, version, reported, state];
        lines.push((style, cells.map(|cell| escape(&cell).into_owned())));
    }
    session.out.table(&lines)
}
