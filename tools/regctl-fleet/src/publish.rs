// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet publish` and `fleet withdraw`.

use lcs_fleet::admin::rollout::Plan;
use lcs_fleet::admin::{upload, Folder, Publisher};
use lcs_fleet::{Condition, Head, Name, Terms};
use lcs_objects::layer::{self, Record, Sealed, Trust};
use lcs_objects::store::etcd::Cluster;
use lcs_objects::Signer;
use regctl::failure::{Exit, Failure, Result};
use regctl::fleet::{Move, Publish};
use regctl::session::Session;
use regctl::signed::{objd_for, seal_if_changed};
use serde_json::json;

use crate::context::{parse_all, Context};

fn publisher<'a>(
    session: &Session,
    layer: &str,
    key: &'a Signer,
    folder: Option<&'a Folder>,
) -> Result<Publisher<'a>> {
    let trust = session.registry().ok().map(|it| Trust::read(it, layer));
    let peers = trust.transpose()?.map(|it| it.keys()).unwrap_or_default();
    Ok(Publisher { key, peers, folder })
}

/// Copies the layer's newest version, and its ancestors, from objd to etcd.
async fn upload_newest(
    session: &Session,
    cluster: &mut Cluster,
    name: &str,
    key: &Signer,
) -> Result<Record> {
    let objd = objd_for(session, key)?;
    let record = Record::of(objd.0, name).map_err(|it| match Failure::from(it) {
        missing if missing.kind == Exit::NotFound => missing.hint("--seal seals it first"),
        other => other,
    })?;
    let newest = objd.get(record.hash)?;
    let sealed = Sealed::of(&newest)?;
    if !layer::drift(objd.0, &record, &sealed)?.entries.is_empty() {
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
    upload(cluster, [newest].into_iter().chain(ancestors)).await?;
    Ok(record)
}

fn plan(request: &Publish) -> Result<Option<Plan>> {
    if request.stages.is_empty() {
        return Ok(None);
    }
    let soak = request.soak.map_or(Ok(300), |it| it.as_secs().try_into());
    let plan = Plan {
        stages: parse_all(&request.stages)?,
        soak: soak.map_err(|_| Failure::invalid("--soak is too long"))?,
        quorum: request.quorum.as_deref().unwrap_or("90%").parse()?,
        tolerance: request.tolerate.as_deref().unwrap_or("0%").parse()?,
    };
    Ok(plan.check().map(|()| Some(plan))?)
}

fn done(session: &Session, head: &Head, record: Option<Record>) -> Result {
    session.out.done(json!({
        "group": head.group,
        "layer": head.layer,
        "counter": head.counter,
        "version": record.map(|record| record.version),
        "hash": head.hash.map(|hash| hash.to_string()),
        "where": Vec::from_iter(head.terms.conditions.iter().map(Condition::to_string)),
    }))
}

pub async fn publish(context: &Context<'_>, request: Publish) -> Result {
    if request.format.v1 && !request.seal {
        return Err(Failure::usage("--v1 says how to seal, so it needs --seal"));
    }
    let (session, plan, folder) = (context.session, plan(&request)?, context.folder()?);
    let Move { place, key, etcd } = request.head;
    let place: (&Name, &str) = (&place.group.parse()?, &place.layer);
    let mut terms = Terms {
        conditions: parse_all(&request.conditions)?,
        ..Terms::default()
    };
    layer::check_name(place.1).and(terms.check())?;
    let (key, mut cluster) = (context.key(key)?, context.connect(&etcd.access())?);
    let publisher = publisher(session, place.1, &key, folder.as_ref())?;
    publisher.check(place)?;
    if request.seal {
        seal_if_changed(session, place.1, &key, request.format)?;
    }
    let record = upload_newest(session, &mut cluster, place.1, &key).await?;
    if terms.conditions.is_empty() && !request.everywhere {
        let last = publisher.last(&mut cluster, place).await?;
        terms.conditions = last.map(|it| it.terms.conditions).unwrap_or_default();
        let kept = Vec::from_iter(terms.conditions.iter().map(Condition::to_string)).join(" and ");
        if !kept.is_empty() {
            session.out.note(format_args!(
                "regctl: note: as before, it is only for {kept}; --everywhere ends that"
            ));
        }
    }
    let Some(plan) = plan else {
        let head = publisher
            .publish(&mut cluster, place, Some(record.hash), terms)
            .await?;
        return done(session, &head, Some(record));
    };
    publisher
        .begin_rollout(&mut cluster, place, record, (terms, plan))
        .await?;
    drop(key);
    crate::rollout::drive(context, &mut cluster, place, !request.no_wait).await
}

pub async fn withdraw(context: &Context<'_>, Move { place, key, etcd }: Move) -> Result {
    let (session, folder) = (context.session, context.folder()?);
    let place @ (group, name): (&Name, &str) = (&place.group.parse()?, &place.layer);
    layer::check_name(name)?;
    let (key, mut cluster) = (context.key(key)?, context.connect(&etcd.access())?);
    let publisher = publisher(session, name, &key, folder.as_ref())?;
    let mut is_known = false;
    for slot in lcs_fleet::Slot::ALL {
        is_known |= cluster.get(&slot.key(group, name)).await?.is_some();
    }
    if !is_known {
        session.out.warn(format!(
            "etcd had no head of \"{name}\" for the group {group}"
        ));
    }
    let head = publisher
        .publish(&mut cluster, place, None, Terms::default())
        .await?;
    done(session, &head, None)
}
