// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An etcd that answers, and says no; and certificates and addresses that change.

use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::Arc;
use std::time::Duration;

use etcd_client::{AlarmAction, AlarmOptions, AlarmType, Client, Permission, UserAddOptions};
use lcs_objects::store::etcd::Cluster;
use lcs_objects::store::EtcdAccess;
use lcs_objects::ErrorKind;

use crate::rig::{access, eventually, registry, simulate, Admin, Machine};

/// A way to each member through `address`, and how many connections they have had.
fn counted(address: &str) -> (EtcdAccess, Arc<AtomicUsize>) {
    let (mut access, count) = (access(), Arc::new(AtomicUsize::new(0)));
    for url in &mut access.endpoints {
        let (listener, count) = (TcpListener::bind(address).unwrap(), count.clone());
        let member = std::mem::replace(url, listener.local_addr().unwrap().to_string());
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                count.fetch_add(1, SeqCst);
                let far = TcpStream::connect(&member["https://".len()..]).unwrap();
                for (mut from, mut to) in [
                    (near.try_clone().unwrap(), far.try_clone().unwrap()),
                    (far, near),
                ] {
                    std::thread::spawn(move || std::io::copy(&mut from, &mut to));
                }
            }
        });
    }
    (access, count)
}

/// A machine that reports each second, and runs version 1.
async fn fleet(group: &str) -> (Admin, Machine, Arc<AtomicUsize>) {
    let (mut admin, (access, connections)) = (Admin::new(group), counted("127.0.0.1:0"));
    let machine = Machine::with(registry(), "a", &[group], |agent| {
        (agent.cluster, agent.interval) = (Cluster::new(&access).unwrap(), Duration::from_secs(1));
    });
    admin.publish(1).await;
    admin.await_state(1, "current").await;
    connections.store(0, SeqCst);
    (admin, machine, connections)
}

async fn alarm(cluster: &mut Cluster, action: AlarmAction) {
    let request = |mut client: Client| async move {
        let mut options = AlarmOptions::new();
        options.with_member(client.member_list().await?.members()[0].id());
        client
            .alarm(action, AlarmType::Nospace, Some(options))
            .await
    };
    cluster.call(request).await.unwrap();
}

#[test]
fn outage_of_space_costs_no_connection_and_no_policy() {
    simulate(async {
        let (mut admin, machine, connections) = fleet("full").await;
        alarm(&mut admin.cluster, AlarmAction::Activate).await;
        let refusal = admin.cluster.put("/any", b"").await.unwrap_err();
        assert!(refusal.message.contains("space exceeded"), "{refusal}");
        admin.await_state(1, "silent").await;
        machine.registry.delete_layer("site").unwrap();
        eventually(async || machine.value() == 1).await;
        alarm(&mut admin.cluster, AlarmAction::Deactivate).await;
        admin.publish(2).await;
        admin.await_state(1, "current").await;
        assert_eq!((machine.value(), connections.load(SeqCst)), (2, 0));
    });
}

#[test]
fn outage_of_the_right_to_write_does_not_end_the_watch() {
    simulate(async {
        let (mut admin, machine, connections) = fleet("denied").await;
        let (mut anybody, mut access) = (Cluster::new(&access()).unwrap(), access());
        for file in [&mut access.certificate, &mut access.key]
            .into_iter()
            .flatten()
        {
            *file = file
                .with_file_name("root")
                .with_extension(file.extension().unwrap());
        }
        admin.cluster = Cluster::new(&access).unwrap();
        let restrict = |mut client: Client| async move {
            for name in ["root", "client"] {
                client
                    .user_add(name, "", Some(UserAddOptions::new().with_no_pwd()))
                    .await?;
                client.role_add(name).await?;
                client.user_grant_role(name, name).await?;
            }
            client
                .role_grant_permission("client", Permission::read("/lcs/").with_prefix())
                .await?;
            client.auth_enable().await
        };
        admin.cluster.call(restrict).await.unwrap();
        admin.await_state(1, "silent").await;
        assert_eq!(
            anybody.put("/any", b"").await.unwrap_err().kind,
            ErrorKind::Denied
        );
        admin.publish(2).await;
        eventually(async || machine.value() == 2).await;
        admin
            .cluster
            .call(|mut client: Client| async move { client.auth_disable().await })
            .await
            .unwrap();
        admin.await_state(1, "current").await;
        assert_eq!(connections.load(SeqCst), 0);
    });
}

#[test]
fn sync_uses_a_renewed_certificate() {
    let (folder, good) = (tempfile::tempdir().unwrap(), access());
    let [certificate, key] = ["own.pem", "own.key"].map(|it| Some(folder.path().join(it)));
    let access = EtcdAccess {
        certificate,
        key,
        patience: 0,
        ..access()
    };
    let install = |name: &str| {
        for own in [&access.certificate, &access.key].into_iter().flatten() {
            let source = good
                .ca
                .as_ref()
                .unwrap()
                .with_file_name(name)
                .with_extension(own.extension().unwrap());
            std::fs::copy(source, own).unwrap();
        }
    };
    simulate(async {
        install("foreign");
        let mut cluster = Cluster::new(&access).unwrap();
        assert!(cluster.get("/absent").await.is_err());
        install("client");
        cluster.get("/absent").await.unwrap();
    });
}

/// Its URLs have no scheme, too.
#[test]
fn sync_reaches_an_ipv6_address() {
    if TcpListener::bind("[::1]:0").is_err() {
        return println!("0 machines: this host has no IPv6, so that was not tried");
    }
    let access = EtcdAccess {
        patience: 0,
        ..counted("[::1]:0").0
    };
    simulate(async {
        assert!(Cluster::new(&access)
            .unwrap()
            .get("/absent")
            .await
            .unwrap()
            .is_none())
    });
}
