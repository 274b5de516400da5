// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet status`.

mod prometheus;

use std::collections::BTreeMap;

use anstyle::Style;
use lcs_fleet::admin::rollout::{Ending, Rollout};
use lcs_fleet::status::{survey, Query, Row, Signature, State};
use lcs_fleet::Name;
use lcs_layers::words::count;
use regctl::failure::{Failure, Result};
use regctl::fleet::Status;
use regctl::output::{date, escape, Output, BOLD, RED};
use regctl::session::Session;
use serde::Serialize;
use serde_json::json;
use wildmatch::WildMatch;

use crate::context::{parse_all, Context};

/// Rows are aligned with so many others.
const PAGE: usize = 5000;

#[derive(Serialize)]
struct Dated<'a> {
    #[serde(flatten)]
    row: &'a Row,
    reported: Option<String>,
}

/// How many machines there are in each state. A machine counts once, by its worst.
fn totals(rows: &[Row]) -> BTreeMap<State, usize> {
    let (mut worst, mut totals) = (BTreeMap::new(), BTreeMap::new());
    for row in rows {
        let known = worst.entry(&row.machine).or_insert(row.state);
        *known = row.state.min(*known);
    }
    worst
        .into_values()
        .for_each(|it| *totals.entry(it).or_default() += 1);
    totals
}

pub async fn status(context: &Context<'_>, request: Status) -> Result {
    let (out, folder) = (&context.session.out, context.folder()?);
    let group: Option<Name> = request.group.map(|it| it.parse()).transpose()?;
    let states = parse_all::<State>(&request.states)?;
    let patterns = Vec::from_iter(
        request
            .machines
            .iter()
            .map(|it| WildMatch::new_case_insensitive(it)),
    );
    let query = Query {
        group: group.as_ref(),
        machines: &|name| patterns.is_empty() || patterns.iter().any(|it| it.matches(name)),
        folder: folder.as_ref(),
    };
    let (mut rows, mut is_empty) = (Vec::new(), true);
    let keep = |row: Row| {
        is_empty = false;
        rows.extend((states.is_empty() || states.contains(&row.state)).then_some(row));
    };
    // In a session of its own, so that offline databases are not locked while etcd is waited for.
    let brief = Session::new(false, context.session.offline().map(Into::into));
    let mut cluster = context.within(&brief).connect(&request.etcd.access())?;
    drop(brief);
    let warnings = survey(&mut cluster, query, keep).await?;
    warnings.iter().for_each(|it| out.warn(it));
    rows.sort_unstable_by(|a, b| {
        (&a.group, &a.machine, &a.layer).cmp(&(&b.group, &b.machine, &b.layer))
    });
    let mut rollouts = folder.as_ref().map_or(Ok(Vec::new()), Rollout::all)?;
    rollouts.retain(|it| group.as_ref().is_none_or(|group| *group == it.group));
    rollouts.retain(|it| !it.is_over() || it.ending == Some(Ending::Failed));

    let totals = totals(&rows);
    let machines = totals.values().sum();
    if request.prometheus {
        prometheus::print(out, &rows, !request.totals)?;
    } else if out.json && request.totals {
        let rollouts = Vec::from_iter(rollouts.iter().map(crate::rollout::to_json));
        out.json(&json!({"machines": machines, "states": totals, "rollouts": rollouts}))?;
    } else if out.json {
        out.json(&Vec::from_iter(rows.iter().map(|row| Dated {
            row,
            reported: row.reported.map(date),
        })))?;
    } else {
        let each = Vec::from_iter(
            totals
                .iter()
                .map(|(state, number)| format!("{number} {state}")),
        )
        .join(", ");
        let colon = if each.is_empty() { "" } else { ": " };
        out.line(format_args!("{}{colon}{each}", count(machines, "machine")))?;
        rollouts
            .iter()
            .try_for_each(|it| out.line(escape(&it.to_string())))?;
        if !request.totals && !rows.is_empty() {
            table(out, &rows)?;
        }
    }
    match totals
        .iter()
        .filter(|it| !it.0.is_fine())
        .map(|it| it.1)
        .sum()
    {
        _ if !request.exit_code => Ok(()),
        // To wipe etcd must not look like health.
        0 if is_empty => Err(Failure::invalid("there is no such machine")),
        0 if !warnings.is_empty() => Err(Failure::invalid("not every machine can be judged")),
        0 => Ok(()),
        faulty => Err(Failure::invalid(format!(
            "{} not in order",
            count(faulty, "machine")
        ))),
    }
}

fn table(out: &Output, rows: &[Row]) -> Result {
    let titles = ["GROUP", "MACHINE", "LAYER", "VERSION", "REPORTED", "STATE"];
    let line = |row: &Row| {
        let mark = match row.signature {
            Signature::Unsigned if row.reported.is_some() => " (unsigned)",
            Signature::Unchecked => " (signature not checked)",
            _ => "",
        };
        let reason = row
            .reason
            .as_ref()
            .map(|it| format!(": {it}"))
            .unwrap_or_default();
        let cells = [
            &row.group[..],
            &row.machine,
            row.layer.as_deref().unwrap_or("-"),
            &row.version.map_or("-".into(), |it| it.to_string()),
            &row.reported.map_or("-".into(), date),
            &format!("{}{reason}{mark}", row.state),
        ];
        (
            if row.state.is_fine() {
                Style::new()
            } else {
                RED
            },
            cells.map(|it| escape(it).into_owned()),
        )
    };
    let mut titles = Some((BOLD, titles.map(String::from)));
    out.line("")?;
    for page in rows.chunks(PAGE) {
        out.table(&Vec::from_iter(
            titles.take().into_iter().chain(page.iter().map(line)),
        ))?;
    }
    Ok(())
}
