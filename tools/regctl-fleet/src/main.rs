// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The work of `regctl fleet`, which runs this program with its own arguments.

mod status;

use std::process::ExitCode;

use lcs_fleet::{config, publish, upload, Head, Name};
use lcs_objects::layer::{self, Record, Sealed};
use lcs_objects::store::etcd::{runtime, Cluster};
use lcs_objects::store::EtcdAccess;
use lcs_objects::{endpoint, Objd, Signer};
use regctl::failure::Result;
use regctl::session::Session;
use regctl::signed::fleet::{Action, Fleet, Move};
use serde_json::json;

use crate::status::status;

fn main() -> ExitCode {
    regctl::main_with(|Fleet { action }, session| {
        runtime()?.block_on(async {
            match action {
                Action::Publish(request) => move_head(session, request, true).await,
                Action::Withdraw(request) => move_head(session, request, false).await,
                Action::Status { group, etcd } => status(session, group, etcd.access()).await,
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

/// Copies the layer's newest version, and its ancestors, from objd to etcd.
async fn upload_newest(
    session: &Session,
    cluster: &mut Cluster,
    name: &str,
    key: &Signer,
) -> Result<Record> {
    let objd = Objd(session.registry()?);
    if !endpoint::standing(objd.0)?.bootstrap {
        objd.act_as(key)?;
    }
    let record = Record::of(objd.0, name)?;
    let newest = objd.get(record.hash)?;
    let sealed = Sealed::of(&newest)?;
    let drift = layer::drift(objd.0, &record, &sealed)?;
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
    upload(cluster, [newest].into_iter().chain(ancestors)).await?;
    Ok(record)
}

async fn move_head(session: &Session, request: Move, publishing: bool) -> Result {
    let (group, name): (Name, _) = (request.group.parse()?, &*request.layer);
    layer::check_name(name)?;
    let key = request.key.open()?;
    let mut cluster = connect(session, request.etcd.access())?;
    let listed = session
        .registry()
        .map_or(Ok(Vec::new()), |it| layer::trusted(it, name))?;
    let peers: Vec<_> = listed.iter().map(|(peer, _)| *peer).collect();

    let mut record = None;
    if publishing {
        record = Some(upload_newest(session, &mut cluster, name, &key).await?);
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
