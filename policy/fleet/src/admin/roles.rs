// SPDX-License-Identifier: GPL-2.0 OR MIT
//! etcd's users and roles. A machine may read what is published, and write only its own reports.

use etcd_client::{Client, Permission, UserAddOptions};
use lcs_objects::store::etcd::{Cluster, CONTENT, DEEDS};
use lcs_objects::Result;

use super::Member;
use crate::{key_of_report, Name, HEADS};

const READERS: &str = "lcs-machines";

/// Each step can be taken twice.
fn again<T>(outcome: Result<T, etcd_client::Error>) -> Result<(), etcd_client::Error> {
    let is_done = |text: &str| text.contains("already exists") || text.contains("not found");
    match outcome {
        Err(etcd_client::Error::GRpcStatus(status)) if is_done(status.message()) => Ok(()),
        other => other.map(drop),
    }
}

/// The user and a role of the same name. It is known by its certificate, so it has no password.
async fn add(client: &mut Client, name: &str) -> Result<(), etcd_client::Error> {
    let options = UserAddOptions::new().with_no_pwd();
    again(client.user_add(name, "", Some(options)).await)?;
    again(client.role_add(name).await)?;
    client.user_grant_role(name, name).await.map(drop)
}

/// It differs for each invitation, so that a new one ends the old.
pub fn user(machine: &Name, member: &Member) -> String {
    format!("{machine}-{}", hex::encode(&member.key[..8]))
}

/// From here on, etcd asks who its clients are.
pub async fn set_up(cluster: &mut Cluster) -> Result {
    let request = |mut client: Client| async move {
        add(&mut client, "root").await?;
        again(client.role_add(READERS).await)?;
        for prefix in [HEADS, DEEDS, CONTENT] {
            client
                .role_grant_permission(READERS, Permission::read(prefix).with_prefix())
                .await?;
        }
        client.auth_enable().await.map(drop)
    };
    cluster.call(request).await
}

pub async fn admit(cluster: &mut Cluster, machine: &Name, member: &Member) -> Result {
    let name = &user(machine, member);
    let request = |mut client: Client| async move {
        add(&mut client, name).await?;
        for group in &member.groups {
            let own = Permission::read_write(key_of_report(group, machine));
            client.role_grant_permission(name, own).await?;
        }
        client.user_grant_role(name, READERS).await.map(drop)
    };
    cluster.call(request).await
}

pub async fn expel(cluster: &mut Cluster, machine: &Name, member: &Member) -> Result {
    let name = &user(machine, member);
    let request = |mut client: Client| async move {
        again(client.user_delete(name).await)?;
        again(client.role_delete(name).await)
    };
    cluster.call(request).await
}
