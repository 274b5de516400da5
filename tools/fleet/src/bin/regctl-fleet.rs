// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The work of `regctl fleet`, which runs this program with its own arguments.

use std::collections::BTreeSet;
use std::process::ExitCode;

use anstyle::Style;
use lcs_fleet::{config, publish, survey, upload, Head, Name, Report, Survey};
use lcs_objects::layer::{self, folded, Record, Sealed};
use lcs_objects::store::etcd::{runtime, Cluster};
use lcs_objects::store::EtcdAccess;
use lcs_objects::{endpoint, Objd};
use regctl::failure::Result;
use regctl::output::{escape, BOLD, RED};
use regctl::session::Session;
use regctl::signed::date;
use regctl::signed::fleet::{Action, Fleet, Move};
use serde::Serialize;
use serde_json::json;

fn main() -> ExitCode {
    regctl::main_with(|Fleet { action }, session| {
        runtime()?.block_on(async {
            match action {
                Action::Publish(request) => move_head(session, request, true).await,
                Action::Withdraw(request) => move_head(session, request, false).await,
                Action::Status { group, etcd } => status(session, group, etcd).await,
            }
        })
    })
}

/// Withdrawing and looking need no registry, if the options say where etcd is.
fn connect(session: &Session, access: EtcdAccess) -> Result<Cluster> {
    let access = match session.registry() {
        Err(_) if !access.endpoints.is_empty() => access,
        registry => config::complete(registry?, access)?,
    };
    Ok(Cluster::new(&access)?)
}

async fn move_head(session: &Session, request: Move, publishing: bool) -> Result {
    let (group, name): (Name, _) = (request.group.parse()?, &*request.layer);
    layer::check_name(name)?;
    let key = request.key.open()?;
    let mut cluster = connect(session, request.etcd)?;
    let listed = session
        .registry()
        .map_or(Ok(Vec::new()), |it| layer::trusted(it, name))?;
    let peers: Vec<_> = listed.iter().map(|(peer, _)| *peer).collect();

    let mut record = None;
    if publishing {
        let objd = Objd(session.registry()?);
        if !endpoint::standing(objd.0)?.bootstrap {
            objd.act_as(&key)?;
        }
        let record = record.insert(Record::of(objd.0, name)?);
        let newest = objd.get(record.hash)?;
        let sealed = Sealed::of(&newest)?;
        let drift = layer::drift(objd.0, record, &sealed)?;
        if !drift.entries.is_empty() {
            let version = record.version;
            session.out.warn(format!(
                "changes since version {version} are not sealed, so not published"
            ));
        }
        let ancestors = sealed
            .parent
            .map(|parent| layer::history(parent, |hash| objd.get(hash)));
        let ancestors = ancestors
            .into_iter()
            .flatten()
            .flatten()
            .map(|(object, _)| object);
        upload(&mut cluster, [newest].into_iter().chain(ancestors)).await?;
    } else if cluster.get(&Head::key_of(&group, name)).await?.is_none() {
        session.out.warn(format!(
            "etcd had no head of \"{name}\" for the group {group}"
        ));
    }
    let hash = record.map(|record| record.hash);
    let head = publish(&mut cluster, (&group, name), hash, &key, &peers).await?;
    session.out.done(json!({
        "group": group.to_string(),
        "layer": name,
        "counter": head.counter,
        "version": record.map(|record| record.version),
        "hash": hash.map(|hash| hash.to_string()),
    }))
}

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
        let reached = |it: &&lcs_fleet::Running| head.is_none_or(|head| head.counter == it.counter);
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

async fn status(session: &Session, group: Option<String>, access: EtcdAccess) -> Result {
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
