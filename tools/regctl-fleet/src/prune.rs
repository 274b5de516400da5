// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet prune`.

use std::collections::{BTreeMap, BTreeSet};

use lcs_fleet::admin::{prune_objects, retire};
use lcs_fleet::status::{survey, Query, Row, State};
use lcs_fleet::Name;
use lcs_layers::clock::now;
use regctl::failure::{Failure, Result};
use regctl::fleet::Prune;
use regctl::output::escape;
use serde_json::json;

use crate::context::{parse_all, Context};

pub async fn prune(context: &Context<'_>, request: Prune) -> Result {
    let (out, folder) = (&context.session.out, context.folder()?);
    let (folder, named) = (folder.as_ref(), parse_all::<Name>(&request.machines)?);
    let mut cluster = context.connect(&request.etcd.access())?;
    let is_named = |machine: &str| named.iter().any(|it| it.as_str() == machine);
    let cutoff = request
        .silent_for
        .map(|it| now().saturating_sub(it.as_secs()));
    let (mut going, mut staying) = (BTreeMap::<_, BTreeSet<_>>::new(), BTreeSet::new());
    let sort = |row: Row| {
        let is_gone = row.state == State::Silent && row.reported.is_some() && row.reported < cutoff;
        if is_gone || is_named(&row.machine) {
            going.entry(row.machine).or_default().insert(row.group);
        } else {
            staying.insert(row.machine);
        }
    };
    let machines = &|machine: &str| cutoff.is_some() || is_named(machine);
    survey(
        &mut cluster,
        Query {
            group: None,
            machines,
            folder,
        },
        sort,
    )
    .await?;
    going.retain(|machine, _| !staying.contains(machine));
    if let Some(unknown) = named.iter().find(|it| !going.contains_key(it.as_str())) {
        return Err(Failure::not_found(format!(
            "no machine named {unknown} is enrolled or has reported"
        )));
    }
    if !request.dry_run && !going.is_empty() {
        retire(&mut cluster, folder, &going).await?;
    }
    let verb = if request.dry_run {
        "would remove"
    } else {
        "removed"
    };
    for machine in going.keys().filter(|_| !out.json) {
        out.line(escape(&format!("{verb} the machine {machine}")))?;
    }
    let versions = prune_objects(&mut cluster, folder, request.keep, request.dry_run).await?;
    for (layer, version) in versions.iter().filter(|_| !out.json) {
        out.line(escape(&format!("{verb} version {version} of \"{layer}\"")))?;
    }
    out.done(json!({
        "dry_run": request.dry_run,
        "machines": Vec::from_iter(going.keys()),
        "versions": Vec::from_iter(versions.iter().map(|it| json!({"layer": it.0, "version": it.1}))),
    }))
}
