// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes the files with which machines enrol.

use etcd_client::{Txn, TxnOp};
use lcs_objects::codec::require;
use lcs_objects::layer::check_name;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{random, Result, Signer};

use super::authority::Authority;
use super::{roles, Folder, Member};
use crate::enrolment::{Enrolment, Etcd};
use crate::files::Hex;
use crate::{key_of_report, Head, Name, Slot};
use lcs_layers::clock::milliseconds;

/// What the machines of one call have in common.
pub struct Invitation {
    pub groups: Vec<Name>,
    pub labels: Vec<String>,
    /// Those for which they are to trust the fleet's principal, up to `precedence`.
    pub layers: Vec<String>,
    pub precedence: u32,
}

/// Has `deliver` keep each machine's enrolment. One that a machine had before stops working.
pub async fn invite(
    folder: &Folder,
    cluster: &mut Cluster,
    machines: &[Name],
    invitation: &Invitation,
    mut deliver: impl FnMut(Enrolment) -> Result,
) -> Result {
    invitation.layers.iter().try_for_each(|it| check_name(it))?;
    let is_label = |it: &String| it.parse::<Name>().is_ok();
    require(
        invitation.labels.iter().all(is_label),
        "a label can have only a-z 0-9 . _ -",
    )?;
    let _lock = folder.lock()?;
    let (settings, log, mut roster) = (folder.settings()?, folder.log()?, folder.roster()?);
    require(
        log.current().is_some(),
        "the fleet's principal has been revoked",
    )?;
    let authority = (!settings.endpoints.is_empty())
        .then(|| Authority::open(folder))
        .transpose()?;
    if authority.is_some() {
        roles::set_up(cluster).await?;
    }

    // etcd may know of a later head, from another of the key's holders. It cannot lower a counter.
    let mut heads = folder.published()?;
    for prefix in invitation.groups.iter().flat_map(Slot::prefixes) {
        let entries = cluster.scan(&prefix).await?.0;
        let found = Head::all_in(&entries);
        heads.extend(
            found.filter(|it| Some(it.signer) == log.current() && it.terms.stage.is_none()),
        );
    }
    heads.retain(|it| invitation.groups.contains(&it.group));

    let mut replaced = Vec::new();
    let all = async {
        for machine in machines {
            let seed = random()?;
            let key = *Signer::from_seed(&seed).principal().aid();
            let member = Member {
                groups: invitation.groups.clone(),
                key,
            };
            let mut etcd = None;
            if let Some(authority) = &authority {
                roles::admit(cluster, machine, &member).await?;
                let identity = authority.client(&roles::user(machine, &member))?;
                etcd = Some(Etcd {
                    endpoints: settings.endpoints.clone(),
                    ca: authority.certificate.clone(),
                    certificate: identity.certificate,
                    key: identity.key,
                });
            }
            deliver(Enrolment {
                machine: machine.clone(),
                groups: invitation.groups.clone(),
                labels: invitation.labels.clone(),
                etcd,
                report_key: seed,
                log: Hex(log.as_bytes().to_vec()),
                layers: invitation.layers.clone(),
                precedence: invitation.precedence,
                // No later than now, or a thief's head would shut all others out.
                counters: heads
                    .iter()
                    .map(|it| {
                        (
                            it.group.clone(),
                            it.layer.clone(),
                            it.counter.min(milliseconds()),
                        )
                    })
                    .collect(),
            })?;
            replaced.extend(
                roster
                    .insert(machine.clone(), member)
                    .map(|old| (machine, old)),
            );
        }
        Ok(())
    };
    // Those that were delivered count, whatever became of the rest.
    let outcome: Result = all.await;
    folder.save_roster(&roster)?;
    for (machine, old) in replaced {
        if authority.is_some() {
            roles::expel(cluster, machine, &old).await?;
        }
        // They would show as forged.
        let reports = old
            .groups
            .iter()
            .map(|it| TxnOp::delete(key_of_report(it, machine), None));
        cluster
            .txn(Txn::new().and_then(Vec::from_iter(reports)))
            .await?;
    }
    outcome
}
