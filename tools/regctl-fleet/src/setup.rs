// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet init` and `fleet invite`.

use lcs_fleet::admin::{self, Invitation, Server};
use lcs_fleet::Name;
use lcs_objects::layer::ANY_LAYER;
use lcs_objects::Principal;
use regctl::failure::{Failure, Result};
use regctl::fleet::{Init, Invite};
use regctl::output::escape;
use regctl::signed::open_key;
use serde_json::json;

use crate::context::{parse_all, Context};

pub fn init(context: &Context, request: Init) -> Result {
    let (out, servers) = (&context.session.out, parse_all::<Server>(&request.servers)?);
    let key = request.key.as_deref().map(open_key).transpose()?;
    let next = request.next.as_deref().map(Principal::named).transpose()?;
    let folder = admin::init(
        &context.path,
        &servers,
        request.key.as_deref().zip(key.as_ref()),
        next,
    )?;
    let log = folder.log()?;
    crate::keys::pin_here(context.session, &log);
    let etcd = Vec::from_iter(
        servers
            .iter()
            .map(|it| folder.path(it.folder()).display().to_string()),
    );
    let next = next
        .is_none()
        .then(|| folder.key_file(2).display().to_string());
    if out.json {
        return out.json(
            &json!({"principal": log.principal().to_string(), "etcd": etcd, "next_key": next}),
        );
    }
    out.line(format_args!(
        "made the fleet of the principal {}",
        log.principal()
    ))?;
    for (server, files) in servers.iter().zip(&etcd) {
        out.line(escape(&format!(
            "the files for etcd at {} are in {files}",
            server.url()
        )))?;
    }
    crate::keys::advise(out, next)
}

pub async fn invite(context: &Context<'_>, request: Invite) -> Result {
    let (out, folder) = (&context.session.out, context.required_folder()?);
    let mut machines = parse_all::<Name>(&request.machines)?;
    machines.sort();
    machines.dedup();
    if !request.output.is_dir() {
        return Err(Failure::not_found(format!(
            "{} is no folder",
            request.output.display()
        )));
    }
    let invitation = Invitation {
        groups: parse_all(&request.groups)?,
        labels: request.labels,
        layers: Some(request.layers)
            .filter(|it| !it.is_empty())
            .unwrap_or(vec![ANY_LAYER.into()]),
        precedence: request.precedence,
    };
    let (known, mut files) = (folder.roster()?, Vec::new());
    let mut cluster = context.connect(&request.etcd.access())?;
    let outcome = admin::invite(&folder, &mut cluster, &machines, &invitation, |enrolment| {
        let file = request.output.join(format!("{}.enroll", enrolment.machine));
        enrolment.write(&file)?;
        files.push((enrolment.machine, file.display().to_string()));
        Ok(())
    });
    let outcome = outcome.await;
    for (machine, file) in &files {
        if known.contains_key(machine) {
            out.warn(format_args!(
                "{machine} had been invited before, and must now enroll again"
            ));
        }
        if !out.json {
            out.line(escape(file))?;
        }
    }
    outcome?;
    out.done(
        files
            .iter()
            .map(|(machine, file)| json!({"machine": machine, "file": file}))
            .collect(),
    )
}
