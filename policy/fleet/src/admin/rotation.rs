// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Hands the fleet's principal to its next key, or ends it.

use std::path::{Path, PathBuf};

use etcd_client::{Txn, TxnOp};
use lcs_objects::codec::require;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{ErrorKind, KeyLog, Principal, Result, Signer};

use super::folder::SETTINGS;
use super::publish::Standing;
use super::rollout::Rollout;
use super::{Folder, Publisher};
use crate::files::{self, Hex};
use crate::{key_of_log, Head, Name, Slot, HEADS};

/// What is to come after the next key.
#[derive(Clone, Copy)]
pub enum Succession {
    /// One that is made in the folder.
    New,
    Given(Principal),
    /// Nothing: the principal is revoked.
    None,
}

pub struct Rotated {
    pub log: KeyLog,
    /// What was published from the folder, and has been signed anew.
    pub renewed: Vec<Head>,
    /// The groups and layers whose newest head is by a retired key all the same. A thief may have made it.
    pub stale: Vec<(Name, String)>,
}

/// `next` is the key to which the principal has committed, with where it is. If the last call was cut
/// short, this only finishes that one.
pub async fn rotate(
    folder: &Folder,
    cluster: &mut Cluster,
    (source, next): (&Path, &Signer),
    succession: Succession,
    peers: Vec<Principal>,
) -> Result<Rotated> {
    let _lock = folder.lock()?;
    let (mut settings, mut log) = (folder.settings()?, folder.log()?);
    let is_idle = Rollout::all(folder)?.iter().all(Rollout::is_over);
    require(
        is_idle,
        "a roll-out is under way, which the present key has signed: `regctl fleet abort` it first",
    )?;
    // Nothing changes here unless etcd answers.
    cluster.get(&key_of_log(log.principal())).await?;
    if !settings.is_rotating {
        let number = log.keys().len() + 1;
        // No key is made for a rotation that would be refused.
        log.rotate(next, None)?;
        let after = match succession {
            Succession::New => Some(key_at(&folder.key_file(number + 1))?),
            Succession::Given(key) => Some(key),
            Succession::None => None,
        };
        log = log.rotate(next, after)?;
        settings.key = keep(folder, source, number)?;
        (settings.log, settings.is_rotating) = (Hex(log.as_bytes().to_vec()), true);
        folder.save(SETTINGS, &settings)?;
    }
    require(
        log.keys().last() == Some(next.principal()),
        "that is not the key that the last rotation began with",
    )?;
    files::write(&folder.path("principal.keys"), log.as_bytes())?;
    cluster
        .put(&key_of_log(log.principal()), log.as_bytes())
        .await?;

    let is_retired = |key| Some(key) != log.current() && log.keys().any(|it| it == key);
    let peers = Vec::from_iter(peers.into_iter().filter(|it| !is_retired(*it)));
    let publisher = Publisher {
        key: next,
        peers,
        folder: Some(folder),
    };
    let mut renewed = Vec::new();
    for head in folder
        .published()?
        .into_iter()
        .filter(|it| log.current().is_some() && is_retired(it.signer))
    {
        let standing =
            Standing::read(cluster, (&head.group, &head.layer), &publisher.keys(), None).await?;
        if standing
            .heads
            .last()
            .is_none_or(|it| it.counter < head.counter)
        {
            match publisher.renew(cluster, head).await {
                // Its version is gone from etcd, so it has to be published again.
                Err(error) if error.kind == ErrorKind::NotFound => {}
                other => renewed.push(other?),
            }
        }
    }
    let entries = cluster.scan(HEADS).await?.0;
    let mut heads = folder.published()?;
    for head in Head::all_in(&entries) {
        // A head with terms leaves the plain one, which must not go on outranking it.
        let outranks = |it: &Head| it.subject() == head.subject() && it.counter < head.counter;
        match is_retired(head.signer) && renewed.iter().any(outranks) {
            true => cluster
                .txn(Txn::new().and_then([TxnOp::delete(head.key(), None)]))
                .await
                .map(drop)?,
            false => heads.push(head),
        }
    }
    let is_followed = |old: &Head| {
        let later = |it: &Head| {
            it.subject() == old.subject() && it.slot() != Slot::Stage && it.counter > old.counter
        };
        heads.iter().any(|it| later(it) && !is_retired(it.signer))
    };
    let mut stale = Vec::from_iter(
        heads
            .iter()
            .filter(|it| is_retired(it.signer) && !is_followed(it))
            .map(Head::subject),
    );
    stale.sort();
    stale.dedup();
    settings.is_rotating = false;
    folder.save(SETTINGS, &settings)?;
    Ok(Rotated {
        log,
        renewed,
        stale,
    })
}

impl Folder {
    /// Where the key that [`rotate`] needs is, unless it has been moved.
    pub fn next_key(&self) -> Result<PathBuf> {
        match self.settings()?.is_rotating {
            true => self.key(),
            false => Ok(self.key_file(self.log()?.keys().len() + 1)),
        }
    }
}

/// Makes a new one. What lies there may have been put by whoever stole from this folder.
fn key_at(path: &Path) -> Result<Principal> {
    for old in [path.to_owned(), path.with_extension("key.pub")] {
        // If it stays, the next step says so.
        let _ = std::fs::remove_file(old);
    }
    Signer::create(path).map(|it| it.principal())
}

/// The key that now signs, as the folder's settings name it. A file may be on a medium that goes back
/// into the safe, so it is copied.
fn keep(folder: &Folder, source: &Path, number: usize) -> Result<PathBuf> {
    if Signer::is_on_a_device(source) {
        return Ok(source.to_owned());
    }
    let file = folder.key_file(number);
    files::write(&file, files::read(source, 1 << 16)?)?;
    Ok(file.file_name().unwrap_or_default().into())
}
