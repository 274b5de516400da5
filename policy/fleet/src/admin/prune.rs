// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Removes from etcd what the fleet no longer needs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use etcd_client::{Compare, CompareOp, Txn, TxnOp};
use lcs_objects::layer::{folded, Sealed};
use lcs_objects::store::etcd::{deletion, piece_key, Cluster, DEEDS};
use lcs_objects::{Error, Hash, Result};

use super::rollout::Rollout;
use super::{roles, Folder};
use crate::{key_of_report, Head, Name, HEADS};

/// Of each layer that has a head, deletes the versions that no head names, but for the `keep` newest.
/// Other objects may be those of an `objd` that keeps its store here. Gives each layer and version.
pub async fn prune_objects(
    cluster: &mut Cluster,
    folder: Option<&Folder>,
    keep: usize,
    dry_run: bool,
) -> Result<Vec<(String, u64)>> {
    let (entries, revision) = cluster.scan(HEADS).await?;
    let mut heads = Vec::from_iter(Head::all_in(&entries));
    if let Some(folder) = folder {
        heads.extend(folder.published()?);
        for rollout in Rollout::all(folder)? {
            heads.extend(rollout.heads()?);
        }
    }
    let mut versions = BTreeMap::from_iter(heads.iter().map(|it| (folded(&it.layer), Vec::new())));
    let named = BTreeSet::from_iter(heads.iter().filter_map(|it| it.hash));
    for entry in cluster.scan(DEEDS).await?.0 {
        let hash = entry
            .key_str()
            .ok()
            .and_then(|it| it.strip_prefix(DEEDS)?.parse::<Hash>().ok());
        let Some(hash) = hash else { continue };
        let start = cluster.get(&piece_key(hash, 0)).await?;
        if let Some((layer, version)) = start.and_then(|it| Sealed::peek(it.value()).ok()) {
            let own = versions.get_mut(&folded(&layer));
            own.into_iter()
                .for_each(|it| it.push((Reverse(version), hash, layer.clone())));
        }
    }
    let mut pruned = Vec::new();
    for mut own in versions.into_values() {
        own.sort();
        for (Reverse(version), hash, layer) in own
            .into_iter()
            .skip(keep)
            .filter(|it| !named.contains(&it.1))
        {
            let unmoved = Compare::mod_revision(HEADS, CompareOp::Less, revision.saturating_add(1));
            let txn = Txn::new()
                .when([unmoved.with_prefix()])
                .and_then(deletion(hash));
            if !dry_run && !cluster.txn(txn).await? {
                return Err(Error::unavailable(
                    "somebody has published meanwhile: run this again",
                ));
            }
            pruned.push((layer, version));
        }
    }
    Ok(pruned)
}

/// Forgets `machines`, each with the groups in which it has reported, and ends their access to etcd.
pub async fn retire(
    cluster: &mut Cluster,
    folder: Option<&Folder>,
    machines: &BTreeMap<String, BTreeSet<String>>,
) -> Result {
    let _lock = folder.map(Folder::lock).transpose()?;
    let mut roster = folder.map(Folder::roster).transpose()?.unwrap_or_default();
    let has_roles = folder
        .map(Folder::settings)
        .transpose()?
        .is_some_and(|it| !it.endpoints.is_empty());
    for (machine, groups) in machines {
        let member = machine
            .parse::<Name>()
            .ok()
            .and_then(|it| roster.remove_entry(&it));
        if let Some((name, member)) = member.filter(|_| has_roles) {
            roles::expel(cluster, &name, &member).await?;
        }
        for group in groups {
            let delete = TxnOp::delete(key_of_report(group, machine), None);
            cluster.txn(Txn::new().and_then([delete])).await?;
        }
    }
    folder.map_or(Ok(()), |it| it.save_roster(&roster))
}
